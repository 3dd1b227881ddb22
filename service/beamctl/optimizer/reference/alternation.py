"""What the paper's method and ADMM share: the covariance step, the clock and the result."""

import math
import select
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.optimizer.reference.sdp import Form, solve_correlation, to_covariance
from beamctl.optimizer.reference.terms import Matrix, Terms, Vector

# Clarabel is an interior-point method, like the paper's CVX. Above this, SCS is much faster.
_CLARABEL_UP_TO_ELEMENTS = 24
# An SDP that is cut any shorter gives a feasible R, but a useless one.
_LEAST_SDP_S = 1.0


class Allowance:
    """A budget, counted from now. A repeatable one never runs out, as its result must not vary."""

    def __init__(self, budget: Budget) -> None:
        self._start_s = time.perf_counter()
        self._budget_s = math.inf if budget.repeatable else budget.seconds
        self._wakers = select.poll()
        for descriptor in budget.wake_fds:
            self._wakers.register(descriptor, select.POLLIN)

    def used_s(self) -> float:
        return time.perf_counter() - self._start_s

    def left_s(self) -> float:
        return 0.0 if self._wakers.poll(0) else max(self._budget_s - self.used_s(), 0.0)


class CovarianceStep:
    """The SDP of one problem, solved once for each mask."""

    def __init__(self, problem: Problem, options: Options) -> None:
        solver = options.solver
        if solver == "native":
            solver = "clarabel" if problem.array.elements <= _CLARABEL_UP_TO_ELEMENTS else "scs"
        self.problem = problem
        self._form = Form(solver, options.real_covariance, options.real_cross_term)
        self._solved: dict[bytes, Matrix] = {}

    def correlation(self, mask: Vector, allowance: Allowance) -> Matrix:
        key = mask.tobytes()
        if key not in self._solved:
            limit_s = max(allowance.left_s(), _LEAST_SDP_S)
            self._solved[key] = solve_correlation(self.problem, mask, self._form, limit_s)
        return self._solved[key]

    def terms(self, mask: Vector, allowance: Allowance) -> Terms:
        return Terms(self.problem, self.correlation(mask, allowance), self._form.real_cross_term)


@dataclass(frozen=True)
class Alternation:
    """A design, and the outer iterations that it took."""

    design: Design
    cycles: int


def keep_best(
    method: str,
    masks: Callable[[Allowance], Iterator[Vector]],
    step: CovarianceStep,
    options: Options,
    budget: Budget,
) -> Alternation:
    """Take one mask from each cycle of a method, and return the best with its own covariance.

    It stops when a mask comes round again. The first cycle always runs: no design comes before it.
    """
    allowance = Allowance(budget)
    fixed = options.mask is not None
    scored, visited = [], {all_usable(step.problem).tobytes()}
    for mask in [np.array(options.mask, dtype=float)] if fixed else masks(allowance):
        cost = step.terms(mask, allowance).fit(mask)[0] * float(step.problem.array.handicap(mask))
        scored.append((cost + (options.penalty or 0) * abs(mask.sum() - options.active), mask))
        if mask.tobytes() in visited or not allowance.left_s():
            break
        visited.add(mask.tobytes())
    _, best = min(scored, key=lambda entry: entry[0])
    covariance = to_covariance(step.problem, best, step.correlation(best, allowance))
    cost, alpha = step.problem.evaluate(covariance)
    design = Design(
        mask=best.astype(np.int64),
        covariance=covariance,
        alpha=alpha,
        cost=cost,
        solve_ms=1e3 * allowance.used_s(),
        stop="converged" if allowance.left_s() else "budget",
        method=method,
        problem=step.problem,
    )
    return Alternation(design, len(scored))


def all_usable(problem: Problem) -> Vector:
    """The paper's all-ones start, less the failed elements."""
    mask = np.zeros(problem.array.elements)
    mask[list(problem.array.usable)] = 1
    return mask
