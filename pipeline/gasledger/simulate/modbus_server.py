"""Serves synthetic stations' present readings as Modbus registers, on loopback."""

import math
import socketserver
import struct
import threading
from collections.abc import Sequence
from contextlib import suppress

from gasledger.core.instants import SECOND
from gasledger.errors import GasledgerError
from gasledger.simulate.feed import Tables
from gasledger.simulate.recordings import recordings
from gasledger.simulate.station import SyntheticStation
from gasledger.station.calendar import now
from gasledger.station.documents import read_text
from gasledger.station.site.folder import SITE_FILE, SiteFolder

HOST = "127.0.0.1"
_MAP = "maps/simulated.toml"
_MOST_UNITS = 247
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _NO_SUCH_UNIT = 1, 2, 11


def _values(tables: Tables) -> dict[tuple[str, str], float]:
    """The latest of each column, by its key in the map and its unit."""
    found = {}
    for row in (row for table in tables.values() for row in table.drop_columns("timestamp").to_pylist()):
        run = row.pop("run", None)
        for header, value in row.items():
            channel, unit = header.removesuffix("]").split(" [")
            found[f"{run}.{channel}" if run else channel, unit] = value
    return found


def _code(unit: str) -> str:
    """Flow lies in the sixth digit of a transit time."""
    return "d" if unit == "us" else "f"


class ModbusSink:
    """The stations are units 1, 2 and so on. Registers 0 and 1 are the clock."""

    def __init__(self, stations: Sequence[SyntheticStation], port: int) -> None:
        if len(stations) > _MOST_UNITS:
            raise GasledgerError(f"--stations: Modbus has room for {_MOST_UNITS}")
        self._stations = {station.id: station for station in stations}
        lately = [(s.id, recordings(s, now() - s.analysis_period_s * SECOND, now())) for s in stations]
        self._present = {station: _values(tables) for station, tables in lately}
        self._keys, sink = list(self._present[stations[0].id]), self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self) -> None:
                with suppress(OSError):
                    while len(head := self.rfile.read(7)) == 7 and (length := int.from_bytes(head[4:6])) > 1:
                        reply = sink._answer(head[6], self.rfile.read(length - 1))
                        self.wfile.write(head[:4] + struct.pack(">HB", len(reply) + 1, head[6]) + reply)

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True
            request_queue_size = _MOST_UNITS

        try:
            self._server = Server((HOST, port), Handler)
        except OSError as error:
            raise GasledgerError(f"--port: cannot listen on {HOST}:{port}: {error.strerror}") from None
        self.url = f"tcp://{HOST}:{port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, unit: int, request: bytes) -> bytes:
        function, fault = request[0] if request else 0, _ILLEGAL_FUNCTION
        if not 1 <= unit <= len(self._stations):
            fault = _NO_SUCH_UNIT
        elif function in (3, 4) and len(request) == 5:
            values = list(self._present.values())[unit - 1]
            numbers = (struct.pack(f">{_code(key[1])}", values[key]) for key in self._keys)
            registers = struct.pack(">I", now() // SECOND) + b"".join(numbers)
            address, count = struct.unpack(">HH", request[1:])
            if 1 <= count <= 125 and 2 * (address + count) <= len(registers):
                return bytes([function, 2 * count]) + registers[2 * address : 2 * (address + count)]
            fault = _ILLEGAL_ADDRESS
        return bytes([function | 0x80, fault])

    def describe_to(self, folder: SiteFolder) -> None:
        """Write the register map, and add a device for each station that has none."""
        known, tables = {device.name: device for device in folder.settings.devices}, []
        for unit, station in enumerate(self._stations, 1):
            keys = {"name": station, "type": "modbus", "station": station, "url": self.url, "map": _MAP}
            if station not in known:
                lines = "".join(f'{key} = "{value}"\n' for key, value in keys.items())
                tables.append(f"\n[[devices]]\n{lines}unit_id = {unit}\n")
            elif not (keys | {"unit_id": unit}).items() <= known[station].model_dump().items():
                raise GasledgerError(f"{SITE_FILE} has another device {station}; remove it, or choose another --name")
        rows, address = (
            ["# The registers of `gasledger simulate --to modbus`.", "clock = { seconds = 0 }", "", "[registers]"],
            2,
        )
        for key, unit_name in self._keys:
            size = struct.calcsize(_code(unit_name))
            rows.append(f'"{key}" = {{ address = {address}, type = "float{8 * size}", unit = "{unit_name}" }}')
            address += size // 2
        (folder.root / _MAP).parent.mkdir(exist_ok=True)
        (folder.root / _MAP).write_text("\n".join(rows) + "\n", encoding="utf-8")
        if tables:
            path = folder.root / SITE_FILE
            text = read_text(path, SITE_FILE) if path.exists() else ""
            path.write_text((text + "".join(tables)).lstrip("\n"), encoding="utf-8")

    def send(self, station: str, start: int, tables: Tables, *, again: bool = False) -> None:
        """An instrument that is silent shows no number, rather than its last. An analysis stands until the next."""
        kept = {key: value if "." not in key[0] else math.nan for key, value in self._present[station].items()}
        self._present[station] = kept | _values(tables)

    def send_malformed(self, station: str, start: int) -> None:
        """Registers have no such fault."""

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
