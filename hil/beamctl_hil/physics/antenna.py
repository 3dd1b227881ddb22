"""An array of elements, and the phase of the path from each to a point."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from beamctl_hil.physics.nec import Dipoles
from beamctl_hil.physics.pose import Point, Pose, direction

Complex = NDArray[np.complex128]
Fields = Callable[[Point, Point], Complex]
"""Each element's far field toward azimuths and elevations, about its own place: `(K, elements)`."""

LIGHT_M_S = 299_792_458.0
_TABLE_STEP_DEG = 2.0


class Antenna:
    """Elements at `(x, y)` on a face, as one who looks at it sees them: `x` right and `y` down.

    So element 0 is at the top, and on the array's own right. `errors` holds each element's complex
    gain. Without `fields`, elements radiate evenly into the half space ahead. None radiates behind.
    """

    def __init__(
        self,
        xy_wavelengths: Point,
        carrier_hz: float,
        errors: Complex,
        fields: Fields | None = None,
    ) -> None:
        self._wavelength_m = LIGHT_M_S / carrier_hz
        self._places_m = _places(xy_wavelengths - xy_wavelengths.mean(axis=0)) * self._wavelength_m
        self._errors, self._fields = errors, fields

    def paths(self, pose: Pose, points_m: Point) -> Complex:
        """`exp(−j2π · distance / λ)` from each of `K` points to each element: `(K, elements)`.

        That is the delay of a carrier `exp(+jωt)`, the same in either direction of travel.
        """
        lines_m = (points_m - pose.position_m) @ pose.axes.T
        distances_m = np.linalg.norm(lines_m[:, None, :] - self._places_m, axis=2)
        paths = np.exp(-2j * np.pi * distances_m / self._wavelength_m)
        paths *= self._errors * (lines_m[:, :1] >= 0)
        if self._fields:
            paths *= self._fields(*pose.angles_deg(points_m))
        return np.asarray(paths)


class CoupledDipoles:
    """The `Fields` of nec2c's dipoles, solved for each elevation when it is first needed."""

    def __init__(self, xy_wavelengths: Point) -> None:
        self._dipoles, self._places = Dipoles(xy_wavelengths), _places(xy_wavelengths)
        self._rings: dict[int, Callable[[Point], Complex]] = {}

    def __call__(self, azimuth_deg: Point, elevation_deg: Point) -> Complex:
        """Cubic between the solved azimuths, and linear between the elevations."""
        heights = np.round(elevation_deg / _TABLE_STEP_DEG, 9)
        rings = {
            int(ring) for ring in (*np.unique(np.floor(heights)), *np.unique(np.ceil(heights)))
        }
        if unsolved := sorted(rings - self._rings.keys()):
            self._solve(unsolved)
        fields = np.zeros((heights.size, len(self._places)), dtype=np.complex128)
        for ring in rings:
            near = abs(heights - ring) < 1
            around = self._rings[ring](np.clip(azimuth_deg[near], -90, 90))
            fields[near] += (1 - abs(heights[near, None] - ring)) * around
        return fields

    def _solve(self, rings: list[int]) -> None:
        from scipy.interpolate import make_interp_spline  # Slow to load, and seldom needed.

        azimuths_deg = np.arange(-90, 90 + _TABLE_STEP_DEG, _TABLE_STEP_DEG)
        angles = np.meshgrid(azimuths_deg, _TABLE_STEP_DEG * np.array(rings))
        fields = self._dipoles.fields(*angles).T.reshape(len(rings), azimuths_deg.size, -1)
        # `Antenna` accounts for the way from each element's place.
        fields *= np.exp(-2j * np.pi * direction(*angles) @ self._places.T)
        for ring, table in zip(rings, fields, strict=True):
            self._rings[ring] = make_interp_spline(azimuths_deg, table)


@functools.lru_cache(maxsize=2)
def coupled_dipoles(xy_wavelengths: tuple[tuple[float, float], ...]) -> CoupledDipoles:
    return CoupledDipoles(np.array(xy_wavelengths))


def _places(xy: Point) -> Point:
    """(forward, right, down) of each element."""
    return np.column_stack([np.zeros(len(xy)), -xy[:, 0], xy[:, 1]])
