"""The cost as a function of the selection `p`, with the correlation `C` held fixed.

Each grid point and each pair of targets gives one term `(p ⊙ a)ᴴ R (p ⊙ b)`, quadratic in `p`.
`J` sums their squared errors, so it is quartic.
"""

import numpy as np
from numpy.typing import NDArray

from beamctl.model.problem import Problem

Vector = NDArray[np.float64]
Matrix = NDArray[np.complex128]


class Terms:
    """`J(p, α) = ‖p · linear(p) − α · goal‖²`."""

    def __init__(self, problem: Problem, correlation: Matrix, real_cross_term: bool) -> None:
        array = problem.array
        p, q = np.nonzero(problem.pair_weights)
        grid, targets = problem.grid.steering, problem.target_steering
        grid_roots = np.sqrt(problem.weights / problem.weights.size)
        pairs = targets[:, p].conj() * np.sqrt(problem.pair_weights[p, q])
        # The imaginary part of a term is the real part of −j times it.
        parts = [pairs] if real_cross_term else [pairs, -1j * pairs]
        self._left = np.hstack([grid.conj() * grid_roots, *parts])
        self._right = np.hstack([grid] + [targets[:, q]] * len(parts))
        share = (1 - problem.goal.search_floor) * array.power / array.elements
        self.array, self._tied_height = array, problem.tied_height
        self._covariance = share * correlation
        self.goal: Vector = np.pad(grid_roots * problem.desired, (0, p.size * len(parts)))

    def linear(self, y: Vector) -> Vector:
        """`B(y)`, `M×T`: `x · B(y)` is the terms' symmetric bilinear form at `(x, y)`."""
        forward = self._left * (self._covariance @ (y[:, None] * self._right))
        backward = self._right * (self._covariance.T @ (y[:, None] * self._left))
        return np.asarray((forward + backward).real / 2)

    def fit(self, selection: Vector) -> tuple[float, float]:
        """`(J, α)`."""
        values = selection @ self.linear(selection)
        if self._tied_height is None:
            alpha = float(self.goal @ values / (self.goal @ self.goal or 1.0))
        else:
            powers = (selection * self.array.amplitudes) ** 2
            alpha = self._tied_height * float(powers @ np.diag(self._covariance).real)
        return float(np.sum((values - alpha * self.goal) ** 2)), alpha

    def costs_near(self, parent: Vector, children: Vector, alpha: float) -> Vector:
        """`J` at a fixed `α` of each row of `children`, which differ little from `parent`."""
        spread = self._covariance @ (parent[:, None] * self._right)
        costs = np.empty(len(children))
        for row, child in enumerate(children):
            changed = np.flatnonzero(child != parent)
            step = (child - parent)[changed, None] * self._right[changed]
            values = child @ (self._left * (spread + self._covariance[:, changed] @ step))
            costs[row] = np.sum((values.real - alpha * self.goal) ** 2)
        return costs
