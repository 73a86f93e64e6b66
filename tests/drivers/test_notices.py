"""Notices, to a real mail server and a real webhook on loopback."""

import hmac
import json
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from gasledger.core.instants import HOUR
from gasledger.drivers.notices import matters, sending
from gasledger.station.calendar import to_instant
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, NEXT_DAY, STATION, closed_day, day_table
from tests.servers import free_port, program, wait_for
from tests.web.desk import configure, doubtful_day, item_of
from tests.web.serving import serving

REASON = "<b>drift</b>\r\nBcc: other@example.com\r\n.\r\n- forged: line ü"


class Mailbox:
    def __init__(self):
        self.mails, self.refuses = [], set()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refuses:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"


@pytest.fixture
def mailbox():
    controller = Controller(box := Mailbox(), hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    controller.start()
    box.settings = f'[web.mail]\nurl = "smtp://127.0.0.1:{controller.port}"\nsender = "ledger@example.com"\n'
    yield box
    controller.stop()


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.send_header("Location", "/moved")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status = [], 204
        server.settings = f'[[web.notices]]\nwebhook = "http://127.0.0.1:{server.server_port}/secret-path"\n'
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def at(monkeypatch, time):
    instant = to_instant(datetime.fromisoformat(time).astimezone(UTC))
    for module in (matters, sending):
        monkeypatch.setattr(module, "now", lambda: instant)


def told(webhook):
    """What has come since the last call."""
    bodies, webhook.posts[:] = [json.loads(body) for _, body in webhook.posts], []
    return [(body["kind"], [f"{matter['topic']} {matter['station']}" for matter in body["matters"]]) for body in bodies]


def test_each_matter_is_mailed_once_and_users_text_stays_text(site, mailbox):
    site.station(STATION, "held").deliver("day.csv", doubtful_day(), "held")
    closed_day(site).ok(
        "edit", "offset", "s", "flow", "--value", "1 %", "--from", DAY, "--to", NEXT_DAY, "--reason", REASON
    )
    notice = '[[web.notices]]\nto = ["gone@example.com", "desk@example.com"]\n'
    configure(site, f'[web]\nurl = "https://gas.example/"\n{mailbox.settings}{notice}')
    mailbox.refuses.add("gone@example.com")
    result = site.command("notify")
    assert result.status == 1 and "gone@example.com was not sent" in result.err

    [(recipients, mail)] = mailbox.mails
    assert recipients == ["desk@example.com"] and mail["Bcc"] is None and mail.get_content_type() == "text/plain"
    assert mail["Subject"] == "[gasledger site] New: 1 review item, 2 silent stations, 1 proposed adjustment"
    lines, item = mail.get_content().splitlines(), item_of(site, "held")
    assert f"  https://gas.example/review/{item['id']}" in lines and any(item["evidence"] in line for line in lines)
    assert any(line.startswith("- s: gas day") and line.endswith(" ".join(REASON.split())) for line in lines)

    mailbox.refuses.clear()
    site.ok("notify")
    assert "Nothing to send" in site.ok("notify").err
    assert [recipients for recipients, _ in mailbox.mails] == [["desk@example.com"], ["gone@example.com"]]


@pytest.mark.slow
def test_a_password_goes_only_over_tls_to_a_server_whose_certificate_is_trusted(site, monkeypatch):
    certificate, key = site.root / "mail.pem", site.root / "mail.key"
    subject = ("-subj", "/CN=mail", "-addext", "subjectAltName=IP:127.0.0.1", "-newkey", "rsa:2048", "-nodes")
    for out, keyout in ((certificate, key), (site.root / "other.pem", site.root / "other.key")):
        command = [program("openssl"), "req", "-x509", *subject, "-out", out, "-keyout", keyout]
        subprocess.run(command, check=True, capture_output=True)
    tls, box = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), Mailbox()
    tls.load_cert_chain(certificate, key)
    guarded = {"tls_context": tls, "require_starttls": True, "auth_required": True, "ready_timeout": 60}
    guarded["authenticator"] = lambda *given: AuthResult(
        success=tuple(given[-1]) == (b"ledger", b"right"), handled=False
    )
    site.station(STATION).deliver("day.csv", day_table(hours=1))
    site.run()

    def notify(ca_file, password):
        monkeypatch.setenv("GASLEDGER_MAIL_PASSWORD", password)
        mail = (
            f'url = "smtp://127.0.0.1:{server.port}"\nsender = "a@example.com"\nuser = "ledger"\nca_file = "{ca_file}"'
        )
        (site.root / "gasledger.toml").write_text(f'[web.mail]\n{mail}\n[[web.notices]]\nto = ["b@example.com"]')
        return site.command("notify").err

    server = Controller(box, hostname="127.0.0.1", port=free_port(), **guarded)
    server.start()
    try:
        assert "CERTIFICATE_VERIFY_FAILED" in notify("other.pem", "right")
        assert "535" in notify("mail.pem", "wrong") and not box.mails
        assert "Sent a notice" in notify("mail.pem", "right") and len(box.mails) == 1
    finally:
        server.stop()


