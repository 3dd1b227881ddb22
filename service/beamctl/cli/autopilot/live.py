"""A live MAVLink connection that reopens by itself."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from pymavlink import mavutil

from beamctl.cli.autopilot.attitude import Vehicle, Yaw, from_attitude
from beamctl.errors import BeamctlError, InputError

# An autopilot would take 255 for its ground station, and never notice losing the real one.
_OWN_SYSTEM = 250
_SILENT_AFTER_S = 3.0
_REOPEN_AFTER_S = 1.0
_DRAIN_LIMIT = 2000


class Autopilot:
    def __init__(
        self, source: str, baud: int, rate_hz: float, system: int | None, say: Callable[[str], None]
    ) -> None:
        self._say = say
        self._source, self._baud, self._rate_hz = source, baud, rate_hz
        self._vehicle = Vehicle(system)
        self._flowing: bool | None = None

    def follow(self) -> Iterator[Yaw]:
        """The newest yaw each time, without end. Only the first opening may fail."""
        try:
            link = self._open()
        except (ValueError, OverflowError) as error:
            raise InputError(f"{self._source} is not a MAVLink connection: {error}") from None
        except OSError as error:
            raise BeamctlError(f"cannot open {self._source}: {error.strerror or error}") from None
        while True:
            try:
                with closing(link or self._open()) as opened:
                    yield from self._read(opened)
            except OSError as error:
                self._note(False, f"lost {self._source} ({error}); trying again")
            link = None
            time.sleep(_REOPEN_AFTER_S)

    def _open(self) -> Any:
        component = mavutil.mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
        link = mavutil.mavlink_connection(
            self._source, self._baud, _OWN_SYSTEM, component, retries=1
        )
        # Left alone, pymavlink spins on a closed TCP connection.
        link.handle_eof = link.handle_disconnect = _closed
        return link

    def _read(self, link: Any) -> Iterator[Yaw]:
        heard_s, greeted_s, asked = time.monotonic(), -math.inf, False
        while True:
            now_s = time.monotonic()
            if now_s - greeted_s >= 1:
                greeted_s = now_s
                kind = mavutil.mavlink.MAV_TYPE_ONBOARD_CONTROLLER
                link.mav.heartbeat_send(kind, mavutil.mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            if now_s - heard_s > _SILENT_AFTER_S:
                self._note(False, f"no ATTITUDE from {self._source}; still listening")
                heard_s, asked = now_s, False  # An autopilot forgets the request when it reboots.
            if self._vehicle.address and not asked:
                asked = True
                self._request_attitude(link, self._vehicle.address)
            if yaw := self._newest(link):
                heard_s = now_s
                self._note(True, f"following system and component {self._vehicle.address}")
                yield yaw
            else:
                link.select(0.1)

    def _newest(self, link: Any) -> Yaw | None:
        """Empties the link, so that a wait for the service never leaves the yaw lagging."""
        newest = None
        for _ in range(_DRAIN_LIMIT):
            if (message := link.recv_msg()) is None:
                break
            if message.get_type() == "ATTITUDE" and self._vehicle.sent(message):
                newest = from_attitude(message, message.time_boot_ms / 1e3) or newest
            elif message.get_type() == "HEARTBEAT" and link.probably_vehicle_heartbeat(message):
                self._vehicle.sent(message)
        return newest

    def _request_attitude(self, link: Any, address: tuple[int, int]) -> None:
        if self._rate_hz:
            command = mavutil.mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
            wanted, interval_us = mavutil.mavlink.MAVLINK_MSG_ID_ATTITUDE, 1e6 / self._rate_hz
            link.mav.command_long_send(*address, command, 0, wanted, interval_us, 0, 0, 0, 0, 0)

    def _note(self, flowing: bool, text: str) -> None:
        if flowing != self._flowing:
            self._flowing = flowing
            self._say(text)


def _closed() -> None:
    raise ConnectionError("the other end closed the connection")
