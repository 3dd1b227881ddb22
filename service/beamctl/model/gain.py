"""The objective `gain`, stated in plain NumPy. The compiled kernels are tested against this.

    cost = 1 / (the least of gain / weight, anywhere in any beam)

Weights count relative to the largest. A beam that has its need asks for no more. Quiet sectors and
`max_correlation` are limits, not terms of the cost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.model.directions import Angles
from beamctl.model.goal import Beam
from beamctl.model.on_air import resolved, watch_quiet
from beamctl.model.problem import Problem

if TYPE_CHECKING:
    from beamctl.model.results import Design

LEAST_RESPONSE = 1e-3  # a direction in which the elements' mean power is no more asks for nothing

_CLEAR = 0.25  # a direction asks for all if the quiet sectors leave it this share of its gain
_LEAST_SHADE = 0.02

_Matrix = NDArray[np.complex128]


class Lit(NamedTuple):
    """Directions in the beams."""

    steering: _Matrix  # a column for each, of an array whose ideal element has a gain of 1
    beam: NDArray[np.int64]
    shade: NDArray[np.float64]  # the share of its beam's gain that it asks for


def quiet_space(steering: _Matrix, most: NDArray[np.float64], counts: Sequence[int]) -> _Matrix:
    """`B` such that about `1 − ‖B a‖² / ‖a‖²` of the full gain toward `a` is left once the quiet
    directions are held to `most`. `counts` says how many each sector has.

    That share is `aᴴ (I + Q)⁻¹ a / ‖a‖²`, with `Q` the sum of each sector's mean `a aᴴ / most`.
    """
    scaled = steering / np.sqrt(most * np.repeat(counts, counts or 0))
    wide = scaled.shape[1] > scaled.shape[0]
    values, vectors = np.linalg.eigh(scaled @ scaled.T.conj() if wide else scaled.T.conj() @ scaled)
    values, vectors = values[values > 0.01], vectors[:, values > 0.01]
    basis = vectors * np.sqrt(values) if wide else scaled @ vectors
    return np.asarray((basis / np.sqrt(1 + values)).T.conj())


def shades(space: _Matrix, steering: _Matrix) -> NDArray[np.float64]:
    """The share of its beam's gain that each direction asks for. One in or close beside a quiet
    sector asks for less: it would otherwise pull every beam down to its own level."""
    lost = np.sum(np.abs(space @ steering) ** 2, 0) / (np.sum(np.abs(steering) ** 2, 0) + 1e-100)
    shade = np.minimum((1 - lost) / _CLEAR, 1) ** 2
    return np.asarray(shade * (shade > _LEAST_SHADE))


@dataclass(frozen=True)
class GainProblem(Problem):
    """A goal on an array, with the cost of the objective `gain`."""

    objective: ClassVar[str] = "gain"

    @cached_property
    def resolved(self) -> NDArray[np.bool_]:
        """For each pair of targets, whether `max_correlation` applies to it."""
        return resolved(self.targets)

    @cached_property
    def targets(self) -> _Matrix:
        """The steering vectors of the targets."""
        return self.target_steering / self.array.ideal_amplitude

    @cached_property
    def quiet(self) -> tuple[_Matrix, NDArray[np.float64]]:
        """Steering vectors over the quiet sectors, and the highest gain wanted at each."""
        watched = self._watched
        parts = [self._steering(directions) for directions, _ in watched]
        gains = np.repeat([gain for _, gain in watched], [part.shape[1] for part in parts] or 0)
        return np.hstack([self.targets[:, :0], *parts]), gains

    @cached_property
    def lit(self) -> Lit:
        parts = [self._steering(self._within_beam(beam)) for beam in self.goal.beams]
        steering = np.hstack([self.targets[:, :0], *parts])
        beam = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts] or 0)
        counts = [directions[0].size for directions, _ in self._watched]
        shade = shades(quiet_space(*self.quiet, counts), steering)
        asked = (shade > 0) & (np.mean(np.abs(steering) ** 2, axis=0) > LEAST_RESPONSE)
        return Lit(steering[:, asked], beam[asked], shade[asked])

    def evaluate(self, covariance: _Matrix) -> tuple[float, float]:
        """The cost of an `M×M` covariance, and `α`: the least power over weight."""
        a, power = self.lit.steering, float(covariance.trace().real)
        gains = (a.conj() * (covariance @ a)).sum(axis=0).real / power
        least = float(np.min(gains / self._weights)) + 1e-30 if gains.size else 1.0
        return 1 / least, least * power * self.array.ideal_amplitude**2

    def evaluate_uncorrelated(self, mask: NDArray[np.int64]) -> tuple[float, float]:
        return 1.0, self.array.power * float(mask.mean()) * self.array.ideal_amplitude**2

    def demands(self, design: "Design") -> NDArray[np.float64]:
        """What each direction asks of `design.shape`, at the level that the design reaches."""
        needs_db = [math.inf if b.need_db is None else b.need_db for b in self.goal.beams]
        needs, lit = 10 ** (np.array(needs_db)[self.lit.beam] / 10), self.lit
        even = design.spread * (design.mask @ np.abs(lit.steering) ** 2) / design.mask.sum()
        gains = (1 - design.spread) * _gains(lit.steering, design.shape) + even
        short = gains < 0.99 * lit.shade * needs
        level = np.min((gains / lit.shade / self._weights)[short], initial=math.inf)
        wanted = lit.shade * np.minimum(level * self._weights, needs)
        return np.asarray(np.maximum(wanted - even, 1e-3 * wanted) / (1 - design.spread + 1e-12))

    def mask_bound(self, design: "Design") -> float:
        """By duality, as in `kernels.gain.proof`, with the prices that best make the design a
        stationary point. It leaves out `max_correlation`, which can only loosen it."""
        from scipy.optimize import nnls

        if not self.lit.beam.size or design.spread == 1:
            return design.cost
        on, (quiet, most) = np.flatnonzero(design.mask), self.quiet
        lit, shape = self.lit.steering[on] / np.sqrt(self.demands(design)), design.shape[on]
        a, sign = np.hstack([lit, quiet[on]]), np.repeat([1, -1], [lit.shape[1], most.size])
        gains = _gains(a, shape)
        lift = gains[sign > 0].min()
        slack = np.abs(gains - np.r_[np.full(lit.shape[1], lift), most])
        near = np.argsort(slack)[:200]
        a, sign, slack = a[:, near], sign[near], slack[near]
        pulls = np.einsum("ik,kc->kic", a * sign, a.conj().T @ shape) / math.sqrt(on.size)
        pulls -= shape * np.einsum("kic,ic->ki", pulls, shape.conj()).real[..., None]
        rows = pulls.reshape(near.size, -1).copy().view(np.float64).T
        system = np.vstack([rows, np.diag(slack), sign > 0])
        prices = nnls(system, np.eye(1, len(system), len(system) - 1)[0], maxiter=10_000)[0]
        prices /= prices[sign > 0].sum() or math.nan
        gamma = (a * sign * prices) @ a.conj().T
        own = np.einsum("ic,ic->i", gamma @ shape, shape.conj()).real
        limits = prices[sign < 0] @ most[near[sign < 0] - lit.shape[1]]
        if not np.isfinite(own).all():
            return 0.0
        highest = own.mean() + max(np.linalg.eigvalsh(gamma - np.diag(own))[-1], 0) + limits
        return float(design.cost * min(lift / highest, 1)) if highest > 0 else 0.0

    @cached_property
    def _watched(self) -> list[tuple[Angles, float]]:
        return [watch_quiet(self.array, sector) for sector in self.goal.quiet]

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        weights = np.array([beam.weight for beam in self.goal.beams], float)
        return np.asarray(np.maximum(weights / weights.max(initial=1e-300), 1e-9)[self.lit.beam])

    def _steering(self, directions: Angles) -> _Matrix:
        return self.array.steering(*directions) / self.array.ideal_amplitude

    def _within_beam(self, beam: Beam) -> Angles:
        cells = math.radians(beam.width_deg / 2) * max(self.array.spans_wavelengths)
        step, most = (0.2, 16) if self.array.planar else (0.1, 500)
        return beam.directions(self.array, min(math.ceil(cells / step), most))


def _gains(steering: _Matrix, shape: _Matrix) -> NDArray[np.float64]:
    """Of a factor with unit rows where it is on."""
    powers = np.sum(np.abs(steering.conj().T @ shape) ** 2, axis=1)
    return np.asarray(powers / np.vdot(shape, shape).real)