def test_a_silence_is_told_once_and_again_only_after_readings_have_come(site, webhook, monkeypatch):
    site.station(STATION).station(STATION, "other").deliver("day.csv", day_table())
    site.deliver("day.csv", day_table(), "other")
    site.run()
    configure(site, f'{webhook.settings}silent_after = "3 h"\nstations = ["s*"]\n')

    def news(time):
        at(monkeypatch, time)
        site.ok("notify")
        return told(webhook)

    assert news(f"{NEXT_DAY}T08:54Z") == []
    assert news(f"{NEXT_DAY}T08:55Z") == [("new", ["silence s"])]
    assert news(f"{NEXT_DAY}T11:00Z") == []
    site.deliver("more.csv", day_table(NEXT_DAY, hours=5))
    site.run()
    assert news(f"{NEXT_DAY}T11:01Z") == []
    assert news(f"{NEXT_DAY}T14:00Z") == [("new", ["silence s"])]


def test_the_digest_comes_once_a_day_by_the_local_clock_with_all_that_is_open(site, webhook, monkeypatch):
    site.station(STATION).deliver("day.csv", doubtful_day())
    site.run()
    configure(
        site,
        f'{webhook.settings}about = ["review"]\nat_once = false\ndigest_at = "07:00"\ntimezone = "Europe/Berlin"\n',
    )

    def news(time):
        at(monkeypatch, time)
        site.ok("notify")
        return told(webhook)

    assert news("2025-10-25T05:00Z") == [("digest", ["review s"])]
    # The clocks have gone back, so it is not yet seven.
    assert news("2025-10-26T05:59Z") == []
    assert news("2025-10-26T06:00Z") == [("digest", ["review s"])]
    site.ok("review", "accept", item_of(site, "s")["id"], "--reason", "known")
    assert news("2025-10-30T12:00Z") == [("digest", [])]


@pytest.mark.parametrize("status", [302, pytest.param(500, marks=pytest.mark.slow)])
def test_a_webhook_that_fails_is_tried_again_under_the_same_id_and_signed(site, webhook, monkeypatch, status):
    site.station(STATION).deliver("day.csv", day_table(hours=1))
    site.run()
    configure(site, webhook.settings)
    monkeypatch.setenv("GASLEDGER_WEBHOOK_SECRET", "shared")
    at(monkeypatch, "2025-02-01T00:00Z")
    webhook.status = status
    result = site.command("notify")
    assert result.status == 1 and f"status {status}" in result.err and "secret-path" not in result.err
    webhook.status = 200
    site.ok("notify")
    (first, _), (second, body) = webhook.posts
    assert first["Idempotency-Key"] == second["Idempotency-Key"] == json.loads(body)["id"]
    assert second["X-Gasledger-Signature"] == f"sha256={hmac.new(b'shared', body, 'sha256').hexdigest()}"


@pytest.mark.slow
def test_several_senders_send_once_and_a_dead_one_is_waited_out(any_site, webhook, monkeypatch):
    any_site.station(STATION).deliver("day.csv", day_table(hours=1))
    any_site.run()
    configure(any_site, webhook.settings)
    with Workspace(any_site.root) as workspace, ThreadPoolExecutor(6) as pool:
        assert sending._take_turn(workspace.database, "dead")
        assert sending.send_notices(workspace).sent == []
        monkeypatch.setattr(sending, "now", lambda real=sending.now: real() + HOUR)
        list(pool.map(sending.send_notices, [workspace] * 12))
    assert told(webhook) == [("new", ["silence s"])]


@pytest.mark.slow
def test_serve_sends_them_by_itself(site, webhook, tmp_path):
    site.station(STATION).deliver("day.csv", day_table(hours=1))
    site.run()
    configure(site, webhook.settings)
    with serving(site, tmp_path / "log"):
        wait_for(lambda: "Sent a notice" in (tmp_path / "log").read_text(), "a notice")
    assert told(webhook) == [("new", ["silence s"])]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("", "nobody to tell"),
        ('[[web.notices]]\nabout = ["review"]', "say whom to tell"),
        ('[[web.notices]]\nto = ["desk@example.com"]', "[web.mail]"),
        ('[[web.notices]]\nto = ["a@example.com, b@example.com"]', "web.notices[1].to[1]"),
        ('[[web.notices]]\nwebhook = "ftp://hidden"', "https://host/path"),
    ],
)
def test_a_mistake_in_the_settings_is_named(site, settings, words):
    configure(site, settings)
    result = site.command("notify")
    assert result.status == 1 and words in result.err and "hidden" not in result.err
