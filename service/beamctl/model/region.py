"""A range of azimuth and elevation, fixed to the array or to the world."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.model.attitude import Rotation
from beamctl.model.directions import Angles, Reals, angles, paired, vectors

_EDGE_DEG = 1e-6  # a direction this near the edge is inside
_OUTLINE_STEP_DEG = 0.25


@dataclass(frozen=True, slots=True)
class Region:
    """Azimuths clockwise from `from_deg` to `to_deg`, between two elevations, in its own frame.

    `rotation` takes that frame to the array's; None means that they are the same. Every direction
    within `margin_deg` of the range belongs to the region too. The methods take and give
    directions in the array's frame.
    """

    from_deg: float
    to_deg: float
    elevation_from_deg: float = -90.0
    elevation_to_deg: float = 90.0
    rotation: Rotation | None = None
    margin_deg: float = 0.0

    @property
    def width_deg(self) -> float:
        width = self.to_deg - self.from_deg
        return min(width, 360.0) if width >= 0 else width % 360

    def contains(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> NDArray[np.bool_]:
        return self.distance_deg(azimuth_deg, elevation_deg) <= _EDGE_DEG

    def distance_deg(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Reals:
        """The angle from each direction to the region; 0 inside it."""
        azimuth, elevation = paired(azimuth_deg, elevation_deg)
        if self.rotation is not None:
            azimuth, elevation = angles(self.rotation.inverse.apply(vectors(azimuth, elevation)))
        half = self.width_deg / 2
        off_centre = np.abs((azimuth - self.from_deg - half + 180) % 360 - 180)
        aside, up = np.radians(np.maximum(off_centre - half, 0)), np.radians(elevation)
        # The nearest point is on the nearest meridian: at the foot of the perpendicular, or an end.
        low, high = math.radians(self.elevation_from_deg), math.radians(self.elevation_to_deg)
        foot = np.clip(np.arctan2(np.sin(up), np.cos(up) * np.cos(aside)), low, high)
        ends = np.stack([foot, np.full_like(foot, low), np.full_like(foot, high)])
        across = np.cos(up) * np.cos(ends) * np.sin(aside / 2) ** 2
        haversine = np.clip((np.sin((up - ends) / 2) ** 2 + across).min(axis=0), 0, 1)
        distance = np.degrees(2 * np.arcsin(np.sqrt(haversine)))
        return np.asarray(np.maximum(distance - self.margin_deg, 0))

    def sample(self, step_deg: float) -> Angles:
        """Directions at most `step_deg` apart over the part in front of the array, with its edges.

        There are none if the whole region is behind the array.
        """
        return angles(self._in_view(_filling(replace(self, rotation=None), step_deg), step_deg))

    def sine_intervals(self) -> list[tuple[float, float]]:
        """The intervals of `u`, in order, that a line must keep quiet for the part in front."""
        if self.rotation is None and -90 <= self.from_deg <= self.to_deg <= 90:
            # u is monotonic in azimuth and in the size of the elevation.
            low, high = self.elevation_from_deg, self.elevation_to_deg
            sizes = (min(max(0.0, low), high), max(abs(low), abs(high)))
            ends = [
                math.cos(math.radians(elevation)) * math.sin(math.radians(azimuth))
                for azimuth in (self.from_deg, self.to_deg)
                for elevation in sizes
            ]
            margin = math.radians(self.margin_deg)
            first = max(math.asin(min(ends)) - margin, -math.pi / 2)
            last = min(math.asin(max(ends)) + margin, math.pi / 2)
            return [(math.sin(first), math.sin(last))]
        return list(_turned_intervals(self))

    def _rings(self, beyond_deg: float, step_deg: float) -> Reals:
        """Vectors in the region's frame, on rings of elevation, to `beyond_deg` past the range."""
        low, high = self.elevation_from_deg, self.elevation_to_deg
        rings = steps(max(low - beyond_deg, -90), min(high + beyond_deg, 90), step_deg)
        up, extra = np.radians(rings), np.full(rings.size, 180.0 if beyond_deg else 0.0)
        if 0 < beyond_deg < 90:
            # A ring reaches furthest round from one elevation of the range, by the law of cosines.
            reach = math.cos(math.radians(beyond_deg))
            foot = np.arcsin((np.sin(up) / reach).clip(-1, 1)).clip(*np.radians([low, high]))
            cosine = (reach - np.sin(up) * np.sin(foot)) / (np.cos(up) * np.cos(foot))
            extra = np.degrees(np.arccos(cosine.clip(-1, 1)))
        widths = np.minimum(self.width_deg + 2 * extra, 360)
        gaps = np.ceil(widths * np.cos(up) / step_deg - 1e-9).astype(int)
        ring, index = _counted(gaps + 1)
        azimuth = self.from_deg - extra[ring] + index * (widths / np.maximum(gaps, 1))[ring]
        return vectors(azimuth, rings[ring])

    def _outline(self, step_deg: float) -> Reals:
        """Vectors in the region's frame, on its edge: the range's own, moved out by the margin."""
        left, right = self.from_deg, self.from_deg + self.width_deg
        low, high, margin = self.elevation_from_deg, self.elevation_to_deg, self.margin_deg
        # Clockwise from the top left come a side and a corner, four times. Each knot has an
        # azimuth, an elevation, and the bearing (clockwise from up) along which it moves out.
        azimuths = [left, right, right, right, right, left, left, left, left]
        elevations = [high, high, high, low, low, low, low, high, high]
        bearings = [0, 0, 90, 90, 180, 180, 270, 270, 360]
        top, bottom = (abs(math.cos(math.radians(el))) for el in (high + margin, low - margin))
        corner, side = margin * math.pi / 2, high - low
        lengths = [top * (right - left), corner, side, corner, bottom * (right - left)]
        counts = np.ceil(np.array([*lengths, corner, side, corner]) / step_deg).astype(int)
        counts[0] = max(counts[0], 1)
        piece, index = _counted(counts)
        knots = np.radians(np.array([azimuths, elevations, bearings]))
        at = knots[:, piece] + np.diff(knots)[:, piece] * (index / counts[piece])
        (cos_az, cos_el, upward), (sin_az, sin_el, rightward) = np.cos(at), np.sin(at)
        along, out = math.cos(math.radians(margin)), math.sin(math.radians(margin))
        level, aside = along * cos_el - out * upward * sin_el, out * rightward
        down = -along * sin_el - out * upward * cos_el
        return np.array([level * cos_az - aside * sin_az, level * sin_az + aside * cos_az, down]).T

    def _in_view(self, own: Reals, step_deg: float) -> Reals:
        """Those of the vectors that are in front, and the edge where the array's plane cuts."""
        turned = own if self.rotation is None else self.rotation.apply(own)
        front = turned[turned[:, 0] > -1e-12]
        front[:, 0] = np.maximum(front[:, 0], 0)
        if len(front) == len(turned) and self.width_deg + 2 * self.margin_deg < 180:
            return front
        around = np.radians(steps(0, 360, step_deg)[:-1])
        plane = np.stack([np.zeros_like(around), np.cos(around), np.sin(around)], axis=-1)
        return np.concatenate([front, plane[self.contains(*angles(plane))]])


