"""The tracker's and the operator's side of the service's sockets."""

import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from beamctl.errors import BeamctlError, InputError
from beamctl.files.text import Location
from beamctl.model.goal import Target
from beamctl.protocol.inbound import DEFAULT_SOURCE, parse_attitude, parse_doa
from beamctl.protocol.untrusted import decode
from beamctl.protocol.wire import VERSION, Message, covariance_of, pack, unpack
from beamctl.settings.endpoints import check_endpoint
from beamctl.settings.model import SocketSettings
from beamctl.transport.dialing import Dialer, Publisher, Requester, Subscriber
from beamctl.transport.security import read_key_pair, read_public_key
from beamctl.values import number, wrong_type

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
        self.timeout_s = number(0, 1e6, above=True)("timeout_s", timeout_s)
        if (key_file is None) != (server_key_file is None):
            raise InputError("a client with keys needs both its own key and the service's")
        for name, endpoint in (("input", input), ("output", output), ("control", control)):
            check_endpoint(name, endpoint)
        self._dialer = Dialer(
            None if key_file is None else read_key_pair(key_file),
            None if server_key_file is None else read_public_key(server_key_file),
        )
        self._input = Publisher(self._dialer, input)
        self._output = Subscriber(self._dialer, output)
        self._control = Requester(self._dialer, control)
        # Tells this client's answers from those to another that uses the same source and seq.
        self._sender = secrets.token_hex(6)
        self._seq = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Waits up to a second for what was sent to leave."""
        self._input.stop_monitor()
        self._dialer.close()

    def wait_for_service(self) -> None:
        """Return once the service listens to this client. Until then a message would vanish."""
        if self._input.has_hung_up():
            self._output.doubt()
        self._input.connect(self.timeout_s)

    def send(
        self,
        targets: Targets,
        *,
        source: str | None = None,
        seq: int | None = None,
        frame: str | None = None,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> int:
        """Publish a source's whole list, and return its `seq`, which by default counts up.

        A target is an azimuth in degrees, a `Target`, or a map with the keys of the message.
        With `frame="ned"`, azimuth is from north and elevation from the horizon.
        """
        seq = self._seq + 1 if seq is None else seq
        if isinstance(targets, str | bytes | Mapping) or not np.iterable(targets):
            raise wrong_type("targets", "a list", targets)
        listed = [_as_map(target) for target in targets]
        data = _encode(
            seq=seq,
            source=source,
            sender=self._sender,
            frame=frame,
            targets=listed,
            age_s=age_s,
            time_s=time_s,
        )
        parse_doa(decode(data))
        self._publish(b"doa", data)
        self._seq = seq
        return seq

    def send_attitude(
        self,
        yaw_deg: float,
        yaw_rate_deg_s: float = 0.0,
        *,
        roll_deg: float | None = None,
        pitch_deg: float | None = None,
        roll_rate_deg_s: float | None = None,
        pitch_rate_deg_s: float | None = None,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> None:
        """Publish the platform's attitude. As in MAVLink, the rates are about its own axes."""
        data = _encode(
            yaw_deg=yaw_deg,
            yaw_rate_deg_s=yaw_rate_deg_s,
            roll_deg=roll_deg,
            pitch_deg=pitch_deg,
            roll_rate_deg_s=roll_rate_deg_s,
            pitch_rate_deg_s=pitch_rate_deg_s,
            age_s=age_s,
            time_s=time_s,
        )
        parse_attitude(decode(data))
        self._publish(b"attitude", data)

    def update(
        self,
        targets: Targets,
        *,
        source: str | None = None,
        frame: str | None = None,
        age_s: float | None = None,
        time_s: float | None = None,
    ) -> Message:
        """Send a list and return the design that answers it. Other messages are passed over."""
        self.wait_for_service()
        self.skip_to_now()
        seq = self.send(targets, source=source, frame=frame, age_s=age_s, time_s=time_s)
        wanted = (DEFAULT_SOURCE if source is None else source, seq)
        deadline_s = time.monotonic() + self.timeout_s
        hint = ""
        while (left_s := deadline_s - time.monotonic()) > 0 and (got := self.receive(left_s)):
            topic, message = got
            if topic == "design" and (message["doa_source"], message["doa_seq"]) == wanted:
                if message.get("doa_sender", self._sender) == self._sender:
                    return message
                hint = f"; another sender uses the source {wanted[0]!r}: give each its own"
            if topic == "reject":
                hint = f"; the last reject was: {message['reason']}"
        raise BeamctlError(f"no design answered update {seq} within {self.timeout_s:g} s{hint}")

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        """The next `design`, `status` or `reject` with its topic, or None after `timeout_s`.

        The first call subscribes, and so gets the latest design. Arrays are NumPy arrays.
        """
        frames = self._output.receive(self.timeout_s if timeout_s is None else timeout_s)
        if frames is None:
            return None
        message = unpack(frames[-1])
        if message.get("factor") is not None and message.get("covariance") is None:
            message = _FactoredDesign(message)
        return frames[0].decode(errors="replace"), message

    def skip_to_now(self) -> None:
        """Subscribe if need be and drop what has come, so that `receive` gives what follows."""
        self._output.skip_to_now(self.timeout_s)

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
        if not np.iterable(changes) or isinstance(changes, str):
            raise wrong_type("changes", "a map of settings", changes)
        return self._command("set", changes=dict(changes))

    def _command(self, command: str, **fields: Any) -> Message:
        frames = self._control.ask([b"command", _encode(command=command, **fields)], self.timeout_s)
        if frames is None:
            raise BeamctlError(
                f"no reply from {self._control.endpoint} within {self.timeout_s:g} s; "
                f"the service may still carry out the {command}"
            )
        reply = unpack(frames[-1])
        if not reply.get("ok"):
            raise InputError(reply.get("error"))
        return reply

    def _publish(self, topic: bytes, data: bytes) -> None:
        self.wait_for_service()
        self._input.send([topic, data])


class _FactoredDesign(dict[str, Any]):
    """A design that was published as a factor. Its large `covariance` is built when first read."""

    def __getitem__(self, key: str) -> Any:
        if key == "covariance" and super().get(key) is None:
            self[key] = covariance_of(self)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key == "covariance" else super().get(key, default)


def _as_map(target: float | Target | Mapping[str, Any]) -> Message:
    if isinstance(target, Target):
        return asdict(target)
    return dict(target) if isinstance(target, Mapping) else {"azimuth_deg": target}


def _encode(**fields: Any) -> bytes:
    given = {key: value for key, value in fields.items() if value is not None}
    return pack({"v": VERSION, **given})
