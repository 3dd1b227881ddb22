"""The service's sockets: bound once, limited, and guarded by CURVE when there are keys."""

from contextlib import ExitStack, suppress

import structlog
import zmq
from zmq.utils.monitor import parse_monitor_message

from beamctl.errors import BeamctlError
from beamctl.model.limits import MAX_TARGETS
from beamctl.runtime.limiter import RateLimiter
from beamctl.settings.model import Settings
from beamctl.transport.binding import bind
from beamctl.transport.security import ServerKeys

Socket = zmq.Socket[bytes]
# ZeroMQ drops the connection for a larger frame. A smaller one can be refused with its cause.
MAX_FRAME_BYTES = 16 * 2**20
_MAX_SUBSCRIPTION_BYTES = 1024
_INPUT_BACKLOG = 1000
_CONTROL_BACKLOG = 16
_SUBSCRIBER_BACKLOG_BYTES = 16 * 2**20
_FAREWELL_MS = 200
_XPUB_MANUAL_LAST_VALUE = 98
_NOBLOCK = int(zmq.NOBLOCK)
_DISCARDS_PER_CALL = 256


class Sockets:
    """Opens and closes the sockets. `trackers` is the input that connects out, if there is one."""

    def __init__(self, settings: Settings, keys: ServerKeys | None) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self._keys = keys
        self._endpoints = settings.sockets
        self._cleanup = ExitStack()
        self._cleanup.callback(self._context.destroy)
        try:
            if keys:
                self._authenticate(keys)
            self.input = self._open(zmq.SUB, MAX_FRAME_BYTES, _INPUT_BACKLOG)
            self.input.subscribe(b"")
            self.output = self._open(zmq.XPUB, _MAX_SUBSCRIPTION_BYTES, _output_backlog(settings))
            # The message after a subscription goes to that subscriber alone.
            self.output.set(_XPUB_MANUAL_LAST_VALUE, 1)
            self.control = self._open(zmq.ROUTER, MAX_FRAME_BYTES, _CONTROL_BACKLOG)
            for name in ("input", "output", "control"):
                bind(getattr(self, name), getattr(self._endpoints, name), f"sockets.{name}")
            self.trackers = self._connect_trackers() if self._endpoints.trackers else None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._cleanup.close()

    def redial(self) -> None:
        """ZeroMQ never reconnects to a tracker that it dropped for an oversize frame."""
        if self.trackers is None:
            return
        known = self._endpoints.trackers
        abandoned: set[str] = set()
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())
            endpoint = event["endpoint"].decode()
            meant = {endpoint} if endpoint in known else set(known)
            lost = event["event"] == zmq.EVENT_DISCONNECTED
            abandoned = abandoned | meant if lost else abandoned - meant
        for endpoint in abandoned:
            with suppress(zmq.ZMQError):
                self.trackers.disconnect(endpoint)
            self.trackers.connect(endpoint)

    def _open(self, kind: zmq.SocketType, max_frame_bytes: int, backlog: int) -> Socket:
        socket = self._context.socket(kind)
        self._cleanup.callback(socket.close)
        socket.linger = 0 if kind == zmq.SUB else _FAREWELL_MS
        socket.maxmsgsize = max_frame_bytes
        socket.hwm = backlog
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 1
        if self._keys:
            socket.curve_server = True
            socket.curve_publickey, socket.curve_secretkey = self._keys.pair
            # With a domain, ZeroMQ refuses everyone if the authenticator has gone.
            socket.zap_domain = b"beamctl"
        return socket

    def _connect_trackers(self) -> Socket:
        socket = self._open(zmq.SUB, MAX_FRAME_BYTES, _INPUT_BACKLOG)
        socket.subscribe(b"doa")
        socket.subscribe(b"attitude")
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        )
        self._cleanup.callback(socket.disable_monitor)
        socket.ipv6 = any("://[" in endpoint for endpoint in self._endpoints.trackers)
        for endpoint in self._endpoints.trackers:
            try:
                socket.connect(endpoint)
            except zmq.ZMQError as error:
                message = f"sockets.trackers: cannot connect to {endpoint}: {error}"
                raise BeamctlError(message) from None
        return socket

    def _authenticate(self, keys: ServerKeys) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(self._context)
        authenticator.configure_curve_callback("beamctl", _Doorkeeper(keys.allowed))
        authenticator.start()
        authenticator.thread.name = "authenticator"
        self._cleanup.callback(authenticator.stop)


class MessageReader:
    """Reads a whole message without waiting. It keeps `most + 1` frames, to show if too many."""

    def __init__(self, socket: Socket, most: int) -> None:
        self._recv = socket.recv
        self._most = most
        self._discarding = False

    def read(self) -> list[zmq.Frame] | None:
        """None if no message waits. An empty list if the call only dropped surplus frames."""
        recv = self._recv
        if self._discarding:
            for _ in range(_DISCARDS_PER_CALL):
                if not recv(_NOBLOCK, copy=False).more:
                    self._discarding = False
                    break
            return []
        try:
            frame = recv(_NOBLOCK, copy=False)
        except zmq.Again:
            return None
        frames = [frame]
        while frame.more:
            if len(frames) > self._most:
                self._discarding = True
                break
            frame = recv(_NOBLOCK, copy=False)
            frames.append(frame)
        return frames


class _Doorkeeper:
    def __init__(self, allowed: frozenset[bytes]) -> None:
        self._allowed = allowed
        self._limiter = RateLimiter(burst=3, period_s=10.0)

    def callback(self, domain: str, key: bytes) -> bool:
        if key not in self._allowed and self._limiter.admit("key") is not None:
            structlog.get_logger().warning("a key is not in allowed_keys", key=key.decode())
        return key in self._allowed


def _output_backlog(settings: Settings) -> int:
    """How many messages may wait for a subscriber that does not read."""
    elements = settings.array.elements
    columns = elements if settings.design.publish == "covariance" else MAX_TARGETS
    design_bytes = 16 * elements * columns + 2 * elements * settings.waveform.length
    return min(max(_SUBSCRIBER_BACKLOG_BYTES // design_bytes, 8), 1000)
