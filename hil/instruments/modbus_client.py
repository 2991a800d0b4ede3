"""Modbus requests through pymodbus. Imported only when a module is opened."""

import contextlib
import logging
import select
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException
from pymodbus.pdu import ModbusPDU

from hil.base.clock import Clock
from hil.base.messages import excerpt
from hil.base.retry import Retrier
from hil.errors import RigError
from hil.instruments.sharing import Pool, port_key
from hil.links.port import limit_writes

if TYPE_CHECKING:
    from hil.instruments.modbus import ModbusSpec

Client = ModbusSerialClient | ModbusTcpClient
Request = Callable[[Client], ModbusPDU]

# Else it prints what the errors here say too, in the middle of a table or a prompt.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())

_OPEN_SECONDS = 0.5
_WRITE_SECONDS = 1.0
_MOST_LATE_REPLIES = 20
_REFUSALS = {
    1: "illegal function",
    2: "illegal address; check `first_address` and the channel",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "no path through the gateway",
    11: "no reply behind the gateway",
}


def _settings(spec: "ModbusSpec") -> tuple[object, ...]:
    return spec.baudrate, spec.parity, spec.stop_bits, spec.echo


class _Connection:
    """A port or a socket, on which one request is under way at a time."""

    def __init__(self, spec: "ModbusSpec", clock: Clock, retrier: Retrier) -> None:
        self.settings = _settings(spec)
        self._place = spec.place
        self._clock = clock
        self._lock = threading.Lock()
        self._quiet_until = 0.0
        self._behind: set[int] = set()
        """The devices on a port that may still owe a reply."""
        self._client: Client
        timeout = spec.timeout_ms / 1000
        if spec.host:
            self._client = ModbusTcpClient(
                spec.host, port=spec.tcp_port, timeout=timeout, retries=0
            )
            self._connect()
        else:
            self._client = ModbusSerialClient(
                spec.place,
                baudrate=spec.baudrate,
                parity=spec.parity[0].upper(),
                stopbits=spec.stop_bits,
                handle_local_echo=spec.echo,
                timeout=timeout,
                retries=0,
            )
            retrier.call(self._connect, retry_on=RigError, seconds=_OPEN_SECONDS, pause=0.1)

    def exchange(self, device: int, request: Request, look: Request, timeout: float) -> ModbusPDU:
        """`look` is a request that changes nothing."""
        with self._lock:
            if (wait := self._quiet_until - self._clock.now()) > 0:
                self._clock.sleep(wait)
            for user in (self._client, self._client.transaction):
                user.comm_params.timeout_connect = timeout
            self._connect()
            try:
                if device in self._behind:
                    self._catch_up(look)
                    self._behind.remove(device)
                return request(self._client)
            except BaseException:
                self._distrust(device, timeout)
                raise

    def distrust(self, device: int, timeout: float) -> None:
        """After a reply that does not fit its request, since the right one may still come."""
        with self._lock:
            self._distrust(device, timeout)

    def _distrust(self, device: int, timeout: float) -> None:
        if isinstance(self._client, ModbusTcpClient):
            self._hang_up()
        else:
            self._behind.add(device)
            # A late reply would collide with the next request.
            self._quiet_until = self._clock.now() + timeout

    def _catch_up(self, look: Request) -> None:
        """An RTU reply does not name its request. Any reply and then silence show none is owed."""
        look(self._client)
        if all(self._client.recv(None) for _ in range(_MOST_LATE_REPLIES)):
            raise RigError("something keeps sending on the port")

    def close(self) -> None:
        with self._lock, contextlib.suppress(Exception):
            self._hang_up()

    def _hang_up(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _connect(self) -> None:
        client = self._client
        is_tcp = isinstance(client, ModbusTcpClient)
        # Many modules hang up when idle, which makes the socket readable.
        if is_tcp and client.socket and select.select([client.socket], [], [], 0)[0]:
            self._hang_up()
        was_closed = client.socket is None
        try:
            is_connected = client.connect()
        except ValueError:  # a malformed host name
            is_connected = False
        if not is_connected:
            cause = "refused or not reached" if is_tcp else "missing, in use or not permitted"
            raise RigError(f"cannot open {self._place}: {cause}")
        if was_closed and isinstance(client, ModbusSerialClient) and client.socket is not None:
            limit_writes(client.socket, _WRITE_SECONDS)


_CONNECTIONS = Pool[_Connection]()


class Module:
    """One device on a connection. Channels count from 1."""

    def __init__(self, spec: "ModbusSpec", clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._id = spec.device_id
        key = port_key(spec.port) if spec.port else spec.place.lower()
        self._connection = _CONNECTIONS.join(key, self, lambda: _Connection(spec, clock, retrier))
        if self._connection.settings != _settings(spec):
            self.close()
            raise RigError(
                f"another instrument has {spec.place} open with a different "
                "`baudrate`, `parity`, `stop_bits` or `echo`"
            )

    def write_coil(self, channel: int, state: bool) -> None:
        at = self._address(channel)
        self._ask(
            f"writing coil {at}",
            5,
            lambda client: client.write_coil(at, state, device_id=self._id),
            look=lambda client: client.read_coils(at, device_id=self._id),
        )

    def read_coil(self, channel: int) -> bool:
        at = self._address(channel)
        what = f"reading coil {at}"
        reply = self._ask(what, 1, lambda client: client.read_coils(at, device_id=self._id))
        self._check_length(what, len(reply.bits), 8)
        return reply.bits[0]

    def read_inputs(self, channel: int, count: int) -> list[bool]:
        at = self._address(channel)
        what = f"reading {count} discrete input(s) from {at}"
        reply = self._ask(
            what, 2, lambda client: client.read_discrete_inputs(at, count=count, device_id=self._id)
        )
        self._check_length(what, len(reply.bits), count + -count % 8)
        return list(reply.bits[:count])

    def read_register(self, channel: int) -> int:
        at = self._address(channel)
        what = f"reading input register {at}"
        reply = self._ask(
            what, 4, lambda client: client.read_input_registers(at, device_id=self._id)
        )
        self._check_length(what, len(reply.registers), 1)
        return reply.registers[0]

    def close(self) -> None:
        _CONNECTIONS.leave(self)

    def _address(self, channel: int) -> int:
        return self._spec.first_address + channel - 1

    def _ask(
        self, what: str, function: int, request: Request, look: Request | None = None
    ) -> ModbusPDU:
        timeout_ms = self._spec.timeout_ms
        try:
            reply = self._connection.exchange(self._id, request, look or request, timeout_ms / 1000)
        except ModbusIOException as error:
            raise self._error(what, f"no valid reply in {timeout_ms:g} ms") from error
        except ConnectionException as error:
            raise self._error(what, "the connection was lost") from error
        except Exception as error:  # pymodbus lets its ports' and decoders' errors through
            raise self._error(what, excerpt(str(error))) from error
        if (answered := reply.function_code & 0x7F) != function:
            raise self._misfit(what, f"the reply is to function {answered}")
        if reply.isError():
            code = reply.exception_code
            meaning = _REFUSALS.get(code, "see its manual")
            raise self._error(what, f"refused with exception {code} ({meaning})")
        return reply

    def _check_length(self, what: str, found: int, expected: int) -> None:
        if found != expected:
            raise self._misfit(what, f"the reply has {found} values, not {expected}")

    def _misfit(self, what: str, cause: str) -> RigError:
        self._connection.distrust(self._id, self._spec.timeout_ms / 1000)
        return self._error(what, cause)

    def _error(self, what: str, cause: str) -> RigError:
        return RigError(f"{what} of Modbus device {self._id} on {self._spec.place}: {cause}")
