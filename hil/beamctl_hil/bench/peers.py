"""The covariance of one mask by general solvers, through cvxpy.

Both forms minimise `J` over `C = R · M / power`, in which units the solvers need fewest steps.
A time is the solver's own count of its iterations: no modelling, and no set-up.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from beamctl import Design
from beamctl.errors import BeamctlError
from beamctl.optimizer.reference.sdp import repair, to_covariance

ACCURACY = 1e-3
_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7)


class Solved(NamedTuple):
    cost: float  # of the nearest feasible covariance
    seconds: float


class Program:
    """The SDP as the cost is stated: one residual for each point of the grid."""

    def __init__(self, design: Design) -> None:
        self.design, self.on = design, np.flatnonzero(design.mask)
        self.matrix, self.alpha = cp.Variable((self.on.size,) * 2, hermitian=True), cp.Variable()
        self.entries = cp.hstack(
            [cp.vec(part(self.matrix), order="C") for part in (cp.real, cp.imag)]
        )
        feasible = [self.matrix >> 0, cp.real(cp.diag(self.matrix)) == 1]
        self.program = cp.Problem(cp.Minimize(self.objective()), feasible)

    def objective(self) -> Any:
        problem = self.design.problem
        pattern = self.products(problem.array.grid_deg, problem.array.grid_deg).real
        residual = pattern @ self.entries - self.alpha * problem.desired
        cross = cp.sum_squares(self.cross_rows(self.design) @ self.entries)
        return cp.sum_squares(residual) / len(pattern) + cross

    def products(self, left_deg: Any, right_deg: Any) -> NDArray[np.complex128]:
        """The rows that take `entries` to `a(left)ᴴ C a(right)`, over the mean power."""
        steering = self.design.problem.array.steering
        left, right = steering(left_deg)[self.on].T, steering(right_deg)[self.on].T
        rows = (left.conj()[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        return np.asarray(np.hstack([rows, 1j * rows]) / self.on.size)

    def cross_rows(self, design: Design) -> NDArray[np.float64]:
        azimuths, weights = design.problem.target_deg, design.problem.pair_weights
        if not weights.any():
            return np.zeros((1, self.entries.size))
        p, q = np.triu_indices(azimuths.size, 1)
        rows = np.sqrt(weights[p, q])[:, None] * self.products(azimuths[p], azimuths[q])
        return np.vstack([rows.real, rows.imag])

    def solve(self, solver: str, **settings: object) -> Solved:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which is measured here
            self.program.solve(solver, **{"warm_start": False, **settings})
        if self.matrix.value is None:
            raise BeamctlError(f"{solver} could not solve for the covariance")
        mask, problem = self.design.mask.astype(float), self.design.problem
        correlation = np.eye(mask.size, dtype=complex)
        correlation[np.ix_(self.on, self.on)] = repair(self.matrix.value)
        cost, _ = problem.evaluate(to_covariance(problem, mask, correlation))
        return Solved(cost, self.program.solver_stats.solve_time)

    def scs_s(self, best: float, start: object = None) -> float:
        """SCS's time at the loosest tolerance that comes within `ACCURACY` of the cost `best`."""
        for tolerance in _TOLERANCES:
            if start:  # cvxpy has no public way to start twice from one solution
                self.program._solver_cache[cp.SCS] = start
            solved = self.solve(
                cp.SCS, eps_abs=tolerance, eps_rel=tolerance, warm_start=bool(start)
            )
            if solved.cost <= best * (1 + ACCURACY):
                break
        return solved.seconds


class LagProgram(Program):
    """The same SDP at its smallest: the pattern reduced to its lags, and the problem cached with
    the goal as parameters. For uniform arrays with no quiet sector."""

    def objective(self) -> Any:
        array = self.design.problem.array
        apart = np.subtract.outer(self.on, self.on).ravel()
        lags = np.arange(1, np.ptp(self.on) + 1)
        sums = np.kron(np.eye(2), apart == lags[:, None]) / self.on.size
        step = array.signed_positions[1] - array.signed_positions[0]
        phases = 2 * np.pi * step * np.outer(np.sin(np.radians(array.grid_deg)), lags)
        waves = np.column_stack([2 * np.cos(phases), 2 * np.sin(phases), np.ones(len(phases))])
        self._basis, triangle = np.linalg.qr(waves / np.sqrt(len(waves)))
        self._inside, self._outside = cp.Parameter(len(triangle)), cp.Parameter()
        self._cross = cp.Parameter(self.cross_rows(self.design).shape)
        self.aim(self.design)
        pattern = triangle[:, :-1] @ (sums @ self.entries) + triangle[:, -1]
        terms = pattern - self.alpha * self._inside, self.alpha * self._outside
        return sum(map(cp.sum_squares, (*terms, self._cross @ self.entries)))

    def aim(self, design: Design) -> None:
        goal = design.problem.desired / np.sqrt(len(self._basis))
        self._inside.value = self._basis.T @ goal
        self._outside.value = np.linalg.norm(goal - self._basis @ self._inside.value)
        self._cross.value = np.resize(self.cross_rows(design), self._cross.shape)

    def warm_scs_s(self, best: float, before: Design) -> float:
        """SCS's best case: each try starts from the accurate solution of the scene `before`."""
        self.aim(before)
        self.solve(cp.SCS, eps_abs=1e-5, eps_rel=1e-5)
        self.aim(self.design)
        start = self.program._solver_cache[cp.SCS]
        return self.scs_s(best, start)
