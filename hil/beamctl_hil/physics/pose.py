"""Where the platform is and how it lies. Points are (north, east, down) in metres."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Point = NDArray[np.float64]


@dataclass(frozen=True)
class Pose:
    """MAVLink's body frame: forward, right, down. The array lies across it and looks forward."""

    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    yaw_deg: float = 0.0
    yaw_rate_deg_s: float = 0.0

    @cached_property
    def forward(self) -> Point:
        pitch, yaw = math.radians(self.pitch_deg), math.radians(self.yaw_deg)
        level = math.cos(pitch)
        return np.array([level * math.cos(yaw), level * math.sin(yaw), -math.sin(pitch)])

    @cached_property
    def right(self) -> Point:
        roll, pitch, yaw = map(math.radians, (self.roll_deg, self.pitch_deg, self.yaw_deg))
        ahead, across = math.sin(roll) * math.sin(pitch), math.cos(roll)
        north = ahead * math.cos(yaw) - across * math.sin(yaw)
        east = ahead * math.sin(yaw) + across * math.cos(yaw)
        return np.array([north, east, math.sin(roll) * math.cos(pitch)])

    def azimuth_deg(self, point_m: Point) -> float:
        """The angle that a line array measures, off its broadside; beyond ±90° is behind it."""
        line = point_m - self.position_m
        angle = math.degrees(math.asin(np.clip(line @ self.right / np.linalg.norm(line), -1, 1)))
        return angle if line @ self.forward >= 0 else math.copysign(180, angle) - angle

    def bearing_deg(self, azimuth_deg: float) -> float:
        """The compass bearing of a target seen at this azimuth, if it is level with us."""
        north, east, _ = self.right
        sine = math.sin(math.radians(azimuth_deg)) / max(math.hypot(north, east), 1e-9)
        broadside = math.atan2(east, north) - math.pi / 2
        off = math.asin(min(max(sine, -1), 1))
        inverted = math.cos(math.radians(self.roll_deg)) < 0
        return math.remainder(math.degrees(broadside + (math.pi - off if inverted else off)), 360)

    def azimuth_of_bearing_deg(self, bearing_deg: float) -> float:
        return self.azimuth_deg(self.position_m + level_direction(bearing_deg))


def level_direction(bearing_deg: float) -> Point:
    bearing = math.radians(bearing_deg)
    return np.array([math.cos(bearing), math.sin(bearing), 0.0])
