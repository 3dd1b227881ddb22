"""Rotations between the array, the airframe and the world.

Axes are forward, right and down; the world's are north, east and down. As in MAVLink, yaw turns
the nose right, then pitch raises it, then roll lowers the right side, and rates are about the
airframe's own axes. Single directions are turned in plain floats, which is faster than NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from beamctl.model.directions import Reals

Vector = tuple[float, float, float]


class Rotation(NamedTuple):
    """A unit quaternion that takes directions in a body's frame to those in its parent's."""

    w: float = 1.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    @staticmethod
    def from_angles(roll_deg: float, pitch_deg: float, yaw_deg: float) -> "Rotation":
        half = math.pi / 360
        cr, sr = math.cos(roll_deg * half), math.sin(roll_deg * half)
        cp, sp = math.cos(pitch_deg * half), math.sin(pitch_deg * half)
        cy, sy = math.cos(yaw_deg * half), math.sin(yaw_deg * half)
        return Rotation(
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        )

    @staticmethod
    def from_rates(rates_deg_s: Vector, seconds: float) -> "Rotation":
        """The turn that a body makes in `seconds` at constant rates about its own axes."""
        p, q, r = rates_deg_s
        rate = math.hypot(p, q, r)
        if rate == 0:
            return LEVEL
        half = math.radians(rate * seconds) / 2
        sine = math.sin(half)
        return Rotation(math.cos(half), p / rate * sine, q / rate * sine, r / rate * sine)

    @property
    def inverse(self) -> "Rotation":
        return Rotation(self.w, -self.x, -self.y, -self.z)

    def __matmul__(self, first: "Rotation") -> "Rotation":
        """`first`, and then this rotation."""
        a, b, c, d = self
        w, x, y, z = first
        return Rotation(
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )

    def angles(self) -> Vector:
        """Roll, pitch and yaw in degrees."""
        yaw_deg, pitch_deg = self.turn(0.0, 0.0)
        w, x, _, _ = Rotation.from_angles(0.0, pitch_deg, yaw_deg).inverse @ self
        return math.remainder(2 * math.degrees(math.atan2(x, w)), 360), pitch_deg, yaw_deg

    def angle_deg(self, other: "Rotation") -> float:
        """The most by which this rotation and `other` disagree about any direction."""
        w, x, y, z = self.inverse @ other
        return 2 * math.degrees(math.atan2(math.hypot(x, y, z), abs(w)))

    def toward(self, other: "Rotation", share: float) -> "Rotation":
        """The rotation that is `share` of the shortest way to `other`."""
        w, x, y, z = self.inverse @ other
        sine = math.hypot(x, y, z)
        if sine == 0:
            return self
        half = share * math.copysign(math.atan2(sine, abs(w)), w)
        scale = math.sin(half) / sine
        return self @ Rotation(math.cos(half), x * scale, y * scale, z * scale)

    def rotate(self, vector: Vector) -> Vector:
        w, x, y, z = self
        a, b, c = vector
        p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p

    def turn(self, azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
        """A direction's azimuth, within ±180°, and elevation in the parent's frame."""
        if self.x == 0 and self.y == 0:
            # A level turn leaves the elevation exactly as it was.
            yaw_deg = 2 * math.degrees(math.atan2(self.z, self.w))
            return math.remainder(azimuth_deg + yaw_deg, 360), elevation_deg
        azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
        level = math.cos(elevation)
        forward, right, down = self.rotate(
            (level * math.cos(azimuth), level * math.sin(azimuth), -math.sin(elevation))
        )
        elevation = math.atan2(0.0 - down, math.hypot(forward, right))
        return math.degrees(math.atan2(right, forward)), math.degrees(elevation)

    def apply(self, directions: Reals) -> Reals:
        """Many vectors, `(K, 3)`, in the parent's frame."""
        axes = self.rotate((1, 0, 0)), self.rotate((0, 1, 0)), self.rotate((0, 0, 1))
        return np.asarray(directions @ np.array(axes))


LEVEL = Rotation()
