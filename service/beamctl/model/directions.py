"""Directions, as angles, as sines and as unit vectors.

Azimuth is positive to the right of boresight and elevation positive up. An array's phases depend
on the sines `u = cos el · sin az` and `v = sin el`. A vector is (forward, right, down), so the same
functions serve north, east, down, where azimuth is from north and elevation from the horizon.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Angles = tuple[Reals, Reals]  # azimuths and elevations in degrees, of one length


def paired(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Angles:
    """Both angles as arrays of one shape."""
    azimuth = np.atleast_1d(np.asarray(azimuth_deg, dtype=float))
    elevation = np.asarray(elevation_deg, dtype=float)
    if azimuth.shape != elevation.shape:
        azimuth, elevation = azimuth + np.zeros_like(elevation), elevation + np.zeros_like(azimuth)
    return azimuth, elevation


def sines(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> tuple[Reals, Reals]:
    """`(u, v)`."""
    azimuth, elevation = map(np.radians, paired(azimuth_deg, elevation_deg))
    return np.cos(elevation) * np.sin(azimuth), np.sin(elevation)


def from_sines(u: ArrayLike, v: ArrayLike = 0.0) -> Angles:
    """The directions in front of the array with these sines."""
    right, up = paired(u, v)
    forward = np.sqrt(np.maximum(1 - right**2 - up**2, 0))
    return angles(np.stack([forward, right, -up], axis=-1))


def vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Reals:
    """Unit vectors, `(K, 3)`."""
    azimuth, elevation = map(np.radians, paired(azimuth_deg, elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), -np.sin(elevation)], axis=-1)


def angles(directions: Reals) -> Angles:
    """The azimuths, within ±180°, and elevations of vectors of any length."""
    forward, right, down = directions[..., 0], directions[..., 1], directions[..., 2]
    elevation = np.arctan2(0.0 - down, np.hypot(forward, right))
    return np.degrees(np.arctan2(right, forward)), np.degrees(elevation)


def separation_deg(first: Reals, second: Reals) -> Reals:
    """The angles between unit vectors."""
    chord = np.linalg.norm(first - second, axis=-1)
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def line_azimuth_deg(azimuth_deg: float, elevation_deg: float) -> float:
    """The azimuth at elevation 0 that has the same `u`, which is all that a line sees."""
    if elevation_deg == 0:
        return azimuth_deg
    u = math.cos(math.radians(elevation_deg)) * math.sin(math.radians(azimuth_deg))
    return math.degrees(math.asin(u))


def in_view(azimuth_deg: float, elevation_deg: float = 0.0) -> bool:
    """Whether a direction is in front of the array, or in its plane."""
    return abs(math.remainder(azimuth_deg, 360)) <= 90 or abs(elevation_deg) == 90


def cone(azimuth_deg: float, elevation_deg: float, width_deg: float, points: int) -> Angles:
    """Evenly spaced directions on the rim of a cone of full angle `width_deg`, from its right."""
    axis, right, up = vectors(
        [azimuth_deg, azimuth_deg + 90, azimuth_deg], [elevation_deg, 0, elevation_deg + 90]
    )
    around = np.arange(points)[:, None] * (2 * np.pi / points)
    half = math.radians(width_deg / 2)
    rim = np.cos(around) * right + np.sin(around) * up
    return angles(math.cos(half) * axis + math.sin(half) * rim)


def hemisphere(step_deg: float) -> tuple[Reals, Reals, Reals]:
    """Directions about `step_deg` apart over the front half, and each one's share of it."""
    edges = np.linspace(-90, 90, 2 * math.ceil(90 / step_deg - 0.5) + 2)
    rings = (edges[:-1] + edges[1:]) / 2
    counts = 2 * np.ceil(90 * np.cos(np.radians(rings)) / step_deg - 0.5).astype(int) + 1
    azimuth = np.concatenate([(np.arange(count) + 0.5) * 180 / count - 90 for count in counts])
    shares = np.diff(np.sin(np.radians(edges))) / 2 / counts
    return azimuth, np.repeat(rings, counts), np.repeat(shares, counts)
