"""A reconstruction of the ADMM baseline that the paper compares with (Cheng et al., 2018).

The mask is relaxed to `0 ≤ p ≤ 1` with sum `N`. The cost is quartic in `p`, so `p` is split into
two copies that must agree: with one held, the other solves a quadratic program.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from beamctl.errors import BeamctlError
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.optimizer.problem import Problem
from beamctl.optimizer.results import Design
from beamctl.reference.alternation import Clock, CovarianceStep, Outcome, all_usable, keep_best
from beamctl.reference.conic import solve_conic
from beamctl.reference.terms import Terms, Vector

MAX_CYCLES = 20
MAX_STEPS = 20
_TOLERANCE = 1e-3  # on each entry of p
# A weak coupling lets the copies range over many masks, and a strong one makes them agree.
_FIRST_COUPLING, _COUPLING_GROWTH = 0.15, 1.2


def solve(problem: Problem, options: Options, budget: Budget) -> Design:
    return run(CovarianceStep(problem, options), options, budget).design


def run(step: CovarianceStep, options: Options, budget: Budget) -> Outcome:
    """Alternate the SDP and ADMM, until the copies agree and round to the last cycle's mask."""
    usable = all_usable(step.problem)

    def masks(clock: Clock) -> Iterator[Vector]:
        program = _CopyProgram(usable, options.active)
        # An even start would stay symmetric for good on a symmetric scene.
        jitter = np.random.default_rng(options.seed).uniform(0.95, 1.05, usable.size)
        mask, relaxed = usable, jitter * usable * options.active / usable.sum()
        for cycle in range(MAX_CYCLES):
            coupling = _FIRST_COUPLING * _COUPLING_GROWTH**cycle
            x, y = _consensus(program, step.terms(mask, clock), relaxed, coupling, clock)
            previous, relaxed = mask, (x + y) / 2
            mask = _round(relaxed, usable, options.active)
            yield mask
            if np.abs(x - y).max() < _TOLERANCE and np.array_equal(mask, previous):
                return

    return keep_best("admm", masks, step, options, budget)


class _CopyProgram:
    """`min ‖F x‖² + ‖x − centre‖²` over the relaxed masks, compiled once for ECOS."""

    def __init__(self, usable: Vector, active: int) -> None:
        if cp.ECOS not in cp.installed_solvers():
            raise BeamctlError(
                "method admm needs the ecos package: run pip install ecos, "
                "which takes a C compiler where it has no wheel"
            )
        self._usable = usable
        self._copy = copy = cp.Variable(usable.size)
        self._factor = cp.Parameter((usable.size, usable.size))
        self._centre = cp.Parameter(usable.size)
        cost = cp.norm(cp.hstack([self._factor @ copy, copy - self._centre]))
        relaxation = [copy >= 0, copy <= usable, cp.sum(copy) == active]
        self._program = cp.Problem(cp.Minimize(cost), relaxation)

    def solve(self, factor: Vector, centre: Vector) -> Vector:
        self._factor.value, self._centre.value = factor, centre
        if not solve_conic(self._program, cp.ECOS):
            raise BeamctlError("ECOS could not solve the quadratic program of method admm")
        return np.asarray(np.clip(self._copy.value, 0, self._usable))


def _consensus(
    program: _CopyProgram, terms: Terms, start: Vector, coupling: float, clock: Clock
) -> tuple[Vector, Vector]:
    """Scaled ADMM on `J(x, y) + μ‖x − y + u‖²`. `μ` is `coupling` times `J`'s mean curvature."""
    root_mu = np.sqrt(coupling * np.sum(_factor(terms, start) ** 2) / start.size) or 1.0
    x, y, u = start, start, np.zeros_like(start)
    for _ in range(MAX_STEPS):
        previous = y
        x = program.solve(_factor(terms, y) / root_mu, y - u)
        y = program.solve(_factor(terms, x) / root_mu, x + u)
        u = u + x - y
        if np.abs([x - y, y - previous]).max() < _TOLERANCE or not clock.left_s():
            break
    return x, y


def _factor(terms: Terms, held: Vector) -> Vector:
    """The square `F` with `J(x, held) = ‖F x‖²` at the best `α`."""
    linear = terms.linear(held)
    goal = terms.goal / (np.linalg.norm(terms.goal) or 1.0)
    residual = linear - np.outer(linear @ goal, goal)
    values, vectors = np.linalg.eigh(residual @ residual.T)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


def _round(relaxed: Vector, usable: Vector, active: int) -> Vector:
    """Switch on the `active` largest entries; failed elements rank below any other."""
    mask = np.zeros_like(relaxed)
    mask[np.argsort(-(relaxed + usable), kind="stable")[:active]] = 1
    return mask
