"""The covariance of one mask by general solvers, through cvxpy.

Every form solves for `C = R · M / power`, in which units the solvers need fewest steps.
A time is the solver's own count of its iterations: no modelling, and no set-up.
"""

import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl import Design, QuietSector
from beamctl.errors import BeamctlError
from beamctl.optimizer.reference.sdp import repair, to_covariance
from beamctl_hil.bench import radiated
from beamctl_hil.bench.radiated import Complex
from beamctl_hil.scene import Scene

ACCURACY = 1e-3
GAIN_ACCURACY_DB = 0.02
_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7)


class Solved(NamedTuple):
    cost: float  # of the nearest feasible covariance
    seconds: float


class _Sdp(ABC):
    """An SDP over the correlation matrix of the elements that are on."""

    accuracy = ACCURACY
    program: Any

    def __init__(self, mask: ArrayLike) -> None:
        self.on = np.flatnonzero(mask)
        self.matrix = cp.Variable((self.on.size,) * 2, hermitian=True)
        self.entries = cp.hstack(
            [cp.vec(part(self.matrix), order="C") for part in (cp.real, cp.imag)]
        )
        self.feasible = [self.matrix >> 0, cp.real(cp.diag(self.matrix)) == 1]

    @abstractmethod
    def cost(self, on_block: Complex) -> float:
        """Of a feasible matrix. Lower is better."""

    def rows(self, left: Complex, right: Complex) -> Complex:
        """What takes `entries` to `leftᴴ C right` for each column, over the mean power."""
        left, right = left[self.on].T, right[self.on].T
        rows = (left.conj()[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        return np.asarray(np.hstack([rows, 1j * rows]) / self.on.size)

    def solve(self, solver: str, **settings: object) -> Solved:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which is measured here
            self.program.solve(solver, **{"warm_start": False, **settings})
        if self.matrix.value is None:
            raise BeamctlError(f"{solver} could not solve for the covariance")
        return Solved(self.cost(repair(self.matrix.value)), self.program.solver_stats.solve_time)

    def scs_s(self, best: float, start: object = None) -> float:
        """SCS's least time of three, at the loosest tolerance that comes within `accuracy` of the
        cost `best`."""
        for tolerance in _TOLERANCES:
            if (solved := self._scs(tolerance, start)).cost <= best * (1 + self.accuracy):
                return min(solved.seconds, *(self._scs(tolerance, start).seconds for _ in range(2)))
        raise BeamctlError("SCS does not reach the best cost, so its time would mean nothing")

    def _scs(self, tolerance: float, start: object) -> Solved:
        if start:  # cvxpy has no public way to start twice from one solution
            self.program._solver_cache[cp.SCS] = start
        return self.solve(cp.SCS, eps_abs=tolerance, eps_rel=tolerance, warm_start=bool(start))


class GainProgram(_Sdp):
    """The most gain in the weakest beam of a line. Its cost is one over that gain.

    It has `points` rows across each beam. The two edges are enough within one main lobe.
    """

    accuracy = 10 ** (GAIN_ACCURACY_DB / 10) - 1

    def __init__(
        self, scene: Scene, mask: ArrayLike, sector: QuietSector | None = None, points: int = 2
    ) -> None:
        super().__init__(mask)
        self._beams = radiated.beam_steering(scene)[self.on]
        lit_deg = np.add.outer(scene.targets_deg, np.linspace(-0.5, 0.5, points) * scene.width_deg)
        least = cp.Variable()
        limits = [self._gains(scene, lit_deg.ravel()) >= least]
        if sector and sector.max_db is not None:
            inside_deg = np.linspace(sector.from_deg, sector.to_deg, 21)
            limits.append(self._gains(scene, inside_deg) / 10 ** (sector.max_db / 10) <= 1)
        self.program = cp.Problem(cp.Maximize(least), self.feasible + limits)

    def _gains(self, scene: Scene, azimuth_deg: ArrayLike) -> Any:
        steering = radiated.steering(scene, azimuth_deg)
        return self.rows(steering, steering).real @ self.entries

    def cost(self, on_block: Complex) -> float:
        return float(1 / radiated.gains(self._beams, on_block).min())


class Program(_Sdp):
    """The paper's fit as its cost is stated: one residual for each point of the grid."""

    def __init__(self, design: Design) -> None:
        super().__init__(design.mask)
        self.design, self.alpha = design, cp.Variable()
        self.program = cp.Problem(cp.Minimize(self.objective()), self.feasible)

    def objective(self) -> Any:
        problem = self.design.problem
        pattern = self.products(problem.array.grid_deg, problem.array.grid_deg).real
        residual = pattern @ self.entries - self.alpha * problem.desired
        cross = cp.sum_squares(self.cross_rows(self.design) @ self.entries)
        return cp.sum_squares(residual) / len(pattern) + cross

    def products(self, left_deg: Any, right_deg: Any) -> Complex:
        steering = self.design.problem.array.steering
        return self.rows(steering(left_deg), steering(right_deg))

    def cross_rows(self, design: Design) -> NDArray[np.float64]:
        azimuths, weights = design.problem.target_deg, design.problem.pair_weights
        if not weights.any():
            return np.zeros((1, self.entries.size))
        p, q = np.triu_indices(azimuths.size, 1)
        rows = np.sqrt(weights[p, q])[:, None] * self.products(azimuths[p], azimuths[q])
        return np.vstack([rows.real, rows.imag])

    def cost(self, on_block: Complex) -> float:
        mask, problem = self.design.mask.astype(float), self.design.problem
        correlation = np.eye(mask.size, dtype=complex)
        correlation[np.ix_(self.on, self.on)] = on_block
        return float(problem.evaluate(to_covariance(problem, mask, correlation))[0])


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
