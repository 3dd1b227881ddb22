"""The directions that a detector scans, and the threshold that a scan of them calls for.

A direction is held as its sines, in which an echo is smooth up to the array's edge: `(u,)` for
lines of elements, and `(u, v)` if either array is planar. Several are the rows of an array.
"""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.directions import Angles, from_sines
from beamctl_hil.estimation.look import Real, Scan

_POINTS_PER_RESOLUTION = {1: 6, 2: 3}  # by the number of angles
_CLOSEST_RESOLUTIONS = 0.4  # two peaks nearer than this are one target, badly modelled
_MAX_STEERING_VALUES = 2**25
_EDGE = 1 - 1e-9


class Grid:
    """Evenly spaced sines over the half space ahead. `lattice` numbers them, with −1 outside it."""

    def __init__(self, *arrays: Array) -> None:
        spans = np.sum([array.spans_wavelengths for array in arrays], axis=0)
        self._spans = spans if spans[1] else spans[:1]
        halves = np.ceil(_POINTS_PER_RESOLUTION[self._spans.size] * self._spans).astype(int)
        if np.prod(2 * halves + 1) * max(a.elements for a in arrays) > _MAX_STEERING_VALUES:
            raise InputError(
                f"arrays that span {spans[0]:g} by {spans[1]:g} wavelengths together "
                "have too many directions to scan"
            )
        self.steps: Real = (halves > 0) / np.maximum(halves, 1)
        axes = [np.arange(-half, half + 1) / max(half, 1) for half in halves]
        everywhere = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        inside = np.linalg.norm(everywhere, axis=-1) <= 1
        self.sines: Real = everywhere[inside]
        self.lattice = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
        self.planar = inside.ndim == 2

    def around(self, point: Real, reach: float, count: int) -> Real:
        """`count` directions along each axis, up to `reach` grid steps from `point`."""
        axes = np.meshgrid(*[np.linspace(-reach, reach, count)] * point.size)
        return visible(point + np.stack(axes, axis=-1).reshape(-1, point.size) * self.steps)

    def resolved(self, first: Real, second: Real) -> NDArray[np.bool_]:
        """Whether directions are far enough apart to be two targets."""
        apart = np.linalg.norm((first - second) * self._spans, axis=-1)
        return np.asarray(apart > _CLOSEST_RESOLUTIONS)

    def threshold(self, scan: Scan, false_alarm_rate: float, freedom: int) -> float:
        """The level that noise alone exceeds somewhere in the scan, at this rate.

        In one direction the statistic exceeds `z` with probability `exp(−z)`. Over a scan, the
        expected number of patches above `z` is that times Rice's and Adler's terms,

            1 + length · sqrt(z / π) + area · (2z − 1) / 2π

        Distance is the angle through which the whitened echo turns. A surface's length is half
        its rim.
        """
        length, area = self._size(scan)
        patches = -math.log1p(-false_alarm_rate)
        level = -math.log(patches)
        for _ in range(6):
            # With few samples to spare, `z` grows more slowly than the signal-to-noise ratio.
            z = freedom * math.expm1(min(level / freedom, 50))
            count = 1 + length * math.sqrt(z / math.pi) + area * max(z - 0.5, 0) / math.pi
            level = math.log(count / patches)
        return level

    def _size(self, scan: Scan) -> tuple[float, float]:
        if 1 in self.lattice.shape or not self.planar:
            return float(scan.turn_rad(np.s_[:-1], np.s_[1:]).sum()), 0.0
        cells = self.lattice
        corners = np.array([cells[:-1, :-1], cells[1:, :-1], cells[:-1, 1:]]).reshape(3, -1)
        corners = corners[:, (corners >= 0).all(axis=0)]
        sides = np.array([scan.turn_rad(corners[k - 1], corners[k]) for k in range(3)])
        half = sides.sum(axis=0) / 2
        # Heron's formula for half of each cell. The cells that the rim cuts count as average ones.
        triangles = np.sqrt(np.maximum(half * (half - sides).prod(axis=0), 0))
        area = 2 * float(triangles.mean()) * math.pi / self.steps.prod()
        return math.sqrt(math.pi * area), area


def visible(sines: Real) -> Real:
    """The same directions, with any beyond the array's plane brought back to it."""
    return np.asarray(sines / np.maximum(np.linalg.norm(sines, axis=-1, keepdims=True) / _EDGE, 1))


def angles_deg(sines: Real) -> Angles:
    if sines.shape[1] == 1:
        return np.degrees(np.arcsin(sines[:, 0])), np.zeros(len(sines))
    return from_sines(*sines.T)
