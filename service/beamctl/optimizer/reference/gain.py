"""The covariance of most gain on one mask as a semidefinite program, through cvxpy."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError
from beamctl.model.gain import GainProblem
from beamctl.model.results import Design
from beamctl.optimizer.reference.conic import solve_conic
from beamctl.optimizer.reference.sdp import check_size, repair, solver_settings


def solve_shape(problem: GainProblem, design: Design, solver: str) -> NDArray[np.complex128]:
    """The `M×M` correlation that lifts the design's own demands furthest, within the limits."""
    on, limit = np.flatnonzero(design.mask), problem.goal.max_correlation
    check_size(on.size, solver)
    correlation, lift = cp.Variable((on.size, on.size), hermitian=True), cp.Variable()

    def gains(steering: NDArray[np.complex128]) -> Any:
        a = steering[on]
        return cp.real(cp.sum(cp.multiply(a.conj(), correlation @ a), axis=0)) / on.size

    rules = [correlation >> 0, cp.real(cp.diag(correlation)) == 1, lift <= 100]
    if problem.lit.beam.size:
        rules.append(gains(problem.lit.steering) >= lift * problem.demands(design))
    if problem.quiet[1].size:
        rules.append(gains(problem.quiet[0] / np.sqrt(problem.quiet[1])) <= 1)
    for pair in np.argwhere(np.triu(problem.resolved)) if limit is not None else ():
        a = problem.targets[:, pair]
        cross = cp.abs(a[on, 0].conj() @ correlation @ a[on, 1]) / on.size
        rules.append(cross <= limit * cp.geo_mean(gains(a)))
    if not solve_conic(
        cp.Problem(cp.Maximize(lift), rules), solver.upper(), **solver_settings(solver)
    ):
        raise BeamctlError(f"{solver} finds no covariance on this mask that keeps the limits")
    whole = np.zeros((design.mask.size,) * 2, complex)
    whole[np.ix_(on, on)] = repair(correlation.value)
    return whole
