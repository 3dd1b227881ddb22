"""The platform's pose over time: a made-up cruise, or a flight from a file."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.files.table import read_table
from beamctl_hil.physics.pose import Pose

_COLUMNS = ("north_m", "east_m", "up_m", "roll_deg", "pitch_deg", "yaw_deg")
_LARGEST = 1e7
_RATE_SPAN_S = 0.02


class Flight(Protocol):
    @property
    def duration_s(self) -> float: ...

    def pose(self, time_s: float) -> Pose: ...


@dataclass(frozen=True)
class Cruise:
    """Level flight in a straight line, turning steadily and swinging from side to side."""

    north_m_s: float
    east_m_s: float
    up_m: float
    yaw_deg: float
    yaw_rate_deg_s: float
    swing_deg: float
    swing_period_s: float
    duration_s: float = math.inf

    def pose(self, time_s: float) -> Pose:
        pace = 2 * math.pi / self.swing_period_s
        turned_deg = self.yaw_rate_deg_s * time_s + self.swing_deg * math.sin(pace * time_s)
        return Pose(
            (self.north_m_s * time_s, self.east_m_s * time_s, -self.up_m),
            yaw_deg=math.remainder(self.yaw_deg + turned_deg, 360),
            yaw_rate_deg_s=self.yaw_rate_deg_s + self.swing_deg * pace * math.cos(pace * time_s),
        )


@dataclass(frozen=True, eq=False)
class RecordedFlight:
    """`columns` has a row for each of `_COLUMNS`, with angles unwrapped. Time starts at 0."""

    times_s: NDArray[np.float64]
    columns: NDArray[np.float64]

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    def pose(self, time_s: float) -> Pose:
        north, east, up, roll, pitch, yaw = (
            float(np.interp(time_s, self.times_s, column)) for column in self.columns
        )
        # A gyro knows the past only.
        before = float(np.interp(time_s - _RATE_SPAN_S, self.times_s, self.columns[-1]))
        rate = (yaw - before) / _RATE_SPAN_S
        return Pose((north, east, -up), roll, pitch, math.remainder(yaw, 360), rate)


def read_flight(path: str) -> RecordedFlight:
    """Rows of `time_s` and `yaw_deg`, in any order. A column that is absent is zero."""
    rows = read_table(path, ["time_s", "yaw_deg"], _COLUMNS[:-1])
    given = {name for name in _COLUMNS if any(row.text(name) for row in rows)} | {"yaw_deg"}
    poses: dict[float, list[float]] = {}
    for row in rows:
        time_s = row.number("time_s")
        values = [row.number(name) if name in given else 0.0 for name in _COLUMNS]
        for name, value in zip(_COLUMNS, values, strict=True):
            if abs(value) > _LARGEST:
                raise row.error(f"{name} must be within ±{_LARGEST:g}, not {value:g}")
        if poses.setdefault(time_s, values) != values:
            raise row.error(f"there is already another pose at time_s {time_s:g}")
    if len(poses) < 2:
        raise InputError(f"{path}: needs at least two poses")
    times_s = np.array(sorted(poses))
    columns = np.array([poses[time_s] for time_s in times_s]).T.copy()
    columns[3:] = np.unwrap(columns[3:], period=360)
    return RecordedFlight(times_s - times_s[0], columns)
