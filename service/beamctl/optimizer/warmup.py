"""Load the kernels from their cache, or compile them, before a clock is running."""

import math
from functools import cache

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.problem import Problem
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.codes import Synthesiser
from beamctl.optimizer.kernels.cache import NotCached, cached_only
from beamctl.optimizer.kernels.finish import take_slot
from beamctl.optimizer.native import Solver
from beamctl.optimizer.options import Options

_EXERCISES = {
    "fixed": Options(2, mask=(1, 0, 1)),
    "search": Options(2),
    "codes": Options(2),
    "exact": Options(2, method="exact"),
}
PARTS = tuple(_EXERCISES)


def planner_parts(method: str) -> tuple[str, ...]:
    """What a service with this method runs."""
    return ("search", "codes", "exact") if method == "exact" else ("search", "codes")


def is_cached(part: str) -> bool:
    """False if `load_kernels(part)` must compile, which takes a while and deserves a message."""
    return load_cached(part) is None


def load_cached(*parts: str) -> str | None:
    """Load `parts` without compiling. If that cannot be done, say why."""
    try:
        with cached_only():
            load_kernels(*parts)
    except NotCached as reason:
        return str(reason)
    return None


@cache
def load_kernels(*parts: str) -> None:
    """Run a tiny problem through each of the named `PARTS`."""
    problem = Problem(Array((0.0, 0.5, 1.0)), Goal((Beam(10.0, 40.0),)))
    solver = Solver(problem.array)
    for part in parts:
        solver.tables.start(Budget())
        solver.tables.set_goal(problem.goal)
        design = solver.solve(problem, _EXERCISES[part], 2, math.inf)
        if part == "exact":
            solver.solve(problem, Options(2, method="exact", mask=(1, 0, 1)), 2, math.inf)
        if part == "codes":
            pool = solver.selection(2).pool
            take_slot(solver.tables.model, pool, pool.on_air)
            Synthesiser(solver.tables, 4, 6).synthesise(design, math.inf)
