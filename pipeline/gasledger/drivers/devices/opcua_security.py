"""OPC UA's certificates: our own, and the server's, which must be the very one that the user trusts."""

import socket
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gasledger.errors import GasledgerError
from gasledger.extras import import_extra

FOLDER = "certificates"
_YEARS = 10


def load_certificate(content: bytes, place: str) -> Any:
    x509 = import_extra("cryptography.x509", "opcua")
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificate(content)
        # A server may send its whole chain. The first certificate gives its own length.
        return x509.load_der_x509_certificate(content[: int.from_bytes(content[2:4]) + 4])
    except ValueError:
        raise GasledgerError(f"{place} is not a certificate in PEM or DER") from None


def read_file(root: Path, name: str, setting: str) -> bytes:
    try:
        return (root / name).read_bytes()
    except OSError as error:
        raise GasledgerError(f"{setting}: {name} cannot be read: {error.strerror}") from None


def der(certificate: Any) -> bytes:
    encoding = import_extra("cryptography.hazmat.primitives.serialization", "opcua").Encoding
    return bytes(certificate.public_bytes(encoding.DER))


def application_uri(certificate: Any) -> str:
    """A server checks that we introduce ourselves by it."""
    x509 = import_extra("cryptography.x509", "opcua")
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return str(names.get_values_for_type(x509.UniformResourceIdentifier)[0])
    except (x509.ExtensionNotFound, IndexError):
        raise GasledgerError("certificate_file: OPC UA needs a URI among its subject's alternative names") from None


def own_certificate(root: Path) -> tuple[str, str]:
    """The names of the site's certificate and key, which are made if there are none."""
    names = f"{FOLDER}/gasledger.der", f"{FOLDER}/gasledger-key.pem"
    certificate, key_file = (root / name for name in names)
    if not certificate.exists():
        x509, maker = import_extra("cryptography.x509", "opcua"), import_extra("asyncua.crypto.cert_gen", "opcua")
        key, host = maker.generate_private_key(), socket.gethostname()
        subject = [x509.UniformResourceIdentifier(f"urn:{host}:gasledger"), x509.DNSName(host)]
        uses = [x509.ExtendedKeyUsageOID.CLIENT_AUTH, x509.ExtendedKeyUsageOID.SERVER_AUTH]
        made = maker.generate_self_signed_app_certificate(key, "gasledger", {}, subject, uses, days=365 * _YEARS)
        certificate.parent.mkdir(exist_ok=True)
        key_file.touch(0o600)
        key_file.write_bytes(maker.dump_private_key_as_pem(key))
        certificate.write_bytes(der(made))
    return names


def check_server(offered: bytes, trusted: Any, root: Path, device: str) -> None:
    """One that is not trusted is saved, for the user to look at."""
    certificate = load_certificate(offered, "what the server offers")
    if certificate != trusted:
        name = f"{FOLDER}/offered/{device}.der"
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(der(certificate))
        digest = certificate.fingerprint(import_extra("cryptography.hazmat.primitives.hashes", "opcua").SHA256())
        raise GasledgerError(
            f"the server's certificate is not trusted. It is saved as {name}; if its SHA-256, {digest.hex()}, is "
            f'the server\'s own, move it to {FOLDER}/ and set server_certificate = "{FOLDER}/{device}.der"'
        )
    if not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
        valid = f"{certificate.not_valid_before_utc:%Y-%m-%d} to {certificate.not_valid_after_utc:%Y-%m-%d}"
        raise GasledgerError(f"the server's certificate is valid only from {valid}")
