"""The platform's pose over time: a made-up cruise, or a flight from a file."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.table import Row, read_table
from beamctl.files.text import warn
from beamctl.files.times import TIME, read_times
from beamctl_hil.physics.pose import Pose

_COLUMNS = ("north_m", "east_m", "up_m", "roll_deg", "pitch_deg", "yaw_deg")
_AXES = "x, y and z may point north, east and down, or east, north and up; name them so"
_YAW = Column("yaw_deg", ("heading", "hdg", "psi"))
_OPTIONAL = (
    Column("north_m", ("northing", "pos_n", "pn"), ("south",), {"x": _AXES, "pos_x": _AXES}),
    Column("east_m", ("easting", "pos_e", "pe"), ("west",), {"y": _AXES, "pos_y": _AXES}),
    Column(
        "up_m",
        ("alt", "altitude", "height"),
        ("down", "pos_d", "pd"),
        {"z": _AXES, "pos_z": _AXES},
    ),
    Column("roll_deg", ("bank", "phi")),
    Column("pitch_deg", ("theta",)),
    Column("latitude_deg", ("lat",), unit_implied=True),
    Column("longitude_deg", ("lon", "lng", "long"), unit_implied=True),
)
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_99e-3  # WGS 84
_LARGEST = 1e7
_RATE_SPAN_S = 0.02


class Flight(Protocol):
    """Where the platform is at each time, for as long as that is known."""

    @property
    def duration_s(self) -> float: ...

    def pose(self, time_s: float) -> Pose: ...


@dataclass(frozen=True)
class Cruise:
    """Flight in a straight line, turning steadily, and swinging in yaw, roll and pitch."""

    north_m_s: float
    east_m_s: float
    up_m: float
    yaw_deg: float
    yaw_rate_deg_s: float
    swing_deg: float
    swing_period_s: float
    roll_swing_deg: float = 0.0
    pitch_swing_deg: float = 0.0
    duration_s: float = math.inf

    def pose(self, time_s: float) -> Pose:
        pace = 2 * math.pi / self.swing_period_s
        sine, cosine = math.sin(pace * time_s), math.cos(pace * time_s)
        turned_deg = self.yaw_rate_deg_s * time_s + self.swing_deg * sine
        return Pose(
            (self.north_m_s * time_s, self.east_m_s * time_s, -self.up_m),
            roll_deg=self.roll_swing_deg * cosine,
            pitch_deg=self.pitch_swing_deg * sine,
            yaw_deg=math.remainder(self.yaw_deg + turned_deg, 360),
            roll_rate_deg_s=-self.roll_swing_deg * pace * sine,
            pitch_rate_deg_s=self.pitch_swing_deg * pace * cosine,
            yaw_rate_deg_s=self.yaw_rate_deg_s + self.swing_deg * pace * cosine,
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
        roll_rate, pitch_rate, yaw_rate = (
            (now - float(np.interp(time_s - _RATE_SPAN_S, self.times_s, column))) / _RATE_SPAN_S
            for now, column in zip((roll, pitch, yaw), self.columns[3:], strict=True)
        )
        yaw = math.remainder(yaw, 360)
        return Pose((north, east, -up), roll, pitch, yaw, yaw_rate, roll_rate, pitch_rate)


def read_flight(path: str) -> RecordedFlight:
    """Rows of `time_s` and `yaw_deg`, in any order. A column that is absent is zero."""
    rows = read_table(path, [TIME, _YAW], _OPTIONAL)
    given = {name for name in rows.columns if any(row.text(name) for row in rows)} | {"yaw_deg"}
    geographic = given & {"latitude_deg", "longitude_deg"} and not given & {"north_m", "east_m"}
    if rows.ignored and not given.issuperset(_COLUMNS[2:] if geographic else _COLUMNS):
        warn(rows.ignored_warning())
    times = read_times(rows)
    origin = rows[times.index(min(times))] if geographic else None
    poses: dict[float, list[float]] = {}
    for row, time_s in zip(rows, times, strict=True):
        values = [row.number(name) if name in given else 0.0 for name in _COLUMNS]
        if origin:
            values[:2] = _north_east_m(row, origin)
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


def _north_east_m(row: Row, origin: Row) -> tuple[float, float]:
    """A latitude and longitude on the flat map around `origin`."""
    latitude_deg, longitude_deg = row.number("latitude_deg"), row.number("longitude_deg")
    if abs(latitude_deg) > 90 or abs(longitude_deg) > 360:
        raise row.error("latitude and longitude must be in degrees; for MAVLink's, write lat_degE7")
    origin_rad = math.radians(origin.number("latitude_deg"))
    squash = 1 - _ECCENTRICITY_SQUARED * math.sin(origin_rad) ** 2
    across_m = _EQUATOR_M / math.sqrt(squash)
    along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / squash
    east_rad = math.radians(math.remainder(longitude_deg - origin.number("longitude_deg"), 360))
    north_rad = math.radians(latitude_deg) - origin_rad
    return along_m * north_rad, across_m * math.cos(origin_rad) * east_rad
