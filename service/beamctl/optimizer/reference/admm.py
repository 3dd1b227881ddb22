"""A reconstruction of the ADMM baseline that the paper compares with (Cheng et al., 2018).

The mask is relaxed to `0 ≤ p ≤ 1` with sum `N`. The cost is quartic in `p`, so `p` is split into
two copies that must agree: with one held, the other solves a quadratic program.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from beamctl.errors import BeamctlError
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.optimizer.reference.alternation import (
    Allowance,
    Alternation,
    CovarianceStep,
    all_usable,
    keep_best,
)
from beamctl.optimizer.reference.conic import solve_conic
from beamctl.optimizer.reference.terms import Terms, Vector

MAX_CYCLES = 20
MAX_STEPS = 100
_TOLERANCE = 1e-3  # on each entry of p


def solve(problem: Problem, options: Options, budget: Budget) -> Design:
    return run(CovarianceStep(problem, options), options, budget).design


def run(step: CovarianceStep, options: Options, budget: Budget) -> Alternation:
    """Alternate the SDP and ADMM, until a mask comes round again."""
    usable = all_usable(step.problem)

    def masks(allowance: Allowance) -> Iterator[Vector]:
        program = _CopyProgram(usable, options.active)
        # An even start would stay symmetric for good on a symmetric scene.
        jitter = np.random.default_rng(options.seed).uniform(0.95, 1.05, usable.size)
        mask, relaxed = usable, jitter * usable * options.active / usable.sum()
        for _ in range(MAX_CYCLES):
            terms = step.terms(mask, allowance)
            # Beams are as high as the power allows. A free α would let the copies send nothing.
            alpha = terms.fit(mask)[1] * options.active / mask.sum()
            relaxed = _consensus(program, terms, alpha, relaxed, allowance)
            mask = _round(relaxed * step.problem.array.amplitudes**2, usable, options.active)
            yield mask

    return keep_best("admm", masks, step, options, budget)


class _CopyProgram:
    """`min ‖F (x, 1)‖² + ‖x − centre‖²` over the relaxed masks, compiled once for ECOS."""

    def __init__(self, usable: Vector, active: int) -> None:
        if cp.ECOS not in cp.installed_solvers():
            raise BeamctlError(
                "method admm needs the ecos package: run pip install ecos, "
                "which takes a C compiler where it has no wheel"
            )
        self._usable = usable
        self._copy = copy = cp.Variable(usable.size)
        self._factor = factor = cp.Parameter((usable.size + 1, usable.size + 1))
        self._centre = cp.Parameter(usable.size)
        cost = cp.norm(cp.hstack([factor[:, :-1] @ copy + factor[:, -1], copy - self._centre]))
        relaxation = [copy >= 0, copy <= usable, cp.sum(copy) == active]
        self._program = cp.Problem(cp.Minimize(cost), relaxation)

    def solve(self, factor: Vector, centre: Vector) -> Vector:
        self._factor.value, self._centre.value = factor, centre
        if not solve_conic(self._program, cp.ECOS):
            raise BeamctlError("ECOS could not solve the quadratic program of method admm")
        return np.asarray(np.clip(self._copy.value, 0, self._usable))


def _consensus(
    program: _CopyProgram, terms: Terms, alpha: float, start: Vector, allowance: Allowance
) -> Vector:
    """The mean of the copies, after scaled ADMM on `J(x, y) + μ‖x − y + u‖²`.

    `μ` is the mean curvature of `J`. With a tenth of that, the copies do not agree.
    """
    root_mu = np.sqrt(np.sum(terms.linear(start) ** 2) / start.size) or 1.0
    x, y, u = start, start, np.zeros_like(start)
    for _ in range(MAX_STEPS):
        previous = y
        x = program.solve(_factor(terms, alpha, y) / root_mu, y - u)
        y = program.solve(_factor(terms, alpha, x) / root_mu, x + u)
        u = u + x - y
        if np.abs([x - y, y - previous]).max() < _TOLERANCE or not allowance.left_s():
            break
    return (x + y) / 2


def _factor(terms: Terms, alpha: float, held: Vector) -> Vector:
    """The square `F` with `J(x, held) = ‖F (x, 1)‖²`."""
    affine = np.vstack([terms.linear(held), -alpha * terms.goal])
    values, vectors = np.linalg.eigh(affine @ affine.T)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


def _round(relaxed: Vector, usable: Vector, active: int) -> Vector:
    """Switch on the `active` that radiate most; failed elements rank below any other."""
    mask = np.zeros_like(relaxed)
    mask[np.argsort(-(relaxed + usable), kind="stable")[:active]] = 1
    return mask
