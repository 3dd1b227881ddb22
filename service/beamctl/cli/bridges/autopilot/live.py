"""A live MAVLink connection."""

import hashlib
import math
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from pymavlink import mavutil

from beamctl.cli.bridges.autopilot.attitude import Pose, from_attitude
from beamctl.cli.bridges.autopilot.clock import SenderClock
from beamctl.cli.bridges.autopilot.rate import RateRequest
from beamctl.cli.bridges.autopilot.vehicle import Address, Vehicle, address_of
from beamctl.cli.bridges.relay import Notices, locked
from beamctl.errors import InputError
from beamctl.files.text import read_text

# An autopilot would take 255 for its ground station, and never notice losing the real one.
_OWN_SYSTEM = 250
_SILENT_AFTER_S = 3.0
_LATE_AFTER_S = 1.0
_DRAIN_LIMIT = 2000


def read_signing_key(path: str) -> bytes:
    """The file holds 64 hex digits, or a passphrase, whose SHA-256 is the key."""
    text = read_text(path, max_bytes=4096).strip()
    if not text:
        raise InputError(f"{path}: holds no key or passphrase")
    is_hex = re.fullmatch("[0-9a-fA-F]{64}", text)
    return bytes.fromhex(text) if is_hex else hashlib.sha256(text.encode()).digest()


@dataclass
class Autopilot:
    """Follows one vehicle, across as many connections as it takes."""

    source: str
    baud: int
    rate_hz: float
    system: int | None
    signing_key: bytes | None
    notices: Notices

    def __post_init__(self) -> None:
        self._vehicle, self._clock = Vehicle(self.system), SenderClock()
        self._followed: Address | None = None
        self._request: RateRequest | None = None

    def open(self) -> Iterator[Pose]:
        """Connect, and return the newest pose each time. Both raise OSError if the link fails."""
        component = mavutil.mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
        with ExitStack() as stack:
            # pymavlink also takes a port as DEVICE,BAUD.
            stack.enter_context(locked(re.sub(r",\d+$", "", self.source)))
            try:
                link = mavutil.mavlink_connection(
                    self.source, self.baud, _OWN_SYSTEM, component, retries=1
                )
            except (ValueError, OverflowError) as error:
                raise InputError(f"{self.source} is not a MAVLink connection: {error}") from None
            stack.enter_context(closing(link))
            # Left alone, pymavlink spins on a closed TCP connection.
            link.handle_eof = link.handle_disconnect = _closed
            if self.signing_key:
                link.setup_signing(self.signing_key, link_id=0)
            return self._read(link, stack.pop_all())

    def _read(self, link: Any, cleanup: ExitStack) -> Iterator[Pose]:
        heard_s, greeted_s = time.monotonic(), -math.inf
        self._request = None
        self._clock = SenderClock()
        with cleanup:
            while True:
                now_s = time.monotonic()
                if now_s - greeted_s >= 1:
                    greeted_s = now_s
                    kind = mavutil.mavlink.MAV_TYPE_ONBOARD_CONTROLLER
                    link.mav.heartbeat_send(kind, mavutil.mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
                pose = self._newest(link)
                self._tend_request(link)
                if pose:
                    heard_s = now_s
                    self._note_flow(pose)
                    yield pose
                    continue
                if now_s - heard_s > _SILENT_AFTER_S:
                    self._note_silence(link)
                    self._clock = SenderClock()  # The sender's may have stood still.
                link.select(0.1)

    def _newest(self, link: Any) -> Pose | None:
        """Empties the link, so that a wait for the service never leaves the attitude lagging."""
        newest = None
        for _ in range(_DRAIN_LIMIT):
            if (message := link.recv_msg()) is None:
                break
            self._vehicle.hear(message)
            if self._vehicle.address != self._followed:
                self._followed, self._request, newest = self._vehicle.address, None, None
                self._clock = SenderClock()
            if address_of(message) != self._followed:
                continue
            if message.get_type() == "ATTITUDE":
                newest = from_attitude(message, time.monotonic(), self._clock) or newest
                if self._request:
                    self._request.count_attitude()
            elif message.get_type() == "COMMAND_ACK" and self._request:
                self._request.acknowledged(message, time.monotonic())
        return newest

    def _tend_request(self, link: Any) -> None:
        if self._followed and self.rate_hz:
            if self._request is None:
                self._request = RateRequest(link.mav, self._followed, self.rate_hz, self.notices)
            unsigned = link.mav.signing.sig_count and not self.signing_key
            self._request.tend(time.monotonic(), unsigned=bool(unsigned))

    def _note_flow(self, pose: Pose) -> None:
        notices = self.notices
        notices.state("source", self._followed, f"following system and component {self._followed}")
        if pose.age_s > _LATE_AFTER_S:
            notices.trouble("age", f"warning: ATTITUDE comes {pose.age_s:.1f} s late")
        elif pose.age_s < _LATE_AFTER_S / 10:
            notices.recovered("age", "ATTITUDE is on time again")

    def _note_silence(self, link: Any) -> None:
        refused = self.signing_key and link.mav.total_receive_errors
        hint = " that is signed with this key" if refused else ""
        text = f"no ATTITUDE from {self.source}{hint}; still listening"
        self.notices.state("source", "silent", text)


def _closed() -> None:
    raise ConnectionError("the other end closed the connection")
