"""The cost, stated in plain NumPy. The compiled kernels are tested against this.

    J = mean_k w_k (P(θ_k) − α φ_k)²  +  Σ_{p<q} c_pq |a_pᴴ R a_q|²

On a line of ideal elements, the beams' height `α` is the one that fits best. Any other array can
send its power where the mean does not look: into directions that do not radiate, or that its
elements do not reach. That would fit perfectly with `α = 0`, so there `α` is tied to the power.

With a search floor `f`, `J` is taken of `R − f·diag(R)`, the part of `R` that forms the beams,
and that part must be positive semidefinite. So the best `R` is `(1 − f) R₀ + f·diag(R₀)`, where
`R₀` is the best one with no floor.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.directions import Reals, from_sines, line_azimuth_deg, sines, vectors
from beamctl.model.duality import mask_bound
from beamctl.model.elements import Measured
from beamctl.model.goal import Beam, Goal, QuietSector
from beamctl.model.grid import Grid, grid_of

if TYPE_CHECKING:
    from beamctl.model.results import Design

EDGE_DEG = 1e-9  # a grid point this near the edge of a beam or sector is inside it
FADE_FROM, FADE_TO = 1.0, 1.5  # separations, in resolutions, over which a cross term fades in
# A beam that nearly meets its own grating lobes would ask for a flat pattern, with no gain. So one
# wider than `CORE` of their period keeps its height only over that much, and `SKIRT` of it beyond.
CORE, SKIRT = 0.5, 0.5
# A plane radiates about two thirds of what it is fed, and a beam's skirt takes more. Beams that are
# asked to be taller than they can be are fitted best by starving the one of least weight.
_PLANAR_SHARE = 0.5
_ALIKE_FROM, _ALIKE_TO = 0.4, 0.6  # cosines between steering vectors, over which it fades out


def is_ideal_line(array: Array) -> bool:
    return not (array.planar or array.directional)


@lru_cache(maxsize=4)
def _quiet_weights(array: Array, quiet: tuple[QuietSector, ...]) -> Reals:
    """The highest weight of the sectors at each grid point, or 0. The nearest point counts."""
    grid = grid_of(array)
    weights, reach_deg = np.zeros(grid.shares.size), grid.step_deg / 2
    for sector in quiet:
        region = sector.region(array)
        if array.planar:
            inside = region.distance_deg(grid.azimuth_deg, grid.elevation_deg) <= reach_deg
        else:
            inside = np.zeros(weights.size, bool)
            for low, high in (from_sines(ends)[0] for ends in region.sine_intervals()):
                inside |= _within(array, (low + high) / 2, high - low)
        weights[inside] = np.maximum(weights[inside], sector.fit_weight)
    return weights


def _within(array: Array, centre_deg: float, width_deg: float) -> NDArray[np.bool_]:
    """A line's grid points in an interval. The nearest point always counts."""
    reach = max(width_deg, array.step_deg) / 2 + EDGE_DEG
    return np.asarray(np.abs(array.grid_deg - centre_deg) <= reach)


