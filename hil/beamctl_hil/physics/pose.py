"""Where a body is and how it lies. Points are (north, east, down) in metres."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = NDArray[np.float64]


@dataclass(frozen=True)
class Pose:
    """MAVLink's body frame: forward, right, down. It is turned by yaw, then pitch, then roll.

    The rates are those of the three angles. An array's face looks along its own `forward`.
    """

    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    yaw_deg: float = 0.0
    yaw_rate_deg_s: float = 0.0
    roll_rate_deg_s: float = 0.0
    pitch_rate_deg_s: float = 0.0

    @cached_property
    def axes(self) -> Point:
        """Forward, right and down, as rows."""
        roll, pitch, yaw = map(math.radians, (self.roll_deg, self.pitch_deg, self.yaw_deg))
        axes = np.eye(3)
        for angle, first, second in ((yaw, 0, 1), (pitch, 2, 0), (roll, 1, 2)):
            if angle:
                cosine, sine = math.cos(angle), math.sin(angle)
                axes[[first, second]] = [[cosine, sine], [-sine, cosine]] @ axes[[first, second]]
        return axes

    def carrying(self, mount: "Pose") -> "Pose":
        """The position and angles of an array that lies on this body as `mount` says."""
        if mount == Pose():
            return self
        forward, right, down = mount.axes @ self.axes
        yaw_deg, pitch_deg = map(float, angles_deg(forward))
        level = Pose(pitch_deg=pitch_deg, yaw_deg=yaw_deg).axes[1]
        roll_deg = math.degrees(math.atan2(-level @ down, level @ right))
        return Pose(self.position_m, roll_deg, pitch_deg, yaw_deg)

    def gyro_deg_s(self) -> tuple[float, float, float]:
        """The turning about forward, right and down, which is what an autopilot reports."""
        pitch_axis = direction(self.yaw_deg + 90)
        spin = self.roll_rate_deg_s * self.axes[0] + self.pitch_rate_deg_s * pitch_axis
        about_forward, about_right, about_down = self.axes @ np.add(
            spin, (0, 0, self.yaw_rate_deg_s)
        )
        return float(about_forward), float(about_right), float(about_down)

    def angles_deg(self, points_m: Point) -> tuple[Point, Point]:
        """The azimuth and elevation of points, in this frame."""
        return angles_deg((points_m - self.position_m) @ self.axes.T)

    def compass_deg(self, azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
        """The bearing, and the height over the horizon, of a direction in this frame."""
        bearing_deg, above_deg = angles_deg(direction(azimuth_deg, elevation_deg) @ self.axes)
        return float(bearing_deg), float(above_deg)

    def azimuth_deg(self, point_m: Point) -> float:
        """The angle that a line array measures, off its broadside; beyond ±90° is behind it."""
        forward, right, down = self.axes @ (point_m - self.position_m)
        return math.degrees(math.atan2(right, math.copysign(math.hypot(forward, down), forward)))

    def bearing_deg(self, azimuth_deg: float) -> float:
        """The compass bearing of a target that a line sees at this azimuth, if level with us."""
        north, east, _ = self.axes[1]
        sine = math.sin(math.radians(azimuth_deg)) / max(math.hypot(north, east), 1e-9)
        broadside = math.atan2(east, north) - math.pi / 2
        off = math.asin(min(max(sine, -1), 1))
        inverted = math.cos(math.radians(self.roll_deg)) < 0
        return math.remainder(math.degrees(broadside + (math.pi - off if inverted else off)), 360)


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Point:
    """Unit vectors, along the last axis: (north, east, down), or (forward, right, down)."""
    around, up = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), -np.sin(up)], -1)


def angles_deg(vectors: Point) -> tuple[Point, Point]:
    ahead, across, down = vectors.T
    return np.degrees(np.arctan2(across, ahead)), np.degrees(
        np.arctan2(-down, np.hypot(ahead, across))
    )
