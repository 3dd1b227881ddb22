"""Yaw and its rate, out of MAVLink's and ArduPilot's attitude messages."""

import math
from typing import Any, NamedTuple

from beamctl.protocol.inbound import MAX_RATE_DEG_S

# Cameras and gimbals report their own attitude under the vehicle's system ID.
_PAYLOAD_COMPONENTS = {*range(100, 106), 154, *range(171, 176)}
# Pointing straight up or down, yaw has no meaningful rate.
_LEAST_COS_PITCH = 0.1


class Yaw(NamedTuple):
    """Clockwise from north, seen from above. `time_s` is on the sender's or the log's clock."""

    time_s: float
    yaw_deg: float
    yaw_rate_deg_s: float


class Vehicle:
    """Picks one autopilot's messages: those of `system`, or else of the first one heard."""

    def __init__(self, system: int | None) -> None:
        self._system = system
        self.address: tuple[int, int] | None = None

    def sent(self, message: Any) -> bool:
        address = system, component = message.get_srcSystem(), message.get_srcComponent()
        eligible = self._system in (None, system) and component not in _PAYLOAD_COMPONENTS
        if self.address is None and eligible:
            self.address = address
        return address == self.address


def from_attitude(message: Any, time_s: float) -> Yaw | None:
    """From ATTITUDE, whose speeds are body rates: `ψ' = (q sin φ + r cos φ) / cos θ`."""
    roll, pitch, q, r = message.roll, message.pitch, message.pitchspeed, message.yawspeed
    if not all(map(math.isfinite, (message.yaw, roll, pitch, q, r))):
        return None
    upright = abs(math.cos(pitch)) > _LEAST_COS_PITCH
    rate = (q * math.sin(roll) + r * math.cos(roll)) / math.cos(pitch) if upright else 0.0
    return _yaw(time_s, math.degrees(message.yaw), math.degrees(rate))


def from_heading(yaw_deg: float, time_s: float, last: Yaw | None) -> Yaw | None:
    """From a yaw alone; the rate is its change since the `last` one."""
    if not math.isfinite(yaw_deg):
        return None
    if last is None or time_s <= last.time_s:
        return _yaw(time_s, yaw_deg, 0.0)
    return _yaw(
        time_s, yaw_deg, math.remainder(yaw_deg - last.yaw_deg, 360) / (time_s - last.time_s)
    )


def _yaw(time_s: float, yaw_deg: float, rate_deg_s: float) -> Yaw:
    """An impossible rate is a jump of the estimate, not a turn."""
    return Yaw(time_s, yaw_deg % 360, rate_deg_s if abs(rate_deg_s) <= MAX_RATE_DEG_S else 0.0)
