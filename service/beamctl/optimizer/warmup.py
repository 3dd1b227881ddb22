"""Load the kernels from their cache, or compile them, before a clock is running."""

import math
from dataclasses import replace
from functools import cache
from importlib import import_module

import numba
import numpy as np

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal, QuietSector
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.cache import NotCached, cached_only
from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import METHODS, Options
from beamctl.optimizer.searcher import new_searcher
from beamctl.optimizer.timer import Timer

_GIVEN = (1, 0, 1)
_STAGES: dict[str, list[tuple[int, ...] | None]] = {  # with the masks that exercise each
    "fixed": [_GIVEN],
    "search": [None],
    "codes": [None],
    "limits": [None],
    "proof": [None, _GIVEN],
}


def _part(objective: str, stage: str) -> str:
    return stage if objective == next(iter(OBJECTIVES)) else f"{objective} {stage}"


#: The kernels load in parts, so that a call waits only for those that it runs.
PARTS = {
    _part(objective, stage): (objective, stage) for objective in OBJECTIVES for stage in _STAGES
}


def parts_for(options: Options, *, codes: bool = True) -> tuple[str, ...]:
    method, stages = METHODS[options.method], ["codes", "limits"] * codes
    if not method.module:
        stages += ["search" if options.mask is None else "fixed"] + ["proof"] * method.proves
    return tuple(_part(options.objective, stage) for stage in stages)


def prepare(options: Options, *, codes: bool = True) -> None:
    """Load all that `options` will run."""
    load_kernels(*parts_for(options, codes=codes))
    if not options.compiled:
        import_module(METHODS[options.method].module or "beamctl.optimizer.reference.sdp")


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
    array, timer = Array((0.0, 0.5, 1.0)), Timer()
    for objective, stage in map(PARTS.__getitem__, parts):
        for mask in _STAGES[stage]:
            bits = 2 if stage == "codes" else 6  # coarse codes run the most kernels
            options = Options(2, mask=mask, length=4, phase_bits=bits, objective=objective)
            options = replace(options, range_sidelobe_db=-6.0 if stage == "limits" else None)
            quiet = (QuietSector(60, 70),) if stage == "limits" else ()
            searcher = new_searcher(array, options, timer)
            timer.start(Budget(repeatable=True))
            searcher.set_goal(
                OBJECTIVES[objective].statement(array, Goal((Beam(10.0, 40.0),), quiet=quiet))
            )
            if stage == "proof":
                searcher.prove(2, math.inf, None)
            elif stage in ("codes", "limits"):
                design = searcher.synthesise(searcher.search(2, math.inf), math.inf).design
                expand(design.mask, design.shape, 1.0, 0.0, np.zeros((3, 3), complex))
            else:
                searcher.search(2, math.inf)
            for kernel, *arguments in searcher.rare_calls(stage == "codes"):
                kernel.compile(tuple(map(numba.typeof, arguments)))
