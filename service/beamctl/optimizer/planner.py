"""The optimiser as the service holds it: a design and its codes inside one budget."""

import math
import time
from importlib import import_module

from beamctl.errors import BeamctlError
from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.audition import MOST_BITS, Audition
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.codes import Synthesiser
from beamctl.optimizer.designer import Designer
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import load_kernels, planner_parts

_CODES_SHARE = 0.6  # of the budget, at most
_HEADROOM = 0.03  # of the budget, left unused


class Planner:
    """Warm-starts each design from the last. Use it from one thread at a time."""

    def __init__(self, array: Array, options: Options) -> None:
        options.check(array)
        self._options, self._designer = options, Designer(array)
        self._synthesiser = self._new_synthesiser(self._designer, options)
        self._late_s = 0.0  # how far past their deadline the kernels have been returning
        self._refinable = False
        self.reset()
        _load(options)
        self._designer.solver.selection(options.active)  # allocated now, not inside a budget

    def configure(self, array: Array, options: Options) -> None:
        """Apply new settings, whole or not at all. The warm start survives if the array does."""
        options.check(array)
        _load(options)
        designer, synthesiser, old = self._designer, self._synthesiser, self._options
        if array != designer.array:
            designer = Designer(array)
            designer.forget(options.seed)
        if designer is not self._designer or _code_form(options) != _code_form(old):
            synthesiser = self._new_synthesiser(designer, options)
        self._options, self._designer, self._synthesiser = options, designer, synthesiser
        self._refinable = False

    def reset(self) -> None:
        """Forget the warm start."""
        self._designer.forget(self._options.seed)
        self._synthesiser.forget()
        self._refinable = False

    def plan(self, goal: Goal, budget: Budget) -> tuple[Design, Waveform]:
        """A feasible, finite design and its codes, or `BeamctlError`."""
        options, designer, synthesiser = self._options, self._designer, self._synthesiser
        started, late_s = time.perf_counter(), 0.0 if budget.repeatable else self._late_s
        end_s = budget.seconds * (1 - _HEADROOM) - late_s
        codes_s = min(synthesiser.wanted_s(options.active), _CODES_SHARE * end_s)
        self._refinable = False
        design = designer.design(goal, options, budget, end_s - codes_s, most=options.active)
        if not designer.factor_ready:
            synthesiser.load(design)
        overruns = options.solver != "native" or options.method in ("paper", "admm")
        if overruns:  # cvxpy cannot be stopped, and the codes still deserve their share
            end_s = max(end_s, designer.solver.tables.elapsed_s + codes_s)
        waveform = synthesiser.synthesise(design, end_s)
        if not math.isfinite(waveform.cost):
            raise BeamctlError("the phase codes' cost is not finite")
        self._refinable = not overruns and bool(goal.beams)
        if end_s < math.inf and not (overruns or budget.repeatable):
            self._learn(time.perf_counter() - started - end_s, budget.seconds)
        return design, waveform

    def refine(self, budget: Budget) -> bool:
        """Search on for a better mask for the last goal. False once there is no more to gain."""
        designer = self._designer
        if self._refinable and designer.mask is not None:
            designer.solver.tables.start(budget)
            self._refinable = designer.solver.refine(int(designer.mask.sum()), budget.seconds)
        return self._refinable

    def _learn(self, late_s: float, budget_s: float) -> None:
        """Follow the usual lateness, which depends on the board, and ignore the odd stall."""
        step_s = 0.02 * budget_s
        self._late_s += max(min(late_s - self._late_s, step_s), -step_s)
        self._late_s = min(max(self._late_s, 0.0), budget_s / 2)

    @staticmethod
    def _new_synthesiser(designer: Designer, options: Options) -> Synthesiser:
        solver = designer.solver
        synthesiser = Synthesiser(solver.tables, *_code_form(options))
        coarse = options.phase_bits <= MOST_BITS
        solver.audition = Audition(solver.tables, synthesiser) if coarse else None
        return synthesiser


def _code_form(options: Options) -> tuple[int, int]:
    return options.length, options.phase_bits


def _load(options: Options) -> None:
    """Load, or compile, all that `options` will run, so that no update waits for it."""
    load_kernels(*planner_parts(options.method))
    if options.method in ("paper", "admm"):
        import_module(f"beamctl.optimizer.reference.{options.method}")
    elif options.solver != "native":
        import_module("beamctl.optimizer.reference.sdp")
