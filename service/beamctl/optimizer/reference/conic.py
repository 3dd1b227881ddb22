"""Runs a cvxpy problem quietly, and leaves Ctrl-C to the program."""

import signal
from typing import Any

import cvxpy as cp

from beamctl.errors import BeamctlError

_SCS_INTERRUPTED, _ECOS_INTERRUPTED = -5, -4


def solve_conic(program: Any, solver: str, **settings: object) -> bool:
    """Solve `program`, and tell whether its variables now hold a point.

    An inaccurate point counts: the callers repair what they get, and then measure its cost.
    """
    data, chain, inverse = program.get_problem_data(solver, solver_opts=settings)
    raw = chain.solve_via_data(program, data, solver_opts=settings)
    if _interrupted(solver, raw):
        signal.raise_signal(signal.SIGINT)
        raise BeamctlError(f"{solver} was interrupted")
    solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.SOLUTION_PRESENT:
        return False
    program.unpack(solution)
    return True


def _interrupted(solver: str, raw: Any) -> bool:
    """SCS and ECOS take over SIGINT while they run, and report it as a status."""
    if solver == cp.SCS:
        return bool(raw["info"]["status_val"] == _SCS_INTERRUPTED)
    return bool(solver == cp.ECOS and raw["info"]["exitFlag"] == _ECOS_INTERRUPTED)
