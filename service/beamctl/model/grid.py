"""The directions that the objective `pattern` takes its mean over."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.directions import Reals, hemisphere, paired, vectors

# The square of the pattern needs a step under 28° over the array's longest side in wavelengths.
_STEP_DEG_WAVELENGTHS, _MOST_STEP_DEG = 18.0, 4.0
_LEAST_RADIUS = 0.3  # of a beam, in resolutions: a narrower one adds only error that is unavoidable
_MOST_ENTRIES = 8_000_000  # in the steering matrix


class Grid:
    """The front hemisphere of a planar array, or a line's azimuths, with each point's share."""

    def __init__(self, array: Array) -> None:
        self._array, side = array, max(array.spans_wavelengths)
        if array.planar:
            self.step_deg = min(_STEP_DEG_WAVELENGTHS / side, _MOST_STEP_DEG)
            if 20_000 / self.step_deg**2 * array.elements > _MOST_ENTRIES:
                raise InputError(
                    f"objective pattern cannot fit a planar array of {array.elements} elements "
                    f"that spans {side:g} wavelengths: use objective gain"
                )
            self.azimuth_deg, self.elevation_deg, self.shares = hemisphere(self.step_deg)
        else:
            self.azimuth_deg, self.elevation_deg = paired(array.grid_deg)
            self.step_deg = array.step_deg
            self.shares = np.full(array.grid_deg.size, 1 / array.grid_deg.size)
        self._least_radius_deg = max(math.degrees(_LEAST_RADIUS / (side + 0.5)), self.step_deg)
        self._vectors = vectors(self.azimuth_deg, self.elevation_deg).T.copy()

    @cached_property
    def steering(self) -> NDArray[np.complex128]:
        return self._array.steering(self.azimuth_deg, self.elevation_deg)

    @cached_property
    def element_power(self) -> Reals:
        """The elements' mean power pattern: what uncorrelated signals radiate."""
        array = self._array
        if not array.directional:
            return np.ones(self.shares.size)
        responses = array.responses(self.azimuth_deg, self.elevation_deg)
        return np.asarray(np.mean(np.abs(responses / array.amplitudes[:, None]) ** 2, axis=0))

    def cones(self, axes: Reals, widths_deg: Reals) -> Reals:
        """A row for each cone. The edge is a ramp of one step, so a beam moves smoothly."""
        radii_deg = np.maximum(widths_deg / 2, self._least_radius_deg)[:, None]
        cosines, cones = axes @ self._vectors, np.zeros((len(axes), self.shares.size))
        near = np.nonzero(cosines > np.cos(np.radians(radii_deg + self.step_deg / 2)))
        inside_deg = radii_deg[near[0], 0] - np.degrees(np.arccos(np.minimum(cosines[near], 1)))
        cones[near] = np.minimum(inside_deg / self.step_deg + 0.5, 1)
        return cones


grid_of = lru_cache(maxsize=4)(Grid)
