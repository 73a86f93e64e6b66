"""The connection to a Modbus device: TCP, a serial line, or a serial line behind a terminal server."""

import logging
import select
import socket
import struct
import threading
import time
from functools import cache
from typing import Any, ClassVar, NamedTuple
from urllib.parse import urlsplit
from weakref import WeakValueDictionary

from gasledger.errors import GasledgerError
from gasledger.extras import import_extra

FUNCTIONS = {"holding": 3, "input": 4}
_EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
_FROM_A_GATEWAY = (10, 11)


class Refused(GasledgerError):
    """The device has answered, but not with what was asked for."""

    def __init__(self, cause: str, code: int = 0) -> None:
        super().__init__(cause)
        self.is_for_good = code in (2, 3)


class Wiring(NamedTuple):
    url: str
    timeout: float
    baud_rate: int
    parity: str
    stop_bits: int


def line_url(text: str) -> str:
    try:
        url = urlsplit(text)
        is_network = bool(url.hostname) and url.port != 0 and not url.path.strip("/") and not url.username
        if (url.scheme == "tcp" and is_network) or (url.scheme == "rtu+tcp" and is_network and url.port):
            return text
        if text.startswith("rtu://") and text.removeprefix("rtu://"):
            return text
    except ValueError:
        pass
    raise GasledgerError("write tcp://host:502, rtu+tcp://host:port or rtu:///dev/ttyUSB0")


@cache
def _request_class(function: int) -> Any:
    class Request(import_extra("pymodbus.pdu.register_message", "modbus").ReadHoldingRegistersRequest):  # type: ignore[misc]
        function_code = function

        def verifyCount(self, *_: int) -> None:
            """An archive's index stands in the place of the count, and may be 0 or well over 125."""

    return Request


class Line:
    """Devices on one serial line share it, and take turns. Over TCP each has its own."""

    _shared: ClassVar["WeakValueDictionary[str, Line]"] = WeakValueDictionary()

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._lock, self._url = wiring, threading.Lock(), urlsplit(wiring.url)
        self._quiet_until: dict[int, float] = {}
        pymodbus, clients = (import_extra(name, "modbus") for name in ("pymodbus", "pymodbus.client"))
        self._errors = import_extra("pymodbus.exceptions", "modbus")
        # It would log each timeout, which we report once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        framer = pymodbus.FramerType.SOCKET if self._url.scheme == "tcp" else pymodbus.FramerType.RTU
        options = {"framer": framer, "timeout": wiring.timeout, "retries": 0}
        if self._url.scheme == "rtu":
            import_extra("serial", "modbus")
            serial = {"baudrate": wiring.baud_rate, "parity": wiring.parity[0].upper(), "stopbits": wiring.stop_bits}
            self._client = clients.ModbusSerialClient(wiring.url.removeprefix("rtu://"), **serial, **options)
        else:
            self._client = clients.ModbusTcpClient(self._url.hostname, port=self._url.port or 502, **options)

    @classmethod
    def to(cls, wiring: Wiring) -> "Line":
        if urlsplit(wiring.url).scheme == "tcp":
            return cls(wiring)
        line = cls._shared.setdefault(wiring.url, cls(wiring))
        if line._wiring != wiring:
            raise GasledgerError(f"devices on {wiring.url} must agree in timeout, baud_rate, parity and stop_bits")
        return line

    def read(self, unit: int, table: str, address: int, count: int) -> bytes:
        reply = self._ask(unit, _request_class(FUNCTIONS[table])(dev_id=unit, address=address, count=count))
        return struct.pack(f">{len(reply.registers)}H", *reply.registers)

    def acknowledge(self, unit: int, coil: int) -> None:
        """The one thing that is ever written."""
        request = import_extra("pymodbus.pdu.bit_message", "modbus").WriteSingleCoilRequest
        self._ask(unit, request(dev_id=unit, address=coil, bits=[True]))

    def close(self) -> None:
        with self._lock:
            self._client.close()

    def _ask(self, unit: int, request: Any) -> Any:
        time.sleep(max(self._quiet_until.get(unit, 0) - time.monotonic(), 0))
        with self._lock:
            try:
                self._connect()
                reply = self._client.execute(False, request)
            except (self._errors.ModbusException, OSError) as error:
                self._client.close()
                if self._url.scheme != "tcp" and isinstance(error, self._errors.ModbusIOException):
                    # RTU does not number its replies, so a late one could pass for the answer to the next request.
                    self._quiet_until[unit] = time.monotonic() + self._wiring.timeout
                raise GasledgerError(f"{self._wiring.url}: {self._cause(error, unit)}") from None
        if reply.function_code == request.function_code:
            return reply
        code = reply.exception_code
        if code in _FROM_A_GATEWAY:
            raise GasledgerError(f"{self._wiring.url}: the gateway cannot reach unit {unit}")
        if not code:
            self.close()
            raise GasledgerError(f"{self._wiring.url}: unit {unit} has answered another request")
        raise Refused(f"the device refuses address {request.address}: {_EXCEPTIONS.get(code, f'code {code}')}", code)

    def _connect(self) -> None:
        if self._url.scheme == "rtu":
            if not self._client.connect():
                raise OSError("the port cannot be opened; check its name, its permissions and that nothing else has it")
            return
        # Devices close connections that are idle. Bytes that nobody asked for would pass for the next reply.
        if self._client.connected and select.select([self._client.socket], [], [], 0)[0]:
            self._client.close()
        if not self._client.connected:
            # pymodbus would only say whether it could connect, and not why.
            address = self._url.hostname, self._url.port or 502
            self._client.socket = socket.create_connection(address, self._wiring.timeout)

    def _cause(self, error: Exception, unit: int) -> str:
        if isinstance(error, OSError):
            return error.strerror or str(error)
        if isinstance(error, self._errors.ConnectionException):
            return "the connection was lost"
        return f"no valid answer from unit {unit} within {self._wiring.timeout:g} s"
