"""A lower bound on the cost of any covariance on a design's own mask.

It shares no code with the compiled solver, so it checks that too. `S` is the part of `R` that
forms the beams, on the elements that are on, scaled to a unit diagonal.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from beamctl.model.results import Design

_CLOSE = 1e-4  # a relative gap that is not worth narrowing
_ROUNDS, _STEPS = 3, 150
_PRODUCTS = 400_000_000  # in one round, so that a large array takes fewer steps

_Matrix = NDArray[np.complex128]


def mask_bound(design: "Design") -> float:
    """`J + tr(S) · λ_min(G − diag λ)`, where `G = ∂J/∂S` and `λ_i = Re(G S)_ii`.

    `J` is convex, so it lies above its tangent at any `S`, and this is a floor under that tangent.
    It is much further from the optimum than `J` is, so it is taken again at points nearer to it.
    """
    cost = _Cost(design)
    values, vectors = np.linalg.eigh(cost.start)
    rank = np.sum(values > 1e-4 * values[-1])
    factor = _unit_rows((vectors * np.sqrt(np.maximum(values, 0)))[:, -rank:])
    bound, descents = cost.bound(factor)
    for _ in range(_ROUNDS):
        if bound >= 1 - _CLOSE:
            break
        factor = cost.polish(np.hstack([factor, 0.1 * descents]))
        nearer, descents = cost.bound(factor)
        bound = max(bound, nearer)
    return float(np.clip(bound, 0, 1) * design.cost)


class _Cost:
    """`J(V Vᴴ)` as a share of the design's cost, for `V` with unit rows."""

    def __init__(self, design: "Design") -> None:
        problem, array = design.problem, design.problem.array
        on = np.flatnonzero(design.mask)
        floor, level = problem.goal.search_floor, array.power / array.elements
        self.start = design.shape[on] @ design.shape[on].conj().T
        scale = ((1 - floor) * level) ** 2 / design.cost
        self._grid = problem.grid.steering[on]
        self._targets = problem.target_steering[on]
        self._weights = scale * problem.weights / problem.weights.size
        self._pairs = scale * (problem.pair_weights + problem.pair_weights.T)
        self._problem, self._power = problem, float(design.mask @ array.amplitudes**2)

    def bound(self, factor: _Matrix) -> tuple[float, _Matrix]:
        """The bound, and the two directions in which more columns would help most."""
        cost, gradient = self._slope(factor, np.eye(len(factor), dtype=np.complex128))
        multipliers = (gradient @ factor * factor.conj()).sum(axis=1).real
        values, vectors = np.linalg.eigh(gradient - np.diag(multipliers))
        return cost + len(factor) * values[0], vectors[:, :2]

    def polish(self, start: _Matrix) -> _Matrix:
        from scipy.optimize import minimize

        def objective(numbers: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
            free = numbers.view(np.complex128).reshape(start.shape)
            lengths = np.linalg.norm(free, axis=1, keepdims=True)
            factor = free / lengths
            cost, pull = self._slope(factor, factor)
            pull -= factor * (pull * factor.conj()).sum(axis=1, keepdims=True).real
            return cost, (2 * pull / lengths).ravel().view(np.float64)

        steps = min(_STEPS, 1 + _PRODUCTS // (start.size * self._weights.size))
        options = {"maxiter": steps, "ftol": 1e-13, "gtol": 1e-9}
        numbers = start.ravel().view(np.float64)
        found = minimize(objective, numbers, jac=True, method="L-BFGS-B", options=options).x
        return _unit_rows(found.view(np.complex128).reshape(start.shape))

    def _slope(self, factor: _Matrix, right: _Matrix) -> tuple[float, _Matrix]:
        """The cost, and `G · right`."""
        pattern = np.sum(np.abs(factor.conj().T @ self._grid) ** 2, axis=0)
        errors = pattern - self._problem.height(pattern, self._power) * self._problem.desired
        beams = self._targets.conj().T @ factor
        crosses = beams @ beams.conj().T
        cost = self._weights @ errors**2 + np.sum(self._pairs * np.abs(crosses) ** 2) / 2
        pull = self._grid @ (2 * self._weights * errors * (right.conj().T @ self._grid)).conj().T
        pull += self._targets @ (self._pairs * crosses) @ (self._targets.conj().T @ right)
        return float(cost), pull


def _unit_rows(factor: _Matrix) -> _Matrix:
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))
