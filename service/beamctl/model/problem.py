"""The cost, stated in plain NumPy. The compiled kernels are tested against this.

    J = mean_k w_k (P(θ_k) − α φ_k)²  +  Σ_{p<q} c_pq |a_pᴴ R a_q|²

With a search floor `f`, `J` is taken of `R − f·diag(R)`, the part of `R` that forms the beams,
and that part must be positive semidefinite. So the best `R` is `(1 − f) R₀ + f·diag(R₀)`, where
`R₀` is the best one with no floor.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.directions import sines
from beamctl.model.duality import mask_bound
from beamctl.model.goal import Beam, Goal

if TYPE_CHECKING:
    from beamctl.model.results import Design

EDGE_DEG = 1e-9  # a grid point this near the edge of a beam or sector is inside it
FADE_FROM, FADE_TO = 1.0, 1.5  # separations, in resolutions, over which a cross term fades in
# A beam that nearly meets its own grating lobes would ask for a flat pattern, with no gain. So one
# wider than `CORE` of their period keeps its height only over that much, and `SKIRT` of it beyond.
CORE, SKIRT = 0.5, 0.5


@dataclass(frozen=True)
class Problem:
    """A goal on an array, with the cost of the objective `pattern`. Other objectives extend it."""

    objective: ClassVar[str] = "pattern"
    array: Array
    goal: Goal

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """`w` on the array's grid: 1, or the highest weight of the quiet sectors there."""
        return np.where(self._quiet_weights > 0, self._quiet_weights, 1.0)

    @cached_property
    def desired(self) -> NDArray[np.float64]:
        """`φ` on the array's grid; the tallest beam is 1. With no beam, 1 outside the sectors."""
        desired = np.zeros(self.array.grid_deg.size)
        for beam in self.goal.beams:
            desired = np.maximum(desired, beam.weight * self._shape(beam))
        desired[self._quiet_weights > 0] = 0
        if not desired.any():
            return np.where(self._quiet_weights == 0, 1.0, 0.0)
        return desired / max(beam.weight for beam in self.goal.beams)

    @cached_property
    def target_deg(self) -> NDArray[np.float64]:
        return np.array([beam.azimuth_deg for beam in self.goal.beams], dtype=float)

    @cached_property
    def pair_weights(self) -> NDArray[np.float64]:
        """`c_pq` above the diagonal: `cross_weight` over the number of pairs, faded.

        Targets that the array cannot tell apart can only be decorrelated by nulling both, so
        their term fades out. That includes a target on another's grating lobe.
        """
        u = sines(self.target_deg)[0]
        apart = np.abs(u[:, None] - u)[..., None] - [0, *self.array.aliases[:, 0]]
        resolutions = np.abs(apart).min(axis=-1) * self.array.aperture_wavelengths
        ramp = np.clip((resolutions - FADE_FROM) / (FADE_TO - FADE_FROM), 0, 1)
        pairs = max(u.size * (u.size - 1) // 2, 1)
        return np.asarray(np.triu(ramp**4, 1) * self.goal.cross_weight / pairs)

    def evaluate(self, covariance: NDArray[np.complex128]) -> tuple[float, float]:
        """`(J, α)` of an `M×M` covariance, at the best `α`."""
        shaped = covariance - self.goal.search_floor * np.diag(np.diag(covariance))
        pattern = self.array.pattern(shaped, self.array.grid_deg)
        w, phi = self.weights, self.desired
        alpha = float(w * phi @ pattern / (w * phi @ phi)) if phi.any() else 0.0
        a = self.array.steering(self.target_deg)
        cross = np.sum(self.pair_weights * np.abs(a.conj().T @ shaped @ a) ** 2)
        return float(np.mean(w * (pattern - alpha * phi) ** 2) + cross), alpha

    def evaluate_uncorrelated(self, mask: NDArray[np.int64]) -> tuple[float, float]:
        """`evaluate` for uncorrelated signals, when the goal has no beam and no quiet sector."""
        level = self.array.power / self.array.elements * (1 - self.goal.search_floor)
        return 0.0, level * float(mask @ self.array.amplitudes**2)

    def mask_bound(self, design: "Design") -> float:
        """A cost that no covariance on the design's mask can beat."""
        return mask_bound(design)

    def add_floor(self, covariance: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Turn a covariance designed with no floor into one that keeps the goal's floor."""
        floor = self.goal.search_floor
        mixed = (1 - floor) * covariance + floor * np.diag(np.diag(covariance))
        return np.asarray(mixed, dtype=np.complex128)

    @cached_property
    def _quiet_weights(self) -> NDArray[np.float64]:
        weights = np.zeros(self.array.grid_deg.size)
        for sector in self.goal.quiet:
            centre, width = (sector.from_deg + sector.to_deg) / 2, sector.to_deg - sector.from_deg
            inside = self._within(centre, width)
            weights[inside] = np.maximum(weights[inside], sector.weight)
        return weights

    def _shape(self, beam: Beam) -> NDArray[np.float64]:
        """One beam of height 1 on the grid. Its grating lobes cannot be helped, so they count as
        beam: as error, they would be fitted best by a null on the target."""
        shape = self._within(beam.azimuth_deg, beam.width_deg).astype(float)
        aliases = self.array.aliases[self.array.aliases[:, 0] < 2 - EDGE_DEG]
        if not aliases.size:
            return shape
        edges_deg = np.clip(beam.azimuth_deg + beam.width_deg * np.array([-0.5, 0, 0.5]), -90, 90)
        low, centre, high = sines(edges_deg)[0]
        u, core = sines(self.array.grid_deg)[0], CORE * aliases[0, 0] / 2
        shape[np.abs(u - centre) > core + EDGE_DEG] *= SKIRT
        for shift, power in aliases:
            for source in (u - shift, u + shift):
                inside = (low - EDGE_DEG <= source) & (source <= high + EDGE_DEG)
                height = np.where(np.abs(source - centre) > core + EDGE_DEG, SKIRT, 1.0)
                shape = np.maximum(shape, power * height * inside)
        return shape

    def _within(self, centre_deg: float, width_deg: float) -> NDArray[np.bool_]:
        """The grid points of an interval. The nearest point always counts."""
        grid = self.array.grid_deg
        reach = max(width_deg, grid[1] - grid[0]) / 2 + EDGE_DEG
        return np.asarray(np.abs(grid - centre_deg) <= reach)
