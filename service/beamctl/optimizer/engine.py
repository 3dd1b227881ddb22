"""The optimiser: a goal and a budget in, a design and its codes out."""

import math
import time
from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError
from beamctl.model.advice import code_warnings, design_warnings
from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.model.on_air import broken_limit, pulse_warnings, worst_excess
from beamctl.model.problem import Problem
from beamctl.model.results import Design, Waveform
from beamctl.optimizer import counts
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import METHODS, Options
from beamctl.optimizer.searcher import Progress, new_searcher
from beamctl.optimizer.timer import Timer
from beamctl.optimizer.warmup import prepare

_CHECK_SHARE = 0.06  # of the codes' time, kept back to check them against their limits
_RETRIES, _NEAR_MISS_DB = 2, 1.0  # codes that miss a limit by less are made again, even if late
_THIN = 16  # columns
_DISAGREEMENT = 0.01  # between the compiled covariance step and cvxpy's, that earns a warning


class Engine:
    """Designs by any objective and method, each warm-started from the last.

    Use it from one thread at a time. With `preload` False, the caller calls `warmup.prepare`.
    """

    def __init__(self, array: Array, options: Options, *, preload: bool = True) -> None:
        self.array, self.options, self.timer, self._preload = array, options, Timer(), preload
        self._accept(array, options)
        self.searcher = new_searcher(array, options, self.timer)
        self._mask: NDArray[np.int64] | None = None  # of the last design
        self._refinable = False

    def configure(self, array: Array, options: Options) -> None:
        """Apply new settings, whole or not at all. The warm start survives if the array does."""
        if array is self.array and options is self.options:
            return
        self._accept(array, options)
        same_array = array is self.array or array == self.array
        if same_array and options.objective == self.options.objective:
            self.searcher.configure(options)
        else:
            self.searcher, self._mask = new_searcher(array, options, self.timer), None
        self.array, self.options, self._refinable = array, options, False

    def reset(self) -> None:
        """Forget the warm start."""
        self.searcher.forget(self.options.seed)
        self._mask, self._refinable = None, False

    def plan(self, goal: Goal, budget: Budget) -> tuple[Design, Waveform]:
        """A feasible, finite design of at most `active` elements and its codes, or an error."""
        end_s, compiled = budget.seconds, self.options.compiled
        problem = self._begin(goal, budget)
        codes_s = self.searcher.plan_codes()
        design = self._design(problem, budget, end_s - codes_s, self.options.active, None)
        if not compiled:  # cvxpy overruns, and the codes still deserve their share
            end_s = max(end_s, self.timer.elapsed_s + codes_s)
        as_sent = goal.restricts and not self._holds_limits(design)
        design, waveform = self._synthesise(design, end_s, as_sent=as_sent)
        self._mask = design.mask
        self._refinable = compiled and bool(goal.beams)
        return design, waveform

    def design(self, goal: Goal, budget: Budget, progress: Progress | None = None) -> Design:
        """A design alone. Under a penalty it may use every usable element."""
        problem = self._begin(goal, budget)
        design = self._design(problem, budget, budget.seconds, len(self.array.usable), progress)
        if self._holds_limits(design):
            return design
        design, waveform = self._unhurried_codes(design, as_sent=True)
        broken = (waveform.broken_limit,) if waveform.broken_limit else ()
        return design.but(warnings=design.warnings + broken)

    def synthesise(self, design: Design) -> Waveform:
        """Codes alone, with no time limit."""
        return self._unhurried_codes(design, as_sent=False)[1]

    @staticmethod
    def with_covariance(design: Design) -> Design:
        """Work out the covariance now, which for a thin shape is quicker than on demand."""
        elements, columns = design.shape.shape
        if columns > _THIN or not design.has_only_shape:
            return design
        out, level = np.zeros((elements, elements), complex), design.problem.array.power / elements
        expand(design.mask, design.shape, level, design.spread, out)
        return design.but(covariance=out)

    def refine(self, budget: Budget) -> bool:
        """Search on for a better mask for the last goal. False once there is no more to gain."""
        if self._refinable and self._mask is not None:
            self.timer.start(budget)
            self._refinable = self.searcher.refine(int(self._mask.sum()), budget.seconds)
        return self._refinable

    def _accept(self, array: Array, options: Options) -> None:
        options.check(array)
        if self._preload:
            prepare(options)

    def _begin(self, goal: Goal, budget: Budget) -> Problem:
        self._started_s, self._refinable = time.perf_counter(), False
        self.timer.start(budget)
        problem = OBJECTIVES[self.options.objective].statement(self.array, goal)
        self.searcher.set_goal(problem)
        return problem

    def _design(
        self, problem: Problem, budget: Budget, until_s: float, most: int, progress: Progress | None
    ) -> Design:
        goal, options = problem.goal, self.options
        method = METHODS[options.method]

        def solve(count: int, until_s: float, penalty: float | None = None) -> Design:
            if method.proves:
                return self.searcher.prove(count, until_s, progress)
            if not method.module:
                return self.searcher.search(count, until_s)
            left_ms = None if budget.ms is None else 1e3 * max(until_s - self.timer.elapsed_s, 0)
            counted = replace(options, active=count, penalty=penalty, max_error=None)
            reference = import_module(method.module)
            return _verified(reference.solve(problem, counted, replace(budget, ms=left_ms)))

        warnings: tuple[str, ...] = ()
        if not goal.beams and not goal.quiet:
            design = self._uncorrelated(problem)
        elif options.penalty is None and options.max_error is None:
            design = solve(options.active, until_s)
        else:
            if method.weighs_count and options.penalty is not None:
                design = solve(options.active, until_s, options.penalty)
                design = design if design.mask.sum() <= most else solve(most, until_s)
            else:
                design = counts.choose(solve, self.timer, until_s, options, self._mask, most)
            warnings = counts.count_warnings(design, options)
        if not (options.compiled or method.module):
            design = self._cross_check(design)
        if not (math.isfinite(design.cost) and math.isfinite(design.alpha)):
            raise BeamctlError(f"method {options.method} gave a design that is not finite")
        self._mask = design.mask
        return design.but(
            method=options.method,
            mask_given=options.mask is not None,
            warnings=warnings + design.warnings + design_warnings(design),
            solve_ms=1e3 * (time.perf_counter() - self._started_s),
        )

    def _unhurried_codes(self, design: Design, *, as_sent: bool) -> tuple[Design, Waveform]:
        self.options.check_goal(design.problem.goal)
        self.timer.start(Budget(repeatable=True))
        self.searcher.set_goal(design.problem)
        return self._synthesise(design, math.inf, as_sent=as_sent)

    def _synthesise(
        self, design: Design, until_s: float, *, as_sent: bool
    ) -> tuple[Design, Waveform]:
        """Codes, checked against the limits at many more directions than the kernels watch.

        With `as_sent`, the design takes their covariance: a device may make its own waveforms
        from that, so it must keep the limits too.
        """
        array, goal, bits = self.array, design.problem.goal, int(self.options.phase_bits)
        wanted_db, broken, on_air = self.options.range_sidelobe_db, None, None
        shaped = wanted_db is not None or goal.max_correlation is not None
        checked = bool(goal.quiet) or wanted_db is not None
        end_s = self.timer.share_s(until_s, 1 - _CHECK_SHARE) if checked else until_s
        for retries in range(_RETRIES, -1, -1):
            coded, codes, cost, gain_db = self.searcher.synthesise(design, end_s)
            if not (shaped or as_sent or goal.promises):
                break
            on_air = array.on_air(coded.mask, codes, bits)
            if not goal.promises or (worst := worst_excess(array, goal, on_air))[1] <= 0:
                break
            if worst[1] > _NEAR_MISS_DB or not retries:
                broken = broken_limit(*worst, bits, hurried=self.timer.elapsed_s > 0.9 * end_s)
                break
            self.searcher.tighten(worst[1] + 0.05)
        if not math.isfinite(cost):
            raise BeamctlError("the phase codes' cost is not finite")
        if coded is not design:
            found = {name: getattr(design, name) for name in ("method", "solve_ms", "lower_bound")}
            design = coded.but(**found, warnings=design_warnings(coded))
        warnings = code_warnings(design, codes.shape[1], bits, gain_db)
        if shaped and on_air is not None:
            warnings += tuple(pulse_warnings(array, goal, on_air, wanted_db))
        mask, power = design.mask, array.power
        waveform = Waveform(codes, bits, cost, mask, power, gain_db, warnings, broken, wanted_db)
        if as_sent and on_air is not None:
            design = design.as_sent(on_air, waveform)
        return design, waveform

    def _holds_limits(self, design: Design) -> bool:
        goal = design.problem.goal
        return self.searcher.holds_limits(design) and (
            not goal.promises or worst_excess(self.array, goal, design.factor)[1] <= 0
        )

    def _uncorrelated(self, problem: Problem) -> Design:
        """The search pattern: uncorrelated elements light every direction alike, on any mask."""
        array, options, mask = self.array, self.options, np.zeros(self.array.elements, np.int64)
        if options.mask is not None:
            mask[:] = options.mask
        elif self._mask is not None and self._mask.sum() == options.active:
            mask[:] = self._mask
        else:
            spread = np.linspace(0, len(array.usable) - 1, options.active).round().astype(int)
            mask[np.array(array.usable)[spread]] = 1
        cost, alpha = problem.evaluate_uncorrelated(mask)
        shape = np.eye(array.elements, dtype=complex).compress(mask, axis=1)
        bound = cost if METHODS[options.method].proves else None
        design = Design.from_shape(mask, shape, 0.0, problem, alpha, cost, "proved", ())
        return design.but(lower_bound=bound)

    def _cross_check(self, design: Design) -> Design:
        """Solve the covariance on the design's mask again, through cvxpy, and use that."""
        solver, native = self.options.solver, design.cost
        covariance = self.searcher.solve_by_cvxpy(design, solver)
        cost, alpha = design.problem.evaluate(covariance)
        if abs(cost - native) > _DISAGREEMENT * cost + 1e-6 * alpha**2:
            warning = f"{solver} gives a cost of {cost:.6g}, the native solver {native:.6g}"
            design = design.but(warnings=(*design.warnings, warning))
        bound = None if design.lower_bound is None else min(design.lower_bound, cost)
        checked = replace(design, covariance=covariance, alpha=alpha, cost=cost, lower_bound=bound)
        return _verified(checked)


def _verified(design: Design) -> Design:
    """The compiled solver is feasible by construction; a general one must be checked."""
    array, covariance = design.problem.array, design.covariance
    level = array.power / array.elements
    if not (
        np.isfinite(covariance).all()
        and np.allclose(np.diag(covariance) / level, design.mask, atol=1e-8)
        and np.linalg.eigvalsh(covariance)[0] > -1e-8 * level
    ):
        raise BeamctlError(f"method {design.method} gave a covariance that is not feasible")
    return design
