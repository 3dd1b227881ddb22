"""The compiled methods, `cyclic` and `exact`, for one array and a given number of elements."""

import math
import time
from dataclasses import replace

import numpy as np

from beamctl.model.array import Array
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.audition import Audition
from beamctl.optimizer.kernels.certificate import proved_bound
from beamctl.optimizer.kernels.finish import finish, keep_settled, take_best, take_mask
from beamctl.optimizer.options import Options
from beamctl.optimizer.scout import Scout
from beamctl.optimizer.selection import Progress, Selection
from beamctl.optimizer.tables import Tables

# Duality gaps to settle a covariance to. Its true error is about the square of the gap.
_QUICK_GAP = 1.5e-2
_TIGHT_GAP = 2e-4
_PROMISED_GAP = 1e-3  # between the exact method's bound and its cost
_MOST_SELECTIONS = 24  # counts whose searches are remembered
_SETTLING_SHARE = 0.1  # of the time, kept back from the search


class Solver:
    """Holds the warm start. Call `tables.start` and `tables.set_goal` before `solve`.

    After `solve`, the model holds the design's factor, ready for synthesis.
    """

    def __init__(self, array: Array) -> None:
        self.tables = Tables(array)
        self.audition: Audition | None = None
        self._scout = Scout(array) if Scout.suits(array) else None
        self._selections: dict[int, Selection] = {}

    def forget(self, seed: int) -> None:
        """Drop the warm start, so that what follows depends on the seed alone."""
        for selection in self._selections.values():
            selection.forget()
        if self.audition:
            self.audition.forget()
        self.tables.restart(seed)

    def selection(self, count: int) -> Selection:
        """The search among masks of `count` elements. The least recently used is given up."""
        selections = self._selections
        known = count in selections
        selections[count] = selections.pop(count) if known else Selection(self.tables, count)
        if len(selections) > _MOST_SELECTIONS:
            del selections[next(iter(selections))]
        return selections[count]

    def solve(
        self,
        problem: Problem,
        options: Options,
        count: int,
        until_s: float,
        progress: Progress | None = None,
    ) -> Design:
        started = time.perf_counter()
        if options.mask is not None:
            return self._solve_fixed(problem, options, until_s, started)
        tables, selection = self.tables, self.selection(count)
        warm = selection.is_warm
        search_until_s = tables.share_s(until_s, 1 - _SETTLING_SHARE)
        if options.method == "exact":
            bound, stop = self._prove(problem, selection, search_until_s, progress)
        else:
            bound, stop = None, self._search(problem, selection, search_until_s)
        take_best(tables.model, selection.pool, float(options.switch_gain) if warm else 0.0)
        gap = _TIGHT_GAP if until_s == math.inf and stop != "interrupted" else _quick_gap(count)
        design = self._finish(problem, options, until_s, gap, started, stop)
        keep_settled(tables.model, selection.pool)
        if bound is None:
            return design
        return _with_bound(design, bound / float(problem.array.handicap(design.mask)))

    def refine(self, count: int, until_s: float) -> bool:
        """Go on searching for the last goal. False once there is no more to gain."""
        selection = self.selection(count)
        return selection.is_warm and not selection.search(False, until_s)

    def _search(self, problem: Problem, selection: Selection, until_s: float) -> str:
        pool, audition = selection.pool, self.audition
        seconds = until_s - self.tables.elapsed_s
        audition_s = audition.wanted_s(pool.count, seconds) if audition else 0.0
        if self._scout and not selection.is_warm and not self.tables.model.clock.repeatable:
            converged = self._search_twice(self._scout, problem, selection, until_s - audition_s)
        else:
            converged = selection.search(True, until_s - audition_s)
        if audition and audition_s:
            audition.run(pool, float(problem.goal.search_floor), until_s)
        return "converged" if converged else "budget"

    def _search_twice(
        self, scout: Scout, problem: Problem, selection: Selection, until_s: float
    ) -> bool:
        seconds = until_s - self.tables.elapsed_s
        scouting = scout.set_out(problem.goal, selection.pool.count, seconds)
        try:
            return selection.search(True, until_s)
        finally:
            if scouting and (found := scout.recall(seconds)) and selection.is_warm:
                selection.adopt(found)

    def _prove(
        self, problem: Problem, selection: Selection, until_s: float, progress: Progress | None
    ) -> tuple[float, str]:
        scale = _cost_scale(problem)
        if progress:
            progress(0, selection.masks, math.inf)
        # A good first mask makes every other one quicker to rule out.
        head_start_s = self.tables.elapsed_s + min(2e-6 * min(selection.masks, 10**6) + 1e-3, 1.0)
        try:
            selection.search(True, min(head_start_s, self.tables.share_s(until_s, 0.5)))
        except KeyboardInterrupt:
            if not selection.is_warm:
                raise
            until_s = self.tables.elapsed_s + 0.2
            return selection.prove(until_s, None)[0] * scale, "interrupted"
        report = progress and (lambda done, total, best: progress(done, total, best * scale))
        bound, stop = selection.prove(until_s, report)
        return bound * scale, stop

    def _solve_fixed(
        self, problem: Problem, options: Options, until_s: float, started: float
    ) -> Design:
        model = self.tables.model
        take_mask(model, np.array(options.mask, np.int64), int(options.seed))
        if options.method != "exact":
            gap = _quick_gap(options.active)
            return self._finish(problem, options, until_s, gap, started, "converged")
        design = self._finish(problem, options, until_s, _TIGHT_GAP, started, "converged")
        bound = proved_bound(model, model.cost, _TIGHT_GAP) * _cost_scale(problem)
        stop = "proved" if design.stop == "converged" else design.stop
        return _with_bound(replace(design, stop=stop), bound)

    def _finish(
        self,
        problem: Problem,
        options: Options,
        until_s: float,
        gap: float,
        started: float,
        stop: str,
    ) -> Design:
        array = problem.array
        size, floor = array.elements, float(problem.goal.search_floor)
        mask, covariance = np.zeros(size, np.int64), np.zeros((size, size), np.complex128)
        cost, alpha, settled = finish(
            self.tables.model, until_s, gap, array.power / size, floor, mask, covariance
        )
        if stop == "converged" and not settled:
            stop = "budget"
        if stop == "budget" and self.tables.model.clock.woken:
            stop = "interrupted"
        solve_ms = 1e3 * (time.perf_counter() - started)
        given, method = options.mask is not None, options.method
        return Design(
            mask, covariance, alpha, cost, solve_ms, stop, method, problem, None, (), given
        )


def _quick_gap(count: int) -> float:
    return _QUICK_GAP if count <= 15 else _QUICK_GAP * math.sqrt(15 / count)


def _with_bound(design: Design, bound: float) -> Design:
    loose = bound < design.cost * (1 - _PROMISED_GAP) and design.relative_error > 1e-10
    if loose and design.stop == "proved":
        warning = (
            f"the lower bound is {1 - bound / design.cost:.2%} under the cost: "
            "the weights make this problem too ill-conditioned for a closer proof"
        )
        design = replace(design, stop="converged", warnings=(warning,))
    return replace(design, lower_bound=min(bound, design.cost))


def _cost_scale(problem: Problem) -> float:
    """A cost over the same cost in the kernels' units."""
    return (problem.array.power / problem.array.elements * (1 - problem.goal.search_floor)) ** 2
