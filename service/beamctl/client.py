"""The tracker's and the operator's side of the service's sockets."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, Self

import zmq

from beamctl.errors import BeamctlError, InputError
from beamctl.files.text import Location
from beamctl.model.goal import Target
from beamctl.protocol.inbound import DEFAULT_SOURCE, parse_attitude, parse_doa
from beamctl.protocol.untrusted import decode
from beamctl.protocol.wire import VERSION, Message, pack, unpack
from beamctl.settings.endpoints import check_endpoint, to_connect
from beamctl.settings.model import SocketSettings
from beamctl.transport.security import read_key_pair, read_public_key

_FLUSH_MS = 1000
_BACKLOG = 1000
Targets = Iterable[float | Target | Mapping[str, Any]]


class Client:
    """A connection to `beamctl serve`, for one thread. Each socket opens on first use.

    A call that finds no service within `timeout_s` raises BeamctlError, and the client stays
    usable. What the service would refuse raises InputError. For a service with keys, give this
    client's `.key_secret` file and the service's `.key` file.
    """

    def __init__(
        self,
        input: str = SocketSettings.input,
        output: str = SocketSettings.output,
        control: str = SocketSettings.control,
        *,
        key_file: Location | None = None,
        server_key_file: Location | None = None,
        timeout_s: float = 3.0,
    ) -> None:
        if not 0 < timeout_s <= 1e6:
            raise InputError(f"timeout_s must be above 0 and at most 1e6, not {timeout_s}")
        if (key_file is None) != (server_key_file is None):
            raise InputError("a client with keys needs both its own key and the service's")
        self._endpoints = {
            zmq.XPUB: to_connect(check_endpoint("input", input)),
            zmq.SUB: to_connect(check_endpoint("output", output)),
            zmq.REQ: to_connect(check_endpoint("control", control)),
        }
        self._pair = None if key_file is None else read_key_pair(key_file)
        self._server_key = None if server_key_file is None else read_public_key(server_key_file)
        self.timeout_s = timeout_s
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._sockets: dict[zmq.SocketType, zmq.Socket[bytes]] = {}
        self._hang_ups: zmq.Socket[bytes] | None = None
        self._subscribed = False
        self._seq = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Waits up to a second for what was sent to leave."""
        self._stop_monitor()
        self._context.destroy()

    def wait_for_service(self) -> None:
        """Return once the service listens to this client. Until then a message would vanish."""
        # A connection's end shows late on the socket itself, so a monitor watches for it.
        if self._hang_ups and _readable(self._hang_ups, 0):
            self._stop_monitor()
            self._sockets.pop(zmq.XPUB).close(linger=0)
        socket = self._socket(zmq.XPUB)
        if self._hang_ups is None:
            if not _readable(socket, self.timeout_s):
                self._sockets.pop(zmq.XPUB).close(linger=0)
                raise self._no_service(zmq.XPUB)
            address = f"inproc://hang-ups-{time.monotonic_ns()}"
            socket.monitor(address, zmq.EVENT_DISCONNECTED)
            self._hang_ups = self._context.socket(zmq.PAIR)
            self._hang_ups.rcvhwm = 0  # A full monitor would block ZeroMQ's own thread.
            self._hang_ups.connect(address)

    def send(
        self,
        targets: Targets,
        *,
        source: str | None = None,
        seq: int | None = None,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> int:
        """Publish a source's whole list, and return its `seq`, which by default counts up.

        A target is an azimuth in degrees, a `Target`, or a map with the keys of the message.
        """
        seq = self._seq + 1 if seq is None else seq
        listed = [_as_map(target) for target in targets]
        data = _encode(seq=seq, source=source, targets=listed, age_s=age_s, time_s=time_s)
        parse_doa(decode(data))
        self._publish(b"doa", data)
        self._seq = seq
        return seq

    def send_attitude(
        self,
        yaw_deg: float,
        yaw_rate_deg_s: float = 0.0,
        *,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> None:
        data = _encode(yaw_deg=yaw_deg, yaw_rate_deg_s=yaw_rate_deg_s, age_s=age_s, time_s=time_s)
        parse_attitude(decode(data))
        self._publish(b"attitude", data)

    def update(
        self,
        targets: Targets,
        *,
        source: str | None = None,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> Message:
        """Send a list and return the design that answers it. Other messages are passed over."""
        self.skip_to_now()
        seq = self.send(targets, source=source, age_s=age_s, time_s=time_s)
        wanted = (DEFAULT_SOURCE if source is None else source, seq)
        deadline_s = time.monotonic() + self.timeout_s
        hint = ""
        while (left_s := deadline_s - time.monotonic()) > 0 and (got := self.receive(left_s)):
            topic, message = got
            if topic == "design" and (message["doa_source"], message["doa_seq"]) == wanted:
                return message
            if topic == "reject":
                hint = f"; the last reject was: {message['reason']}"
        raise BeamctlError(f"no design answered update {seq} within {self.timeout_s:g} s{hint}")

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        """The next `design`, `status` or `reject` with its topic, or None after `timeout_s`.

        The first call subscribes, and so gets the latest design. Arrays are NumPy arrays.
        """
        socket = self._socket(zmq.SUB)
        if not _readable(socket, self.timeout_s if timeout_s is None else timeout_s):
            return None
        frames = socket.recv_multipart()
        self._subscribed = True
        return frames[0].decode(errors="replace"), unpack(frames[-1])

    def skip_to_now(self) -> None:
        """Subscribe if need be and drop what has come, so that `receive` gives what follows."""
        socket = self._socket(zmq.SUB)
        if not self._subscribed and not _readable(socket, self.timeout_s):
            raise self._no_service(zmq.SUB)
        self._subscribed = True
        while _readable(socket, 0):
            socket.recv_multipart()

    def status(self) -> Message:
        status: Message = self._command("status")["status"]
        return status

    def mute(self) -> Message:
        """The reply's `confirmed` says whether the device confirmed the mute."""
        return self._command("mute")

    def resume(self) -> Message:
        return self._command("resume")

    def set(self, changes: Mapping[str, Any]) -> Message:
        """Change settings by dotted name, such as `{"array.active": 8}`: all of them or none."""
        return self._command("set", changes=dict(changes))

    def _command(self, command: str, **fields: Any) -> Message:
        data = _encode(command=command, **fields)
        socket = self._socket(zmq.REQ)
        connected = socket.poll(math.ceil(self.timeout_s * 1000), zmq.POLLOUT)
        if connected:
            socket.send_multipart([b"command", data])
        if not (connected and _readable(socket, self.timeout_s)):
            self._sockets.pop(zmq.REQ).close()
            if not connected:
                raise self._no_service(zmq.REQ)
            raise BeamctlError(
                f"no reply from {self._endpoints[zmq.REQ]} within {self.timeout_s:g} s; "
                f"the service may still carry out the {command}"
            )
        reply = unpack(socket.recv_multipart()[-1])
        if not reply.get("ok"):
            raise InputError(reply.get("error"))
        return reply

    def _publish(self, topic: bytes, data: bytes) -> None:
        self.wait_for_service()
        self._socket(zmq.XPUB).send_multipart([topic, data])

    def _stop_monitor(self) -> None:
        if self._hang_ups:
            self._sockets[zmq.XPUB].disable_monitor()
            self._hang_ups.close()
            self._hang_ups = None

    def _socket(self, kind: zmq.SocketType) -> zmq.Socket[bytes]:
        if self._context.closed:
            raise BeamctlError("the client is closed")
        if kind not in self._sockets:
            endpoint, socket = self._endpoints[kind], self._context.socket(kind)
            # Nothing waits for a service that is away: it would arrive late, as if it were new.
            socket.immediate = kind != zmq.SUB
            socket.linger = _FLUSH_MS if kind == zmq.XPUB else 0
            socket.ipv6 = "://[" in endpoint
            socket.hwm = _BACKLOG
            if self._pair and self._server_key:
                socket.curve_publickey, socket.curve_secretkey = self._pair
                socket.curve_serverkey = self._server_key
            if kind == zmq.SUB:
                socket.subscribe(b"")
            try:
                socket.connect(endpoint)
            except zmq.ZMQError as error:
                socket.close()
                raise InputError(f"cannot connect to {endpoint}: {error}") from None
            self._sockets[kind] = socket
        return self._sockets[kind]

    def _no_service(self, kind: zmq.SocketType) -> BeamctlError:
        keys = "does it allow this key" if self._pair else "does it need keys"
        return BeamctlError(
            f"no service answered at {self._endpoints[kind]} within {self.timeout_s:g} s; "
            f"is `beamctl serve` running, and {keys}?"
        )


def _readable(socket: zmq.Socket[bytes], timeout_s: float) -> bool:
    return bool(socket.poll(math.ceil(min(max(timeout_s, 0), 1e6) * 1000)))


def _as_map(target: float | Target | Mapping[str, Any]) -> Message:
    if isinstance(target, Target):
        return asdict(target)
    return dict(target) if isinstance(target, Mapping) else {"azimuth_deg": target}


def _encode(**fields: Any) -> bytes:
    given = {key: value for key, value in fields.items() if value is not None}
    return pack({"v": VERSION, **given})
