"""The protocols that devices may speak."""

from gasledger.drivers.devices.modbus import ModbusReader
from gasledger.drivers.devices.opcua import OpcUaReader
from gasledger.drivers.devices.reader import Reader
from gasledger.drivers.devices.sparkplug import SparkplugReader
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.documents import validate
from gasledger.station.site.folder import SITE_FILE, SiteFolder

PROTOCOLS: dict[str, type[Reader]] = {
    "modbus": ModbusReader,
    "opcua": OpcUaReader,
    "sparkplug": SparkplugReader,
}


def readers(folder: SiteFolder, only: str | None = None) -> list[Reader]:
    """One for each of the site's devices, not yet connected. Raises any mistake in their settings."""
    devices, stations = folder.settings.devices, folder.station_ids()
    names, found = [device.name for device in devices], []
    if only is not None and only not in names:
        remedy = suggestion(only, names) if names else f"add a [[devices]] table to {SITE_FILE}"
        raise GasledgerError(f"no device '{only}'; {remedy}")
    for device in (device for device in devices if only in (None, device.name)):
        place = f"{SITE_FILE}: {device}"
        if names.count(device.name) > 1:
            raise GasledgerError(f"{place}: the name is used twice")
        if device.type not in PROTOCOLS:
            raise GasledgerError(f"{place}: unknown type '{device.type}'; {suggestion(device.type, PROTOCOLS)}")
        if device.station not in stations:
            remedy = suggestion(device.station, stations) if stations else "the site has none"
            raise GasledgerError(f"{place}: no station '{device.station}'; {remedy}")
        protocol = PROTOCOLS[device.type]
        settings = validate(protocol.settings, device.model_dump(exclude_unset=True), place)
        try:
            found.append(protocol(settings, folder))
        except GasledgerError as error:
            raise GasledgerError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None
    return found
