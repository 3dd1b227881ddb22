"""What a design radiates: its gain in each beam, and in its sidelobes."""

import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.model.array import Array
from beamctl.model.directions import (
    Angles,
    Reals,
    from_sines,
    paired,
    sines,
    vectors,
)
from beamctl.model.results import Design, Waveform

_LINE_OVERSAMPLING = 8  # directions for each step of a line's grid, so that no peak hides
_LEAST_PLANE_STEP_DEG = 0.25
_MOST_RINGS = 30
_ENTRIES_AT_ONCE = 2**20  # of steering vectors
_FLAT_DB, _LEAST_DIP_DB = 1e-6, 0.5


class Radiation:
    """The gain of a design's codes on air or, without codes, that of its covariance."""

    def __init__(self, design: Design, waveform: Waveform | None) -> None:
        self.array, self.goal = design.problem.array, design.problem.goal
        self.factor = design.factor
        if waveform is not None:
            self.factor = self.array.on_air(waveform.mask, waveform.codes, waveform.phase_bits)
        self.step_deg = self.array.step_deg / _LINE_OVERSAMPLING
        if self.array.planar:
            self.step_deg = max(self.array.step_deg, _LEAST_PLANE_STEP_DEG)

    def gain_db(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Reals:
        azimuth, elevation = paired(azimuth_deg, elevation_deg)
        parts = 1 + azimuth.size * self.array.elements // _ENTRIES_AT_ONCE
        split = (np.array_split(angles.ravel(), parts) for angles in (azimuth, elevation))
        gains = [self.array.gain_db(self._narrow, *part) for part in zip(*split, strict=True)]
        return np.concatenate(gains).reshape(azimuth.shape)

    @cached_property
    def beams_db(self) -> list[Reals]:
        """The gains throughout each beam, less any part of it in a quiet sector.

        With no targets, the field of view counts as one beam.
        """
        gains = []
        for azimuth, elevation in self._beams or [
            from_sines(*(s[self._visible] for s in self._grid))
        ]:
            lit = ~self._is_quiet(azimuth, elevation)
            lit |= not lit.any()
            gains.append(self.gain_db(azimuth[lit], elevation[lit]))
        return gains

    @cached_property
    def sidelobe_db(self) -> float | None:
        """The highest gain outside the main lobes, which are those that a beam lies on."""
        (u, v), visible = self._grid, self._visible
        gains = np.full(u.shape, -np.inf)
        gains[visible] = self.gain_db(*from_sines(u[visible], v[visible]))
        lobes = _lobes(gains)
        outside = visible.copy()
        for directions in self._beams:
            across, up = sines(*directions)
            cells = _nearest(v[:, 0], up), _nearest(u[0], across)
            outside &= ~np.isin(lobes, lobes[cells])
        if not self.goal.beams or np.ptp(gains[visible]) < _FLAT_DB:
            return None
        while self.array.planar and (ridge := _ridge(gains, outside)).any():
            outside &= ~np.isin(lobes, lobes[ridge])
        if not outside.any():
            return None
        peak = np.unravel_index(np.where(outside, gains, -np.inf).argmax(), gains.shape)
        near = np.linspace(-1, 1, 9) * math.radians(self.step_deg)
        across, up = np.meshgrid(u[peak] + near, v[peak] + near * self.array.planar)
        seen = np.hypot(across, up) <= 1
        return float(self.gain_db(*from_sines(across[seen], up[seen])).max())

    @cached_property
    def _beams(self) -> list[Angles]:
        """Directions throughout each beam, in front of the array."""
        beams = []
        for beam in self.goal.beams:
            steps = math.ceil(beam.width_deg / 2 / self.step_deg)
            most = _MOST_RINGS if self.array.planar else steps
            azimuth, elevation = beam.directions(self.array, min(steps, most))
            front = vectors(azimuth, elevation)[:, 0] > -1e-9
            beams.append((azimuth[front], elevation[front]))
        return beams

    @cached_property
    def _narrow(self) -> NDArray[np.complex128]:
        """The factor with no more columns than elements, which is quicker for long codes."""
        if self.factor.shape[1] <= self.array.elements:
            return self.factor
        return np.ascontiguousarray(np.transpose(np.linalg.qr(self.factor.T, mode="r")))

    @cached_property
    def _grid(self) -> tuple[Reals, Reals]:
        """`u` and `v` over the field of view. For a line it is one row, the horizon."""
        if self.array.planar:
            across = up = np.linspace(-1, 1, 2 * math.ceil(1 / math.radians(self.step_deg)) + 1)
        else:
            across, up = sines(horizon_deg(self.array))[0], np.zeros(1)
        u, v = np.meshgrid(across, up)
        return u, v

    @cached_property
    def _visible(self) -> NDArray[np.bool_]:
        return np.asarray(np.hypot(*self._grid) <= 1)

    def _is_quiet(self, azimuth_deg: Reals, elevation_deg: Reals) -> NDArray[np.bool_]:
        quiet = np.zeros(azimuth_deg.shape, dtype=bool)
        u = sines(azimuth_deg, elevation_deg)[0]
        for region in (sector.region(self.array) for sector in self.goal.quiet):
            quiet |= region.contains(azimuth_deg, elevation_deg)
            for low, high in () if self.array.sees_elevation else region.sine_intervals():
                quiet |= (low <= u) & (u <= high)
        return quiet


def horizon_deg(array: Array) -> Reals:
    """Azimuths from −90° to 90°, close enough to draw a line's pattern."""
    return np.linspace(-90, 90, (array.grid_deg.size - 1) * _LINE_OVERSAMPLING + 1)


def _nearest(ordered: Reals, values: Reals) -> NDArray[np.intp]:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)


def _ridge(gains: Reals, outside: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The top of the highest lobe outside, if no real dip parts it from a main lobe.

    On a grid, a slanting ridge breaks into a row of false peaks.
    """
    from scipy.ndimage import label

    peak = np.where(outside, gains, -np.inf).argmax()
    parts = label(gains > gains.flat[peak] - _LEAST_DIP_DB, np.ones((3, 3)))[0]
    top = parts == parts.flat[peak]
    return np.asarray(top & outside & (top & ~outside).any())


def _lobes(gains: Reals) -> NDArray[np.intp]:
    """For each cell, the peak that steps to the highest neighbour lead to."""
    rows, columns = gains.shape
    cells = np.arange(gains.size).reshape(gains.shape)
    around, around_cells = np.pad(gains, 1, constant_values=-np.inf), np.pad(cells, 1)
    highest, uphill = gains, cells
    for down, right in itertools.product(range(3), repeat=2):
        window = np.s_[down : down + rows, right : right + columns]
        uphill = np.where(around[window] > highest, around_cells[window], uphill)
        highest = np.maximum(around[window], highest)
    for _ in range(gains.size.bit_length()):
        uphill = uphill.ravel()[uphill]
    return uphill
