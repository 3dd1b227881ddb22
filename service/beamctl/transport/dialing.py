"""A client's three sockets. Each opens on first use, and again after its connection has failed.

ZeroMQ reconnects only when it sees a connection close. It does not notice a host that lost power,
and it gives up for good after a refused key.
"""

import math
import time
from functools import partial
from weakref import WeakSet

import zmq

from beamctl.errors import BeamctlError, InputError
from beamctl.settings.endpoints import to_connect
from beamctl.transport.security import KeyPair

Socket = zmq.Socket[bytes]
# A connection that stays silent for this long is taken for dead.
DEAD_AFTER_S = 3.0
_FLUSH_MS = 1000
_BACKLOG = 1000


class _ListedSocket(Socket):
    """Joins `listed` before it opens.

    A context waits for ever for a socket that is open, and pyzmq's own list misses one that Ctrl-C
    has caught while it opened or closed.
    """

    def __init__(self, context: zmq.Context[Socket], kind: int, listed: WeakSet[Socket]) -> None:
        listed.add(self)
        super().__init__(context, kind)


class Dialer:
    """Opens sockets to the service, with the client's keys if it has any."""

    def __init__(self, pair: KeyPair | None, server_key: bytes | None) -> None:
        self._pair, self._server_key = pair, server_key
        self._context: zmq.Context[Socket] = zmq.Context()
        self._sockets: WeakSet[Socket] = WeakSet()

    def close(self) -> None:
        for socket in list(self._sockets):
            socket.close()
        self._context.term()

    def socket(self, kind: zmq.SocketType) -> Socket:
        if self._context.closed:
            raise BeamctlError("the client is closed")
        return self._context.socket(kind, partial(_ListedSocket, listed=self._sockets))

    def open(self, kind: zmq.SocketType, endpoint: str) -> Socket:
        socket = self.socket(kind)
        socket.linger = _FLUSH_MS if kind == zmq.XPUB else 0
        socket.ipv6 = "://[" in endpoint
        socket.hwm = _BACKLOG
        if self._pair and self._server_key:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            socket.curve_serverkey = self._server_key
        if kind == zmq.SUB:
            # No heartbeat here: its answer would wait behind the messages of a slow reader.
            socket.subscribe(b"")
        else:
            # Nothing waits for a service that is away: it would arrive late, as if it were new.
            socket.immediate = True
            socket.heartbeat_ivl = math.ceil(DEAD_AFTER_S * 1000 / 3)
            socket.heartbeat_timeout = math.ceil(DEAD_AFTER_S * 1000)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot connect to {endpoint}: {error}") from None
        return socket

    def no_service(self, endpoint: str, timeout_s: float) -> BeamctlError:
        keys = "does it allow this key" if self._pair else "does it need keys"
        return BeamctlError(
            f"no service answered at {endpoint} within {timeout_s:g} s; "
            f"is `beamctl serve` running, and {keys}?"
        )


class _Connection:
    _kind: zmq.SocketType

    def __init__(self, dialer: Dialer, endpoint: str) -> None:
        self.endpoint = to_connect(endpoint)
        self._dialer = dialer
        self._opened: Socket | None = None

    @property
    def _socket(self) -> Socket:
        if self._opened is None or self._opened.closed:
            self._opened = self._dialer.open(self._kind, self.endpoint)
        return self._opened

    def _drop(self) -> None:
        if self._opened is not None:
            self._opened.close(linger=0)

    def _expect(self, event: zmq.PollEvent, timeout_s: float) -> None:
        if not _ready(self._socket, timeout_s, event):
            self._drop()
            raise self._dialer.no_service(self.endpoint, timeout_s)


class Publisher(_Connection):
    """The connection to the service's input."""

    _kind = zmq.XPUB
    # A connection's end shows late on the socket itself, so a monitor watches for it.
    _hang_ups: Socket | None = None

    def has_hung_up(self) -> bool:
        """Whether the connection has ended since `connect`. It is then forgotten."""
        if self._hang_ups is None or not _ready(self._hang_ups, 0):
            return False
        self.stop_monitor()
        self._drop()
        return True

    def connect(self, timeout_s: float) -> None:
        """Return once the service has subscribed."""
        if self._hang_ups is None:
            self._expect(zmq.POLLIN, timeout_s)
            address = f"inproc://hang-ups-{time.monotonic_ns()}"
            # The reader comes first: a monitor that is unread or full blocks ZeroMQ's own thread.
            reader = self._dialer.socket(zmq.PAIR)
            reader.rcvhwm = 0
            reader.connect(address)
            self._hang_ups = reader
            self._socket.monitor(address, zmq.EVENT_DISCONNECTED)

    def send(self, frames: list[bytes]) -> None:
        self._socket.send_multipart(frames)

    def stop_monitor(self) -> None:
        if self._hang_ups:
            self._socket.disable_monitor()
            self._hang_ups.close()
            self._hang_ups = None


class Subscriber(_Connection):
    """The connection to the service's output, where a status comes twice a second."""

    _kind = zmq.SUB
    _subscribed = False
    _heard_s = -math.inf

    def doubt(self) -> None:
        """The service has been away, so `skip_to_now` must subscribe again."""
        self._subscribed = False

    def receive(self, timeout_s: float) -> list[bytes] | None:
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._redial_if_silent()
            wait_s = min(deadline_s, self._heard_s + DEAD_AFTER_S) - time.monotonic()
            if _ready(self._socket, wait_s):
                self._subscribed, self._heard_s = True, time.monotonic()
                return self._socket.recv_multipart()
            if time.monotonic() >= deadline_s:
                return None

    def skip_to_now(self, timeout_s: float) -> None:
        self._redial_if_silent()
        if not self._subscribed:
            self._drop()
            self._expect(zmq.POLLIN, timeout_s)
        while _ready(self._socket, 0):
            self._subscribed, self._heard_s = True, time.monotonic()
            self._socket.recv_multipart()

    def _redial_if_silent(self) -> None:
        if time.monotonic() - self._heard_s >= DEAD_AFTER_S:
            if self._opened is not None and not _ready(self._socket, 0):
                self._drop()
                self._subscribed = False
            self._heard_s = time.monotonic()


class Requester(_Connection):
    """The connection to the service's control socket."""

    _kind = zmq.REQ

    def ask(self, frames: list[bytes], timeout_s: float) -> list[bytes] | None:
        """The reply, or None if the request left and none came."""
        if self._opened is not None and not _ready(self._socket, 0, zmq.POLLOUT):
            self._drop()
        self._expect(zmq.POLLOUT, timeout_s)
        self._socket.send_multipart(frames)
        if _ready(self._socket, timeout_s):
            return self._socket.recv_multipart()
        self._drop()
        return None


def _ready(socket: Socket, timeout_s: float, event: zmq.PollEvent = zmq.POLLIN) -> bool:
    return bool(socket.poll(math.ceil(min(max(timeout_s, 0), 1e6) * 1000), event))