@dataclass(frozen=True)
class Problem:
    """A goal on an array, with the cost of the objective `pattern`. Other objectives extend it."""

    objective: ClassVar[str] = "pattern"
    array: Array
    goal: Goal

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.array)

    @cached_property
    def quiet_weights(self) -> Reals:
        return _quiet_weights(self.array, self.goal.quiet)

    @cached_property
    def weights(self) -> Reals:
        """`w` on the grid: 1 or a quiet sector's weight, times the point's solid angle."""
        weights = np.where(self.quiet_weights > 0, self.quiet_weights, 1.0)
        return weights * self.grid.shares * weights.size if self.array.planar else weights

    @cached_property
    def desired(self) -> Reals:
        """`φ` on the grid; the tallest beam is 1. With no beam, what uncorrelated signals give."""
        beams, audible = self.goal.beams, self.quiet_weights == 0
        if beams:
            heights = np.array([beam.weight for beam in beams])
            desired = (heights[:, None] / heights.max() * self._shapes()).max(axis=0) * audible
            if desired.any():
                return np.asarray(desired)
        return np.asarray(self.grid.element_power * audible)

    @cached_property
    def tied_height(self) -> float | None:
        """`α` for each unit of `Σ gain² R_mm`: the height of beams that hold the power of
        uncorrelated signals, or half of it on a plane. None where `α` is free."""
        if is_ideal_line(self.array):
            return None
        area = float(self.grid.shares @ self.desired)
        share = _PLANAR_SHARE if self.array.planar and self.goal.beams else 1.0
        return share * float(self.grid.shares @ self.grid.element_power) / area if area else 0.0

    @cached_property
    def target_deg(self) -> Reals:
        return np.array([beam.azimuth_deg for beam in self.goal.beams], dtype=float)

    @cached_property
    def target_elevation_deg(self) -> Reals:
        return np.array([beam.elevation_deg for beam in self.goal.beams], dtype=float)

    @cached_property
    def target_steering(self) -> NDArray[np.complex128]:
        return self.array.steering(self.target_deg, self.target_elevation_deg)

    @cached_property
    def pair_weights(self) -> Reals:
        """`c_pq` above the diagonal: `cross_weight` over the number of pairs, faded.

        Targets that the array cannot tell apart can only be decorrelated by nulling both, so
        their term fades out. That includes a target on another's grating lobe.
        """
        array, (u, v) = self.array, sines(self.target_deg, self.target_elevation_deg)
        across, up, distinct = np.abs(u[:, None] - u), v[:, None] - v, np.ones(1)
        if is_ideal_line(array):
            across = np.abs(across[..., None] - [0, *array.aliases[:, 0]]).min(axis=-1)
        else:
            a = self.target_steering / np.linalg.norm(self.target_steering, axis=0)
            distinct = _ramp(np.abs(a.conj().T @ a), _ALIKE_TO, _ALIKE_FROM)
        width, height = array.spans_wavelengths
        fade = _ramp(np.hypot(across * width, up * height), FADE_FROM, FADE_TO) * distinct
        pairs = max(u.size * (u.size - 1) // 2, 1)
        return np.asarray(np.triu(fade**4, 1) * self.goal.cross_weight / pairs)

    def height(self, pattern: Reals, power: float) -> float:
        """`α` for a pattern on the grid, from elements whose `Σ gain² R_mm` is `power`."""
        if self.tied_height is not None:
            return self.tied_height * power
        weighted = self.weights * self.desired
        return float(weighted @ pattern / (weighted @ self.desired)) if weighted.any() else 0.0

    def evaluate(self, covariance: NDArray[np.complex128]) -> tuple[float, float]:
        """`(J, α)` of an `M×M` covariance."""
        shaped = covariance - self.goal.search_floor * np.diag(np.diag(covariance))
        a, targets = self.grid.steering, self.target_steering
        pattern = (a.conj() * (shaped @ a)).sum(axis=0).real
        alpha = self.height(pattern, float(self.array.amplitudes**2 @ np.diag(shaped).real))
        cross = np.sum(self.pair_weights * np.abs(targets.conj().T @ shaped @ targets) ** 2)
        return float(np.mean(self.weights * (pattern - alpha * self.desired) ** 2) + cross), alpha

    def evaluate_uncorrelated(self, mask: NDArray[np.int64]) -> tuple[float, float]:
        """`evaluate` for uncorrelated signals, when the goal has no beam and no quiet sector."""
        powers = mask * (self.array.power / self.array.elements * (1 - self.goal.search_floor))
        alpha = float(powers @ self.array.amplitudes**2)
        if not isinstance(self.array.element, Measured):
            return 0.0, alpha
        errors = powers @ np.abs(self.grid.steering) ** 2 - alpha * self.desired
        return float(np.mean(self.weights * errors**2)), alpha

    def mask_bound(self, design: "Design") -> float:
        """A cost that no covariance on the design's mask can beat."""
        return mask_bound(design)

    def add_floor(self, covariance: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Turn a covariance designed with no floor into one that keeps the goal's floor."""
        floor = self.goal.search_floor
        mixed = (1 - floor) * covariance + floor * np.diag(np.diag(covariance))
        return np.asarray(mixed, dtype=np.complex128)

    def _shapes(self) -> Reals:
        """Each beam at height 1 on the grid."""
        beams = self.goal.beams
        if is_ideal_line(self.array):
            return np.array([self._line_shape(beam) for beam in beams])
        if self.array.planar:
            axes = vectors(self.target_deg, self.target_elevation_deg)
        else:
            axes = vectors([line_azimuth_deg(b.azimuth_deg, b.elevation_deg) for b in beams])
        return self.grid.cones(axes, np.array([beam.width_deg for beam in beams]))

    def _line_shape(self, beam: Beam) -> Reals:
        """A beam's grating lobes cannot be helped, so they count as beam: as error, with a free
        `α`, they would be fitted best by a null on the target."""
        azimuth_deg = line_azimuth_deg(beam.azimuth_deg, beam.elevation_deg)
        shape = _within(self.array, azimuth_deg, beam.width_deg).astype(float)
        aliases = self.array.aliases[self.array.aliases[:, 0] < 2 - EDGE_DEG]
        if not aliases.size:
            return shape
        edges_deg = np.clip(azimuth_deg + beam.width_deg * np.array([-0.5, 0, 0.5]), -90, 90)
        low, centre, high = sines(edges_deg)[0]
        u, core = sines(self.array.grid_deg)[0], CORE * aliases[0, 0] / 2
        shape[np.abs(u - centre) > core + EDGE_DEG] *= SKIRT
        for shift, power in aliases:
            for source in (u - shift, u + shift):
                inside = (low - EDGE_DEG <= source) & (source <= high + EDGE_DEG)
                height = np.where(np.abs(source - centre) > core + EDGE_DEG, SKIRT, 1.0)
                shape = np.maximum(shape, power * height * inside)
        return shape


def _ramp(values: Reals, zero: float, one: float) -> Reals:
    return np.asarray(np.minimum(np.maximum((values - zero) / (one - zero), 0), 1))