# A region fixed to the world is sampled anew at each step of a turn, inside a design's budget. So
# its points in its own frame are kept, and only turned.
@lru_cache(maxsize=128)
def _filling(region: Region, step_deg: float) -> Reals:
    inside = region._rings(max(region.margin_deg - step_deg / 2, 0), step_deg)
    return np.concatenate([inside, region._outline(step_deg)]) if region.margin_deg else inside


@lru_cache(maxsize=128)
def _edge(region: Region) -> Reals:
    return region._outline(_OUTLINE_STEP_DEG)


@lru_cache(maxsize=64)
def _turned_intervals(region: Region) -> tuple[tuple[float, float], ...]:
    # Every circle of constant u ends in the array's plane, so it meets the part in front only if
    # it meets that part's edge.
    edge = region._in_view(_edge(replace(region, rotation=None)), _OUTLINE_STEP_DEG)
    if not edge.size:
        return ()
    off_axis = np.sort(np.arcsin(np.clip(edge[:, 1], -1, 1)))
    gaps = np.flatnonzero(np.diff(off_axis) > math.radians(3 * _OUTLINE_STEP_DEG))
    starts, stops = off_axis[[0, *(gaps + 1)]], off_axis[[*gaps, -1]]
    return tuple(zip(np.sin(starts).tolist(), np.sin(stops).tolist(), strict=True))


def steps(first: float, last: float, step: float) -> Reals:
    """From `first` to `last` inclusive, at most `step` apart."""
    return np.linspace(first, last, math.ceil((last - first) / step - 1e-9) + 1)


def _counted(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For groups of these sizes, each member's group and its place in it."""
    group = np.repeat(np.arange(counts.size), counts)
    return group, np.arange(group.size) - (counts.cumsum() - counts)[group]
