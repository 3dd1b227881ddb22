"""One design by any method: the part that `beamctl.design` and the service share."""

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError
from beamctl.model.advice import gain_warnings, goal_warnings
from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer import counts
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.native import Solver
from beamctl.optimizer.options import Options
from beamctl.optimizer.selection import Progress

_NATIVE = ("cyclic", "exact")
_DISAGREEMENT = 0.01  # between the compiled covariance step and cvxpy's, that earns a warning


class Designer:
    """Designs for one array, each warm-started from the last."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.solver = Solver(array)
        self.mask: NDArray[np.int64] | None = None  # of the last design
        self.factor_ready = False  # the model holds the last design's factor

    def forget(self, seed: int) -> None:
        self.solver.forget(seed)
        self.mask = None

    def design(
        self,
        goal: Goal,
        options: Options,
        budget: Budget,
        until_s: float,
        *,
        most: int,
        progress: Progress | None = None,
    ) -> Design:
        """Starts the clock, and stops `until_s` later. A penalty may use `most` elements."""
        tables = self.solver.tables
        tables.start(budget)
        tables.set_goal(goal)
        problem = Problem(self.array, goal)
        self.factor_ready = False
        if not goal.beams and not goal.quiet:
            design = self._search_pattern(problem, options)
        elif options.penalty is None and options.max_error is None:
            design = self._attempt(problem, options, options.active, budget, until_s, progress)
            self.factor_ready = options.method in _NATIVE and options.solver == "native"
        else:
            design = self._choose_count(problem, options, budget, until_s, most, progress)
            warnings = counts.count_warnings(design, options) + design.warnings
            design = replace(design, warnings=warnings)
        if options.solver != "native" and options.method in _NATIVE:
            design = _cross_check(design, options.solver)
        if not (math.isfinite(design.cost) and math.isfinite(design.alpha)):
            raise BeamctlError(f"method {options.method} gave a design that is not finite")
        if options.mask is not None and not design.mask_given:
            design = replace(design, mask_given=True)
        advice = goal_warnings(goal) + gain_warnings(self.array, goal, design.mask, design.gain_db)
        if advice:
            design = replace(design, warnings=design.warnings + advice)
        self.mask = design.mask
        return design

    def _attempt(
        self,
        problem: Problem,
        options: Options,
        count: int,
        budget: Budget,
        until_s: float,
        progress: Progress | None,
    ) -> Design:
        if options.method in _NATIVE:
            return self.solver.solve(problem, options, count, until_s, progress)
        left_ms = 1e3 * max(until_s - self.solver.tables.elapsed_s, 0)
        budget = replace(budget, ms=None if budget.ms is None else left_ms)
        penalty = options.penalty if options.method == "paper" else None
        options = replace(options, active=count, penalty=penalty, max_error=None)
        method = import_module(f"beamctl.optimizer.reference.{options.method}")
        return _verified(method.solve(problem, options, budget))

    def _choose_count(
        self,
        problem: Problem,
        options: Options,
        budget: Budget,
        until_s: float,
        most: int,
        progress: Progress | None,
    ) -> Design:
        if options.method == "paper" and options.penalty is not None:
            design = self._attempt(problem, options, options.active, budget, until_s, progress)
            if design.mask.sum() <= most:
                return design
            return self._attempt(
                problem, replace(options, penalty=None), most, budget, until_s, None
            )
        tables, cold = self.solver.tables, self.mask is None
        start = options.active if self.mask is None else min(int(self.mask.sum()), options.active)
        half_s = tables.share_s(until_s, 0.25 if cold else 0.5)
        last = first = self._attempt(problem, options, start, budget, half_s, progress)

        def attempt(count: int, share: float) -> Design | None:
            nonlocal last
            if last.stop == "interrupted" or until_s - tables.elapsed_s < tables.least_solve_s:
                return None
            slice_s = tables.share_s(until_s, share)
            last = self._attempt(problem, options, count, budget, slice_s, progress)
            return last

        switch_gain = 0.0 if cold else options.switch_gain
        if options.penalty is not None:
            best = counts.by_penalty(attempt, first, options, most, switch_gain)
        else:
            best = counts.by_error(attempt, first, options, cold, switch_gain)
        return replace(best, stop="interrupted") if last.stop == "interrupted" else best

    def _search_pattern(self, problem: Problem, options: Options) -> Design:
        """Uncorrelated elements light every azimuth alike, on any mask."""
        array, mask = self.array, np.zeros(self.array.elements, np.int64)
        if options.mask is not None:
            mask[:] = options.mask
        elif self.mask is not None and self.mask.sum() == options.active:
            mask[:] = self.mask
        else:
            spread = np.linspace(0, len(array.usable) - 1, options.active).round().astype(int)
            mask[np.array(array.usable)[spread]] = 1
        powers = mask * (array.power / array.elements)
        alpha = float(powers @ array.amplitudes**2) * (1 - problem.goal.search_floor)
        covariance, bound = np.diag(powers.astype(complex)), None
        if options.method == "exact":
            bound = 0.0
        return Design(mask, covariance, alpha, 0.0, 0.0, "proved", options.method, problem, bound)


def _cross_check(design: Design, solver: str) -> Design:
    """Solve the covariance on the design's mask again, through cvxpy, and use that."""
    from beamctl.optimizer.reference.sdp import solve_covariance

    covariance = solve_covariance(design.problem, design.mask, solver=solver)
    cost, alpha = design.problem.evaluate(covariance)
    warnings = design.warnings
    if abs(cost - design.cost) > _DISAGREEMENT * cost + 1e-6 * alpha**2:
        warnings += (f"{solver} gives a cost of {cost:.6g}, the native solver {design.cost:.6g}",)
    bound = None if design.lower_bound is None else min(design.lower_bound, cost)
    checked = replace(design, covariance=covariance, alpha=alpha, cost=cost, lower_bound=bound)
    return _verified(replace(checked, warnings=warnings))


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
