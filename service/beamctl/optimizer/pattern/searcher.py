"""The searcher of the objective `pattern`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.codes import Haste, designed_length
from beamctl.optimizer.hysteresis import Hysteresis
from beamctl.optimizer.kernels.codes import COARSE_BITS
from beamctl.optimizer.kernels.pattern.certificate import proved_bound
from beamctl.optimizer.kernels.pattern.finish import (
    best_rival,
    finish,
    finish_plain,
    put_on_air,
    take_mask,
)
from beamctl.optimizer.kernels.pattern.floor import STEERED, hold_codes_floor
from beamctl.optimizer.kernels.pattern.scene import sum_goal
from beamctl.optimizer.options import Options
from beamctl.optimizer.pattern.codes import Synthesiser
from beamctl.optimizer.pattern.limits import Limiter, has_limits
from beamctl.optimizer.pattern.ranking import MOST_BITS, CodeRanking
from beamctl.optimizer.pattern.scout import Scout
from beamctl.optimizer.pattern.selection import Selection
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.searcher import Coded, Progress, Searcher
from beamctl.optimizer.timer import Timer

# Duality gaps to settle a covariance to. Its true error is about the square of the gap.
_QUICK_GAP = 2e-2
_TIGHT_GAP = 2e-4
_PROMISED_GAP = 1e-3  # between the exact method's bound and its cost
_CLEAR_LEAD = 0.1  # of a mask, beyond what the noise of a tracker gives
_CODES_SHARE = 0.65  # of the budget, at most
_FEW_ELEMENTS, _FEW_SHARE, _HASTY_FEW_SHARE = 20, 0.35, 0.2
_MOST_SELECTIONS = 24  # counts whose searches are remembered
_SETTLING_SHARE = 0.1  # of the time, kept back from the search


class PatternSearcher(Searcher):
    """Fits the pattern to the goal's shape, at the cost `J` that `Problem` states."""

    def __init__(self, array: Array, timer: Timer) -> None:
        super().__init__(array, timer)
        self._tables = Tables(array, timer)
        self._scout = Scout(array) if Scout.suits(array) else None
        self._selections: dict[int, Selection] = {}
        self._code_form, self._hysteresis = (0, 0), Hysteresis(_CLEAR_LEAD)
        self._made_codes = False  # since `forget`
        self._searched: Selection | None = None  # the one that made the last design for this goal
        self._last_codes: tuple[Selection, NDArray[np.uint16]] | None = None
        self._limiter = Limiter(self._tables)

    def configure(self, options: Options) -> None:
        self._options, form = options, (int(options.length), int(options.phase_bits))
        if form != self._code_form:
            (length, bits), self._code_form, self._last_codes = form, form, None
            self._synthesiser = self._hasty = Synthesiser(self._tables, length, bits, length)
            if (designed := designed_length(length, bits)) < length:
                self._hasty = Synthesiser(self._tables, designed, bits, length)
            self._used = self._synthesiser  # for the last codes
            coarse = options.phase_bits <= MOST_BITS
            self._ranking = CodeRanking(self._tables, self._synthesiser) if coarse else None
        self._asked = self.selection(options.active)

    def forget(self, seed: int) -> None:
        for selection in self._selections.values():
            selection.forget()
        self._tables.restart(seed)
        self._hysteresis, self._seed, self._last_codes = Hysteresis(_CLEAR_LEAD), seed, None
        if self._made_codes or self._ranking:
            self._used.forget()
        if self._ranking:
            self._ranking.forget()
        self._made_codes, self._haste = False, Haste()

    def selection(self, count: int) -> Selection:
        """The search among masks of `count` elements. The least recently used is given up."""
        selections = self._selections
        known = count in selections
        selections[count] = selections.pop(count) if known else Selection(self._tables, count)
        if len(selections) > _MOST_SELECTIONS:
            del selections[next(iter(selections))]
        selections[count].fix(self._options.mask)
        return selections[count]

    def set_goal(self, problem: Problem) -> None:
        self._problem, self._floor = problem, float(problem.goal.search_floor)
        # The kernels' unit of power, for the part of R that forms the beams.
        self._unit = self.array.power / self.array.elements * (1 - self._floor)
        self._tables.set_goal(problem)
        self._searched, self._limited = None, has_limits(problem.goal, self._options)

    def search(self, count: int, until_s: float) -> Design:
        if self._options.mask is not None:
            return self._solve_fixed(until_s, _quick_gap(count), "converged")
        selection = self.selection(count)
        warm, ranking = selection.is_warm, self._ranking
        end_s = self.timer.share_s(until_s, 1 - _SETTLING_SHARE)
        ranking_s = ranking.wanted_s(count, end_s - self.timer.elapsed_s) if ranking else 0.0
        if self._scout and not warm and not self.timer.repeatable:
            converged = self._scout.search_beside(selection, self._problem, end_s - ranking_s)
        else:
            converged = selection.search(True, end_s - ranking_s)
        if ranking and ranking_s:
            ranking.run(selection.pool, self._floor, end_s)
        stop = "converged" if converged else "budget"
        return self._conclude(selection, warm, until_s, stop, floored=not ranking_s)

    def prove(self, count: int, until_s: float, progress: Progress | None) -> Design:
        scale = self._unit**2
        if self._options.mask is not None:
            design, fit = self._solve_fixed(until_s, _TIGHT_GAP, "proved"), self._tables.fit
            return _with_bound(design, proved_bound(fit, fit.cost, _TIGHT_GAP) * scale)
        selection = self.selection(count)
        warm = selection.is_warm
        report = progress and (lambda done, total, best: progress(done, total, best * scale))
        bound, stop = selection.prove(self.timer.share_s(until_s, 1 - _SETTLING_SHARE), report)
        design = self._conclude(selection, warm, until_s, stop, floored=True)
        return _with_bound(design, bound * scale / float(self.array.handicap(design.mask)))

    def refine(self, count: int, until_s: float) -> bool:
        selection = self.selection(count)
        return (
            self._options.mask is None
            and selection.is_warm
            and not selection.search(False, until_s)
        )

    def solve_by_cvxpy(self, design: Design, solver: str) -> NDArray[np.complex128]:
        from beamctl.optimizer.reference.sdp import solve_covariance

        return solve_covariance(design.problem, design.mask, solver=solver)

    def plan_codes(self) -> float:
        """Fine codes for a few elements need little, and the search can use the rest."""
        options, budget_s = self._options, self.timer.budget_s
        wanted_s = self._synthesiser.wanted_s(options.active)
        few = self.array.elements <= _FEW_ELEMENTS and options.phase_bits > COARSE_BITS
        share = _FEW_SHARE if few else _CODES_SHARE
        plain = bool(self._problem.goal.beams) and not (self._limited or self._floor)
        possible = plain and self._hasty is not self._synthesiser
        in_haste = self._haste.decide(possible, wanted_s, share * budget_s / 2)
        if self._limited:
            return min(10 * wanted_s, _CODES_SHARE * budget_s)
        return min(wanted_s, (_HASTY_FEW_SHARE if few and in_haste else share) * budget_s)

    def synthesise(self, design: Design, until_s: float) -> Coded:
        goal, options, limited = self._problem.goal, self._options, self._limited
        if not self._made_codes:
            self._limiter.tables.forget(self._seed)
        hasty = self._haste.applies(until_s) and design.shape.shape[1] <= self._hasty.length
        synthesiser, self._made_codes = self._hasty if hasty else self._synthesiser, True
        if synthesiser is not self._used:
            self._used.forget()
            self._used = synthesiser
        if self._searched and self._searched.floor.turned:
            synthesiser.turn_by(self._searched.floor.turn)
        free_s = self.timer.share_s(until_s, 0.15) if limited else until_s
        codes, cost = synthesiser.synthesise(design, free_s)
        if limited:
            cost = self._limiter.hold(goal, options, until_s, codes)
        scale = (self.array.power / self.array.elements) ** 2
        return self._hold_floor(Coded(design, codes, cost * scale, self._gains_db()))

    def holds_limits(self, design: Design) -> bool:
        return not self._problem.goal.promises

    def tighten(self, by_db: float) -> None:
        self._limiter.tables.tighten(by_db)

    def rare_calls(self, codes: bool) -> list[tuple[Any, ...]]:
        fit = self._tables.fit
        if not codes:
            return [(sum_goal, fit)]
        pool, levels = self.selection(self._options.active).pool, np.zeros((2, 2), np.uint16)
        floor = hold_codes_floor, fit, pool, self._synthesiser.codes, 0.0, levels, levels
        return [floor, (finish_plain, fit, pool, 0)]

    def _hold_floor(self, coded: Coded) -> Coded:
        """The codes of a plain design, if they cost less. Those keep no limit and no floor."""
        (design, codes, cost, _), last, self._last_codes = coded, self._last_codes, None
        selection, fit, scale = self._searched, self._tables.fit, self._unit**2
        if selection is None or self._floor or self._limited or not self._options.compiled:
            return coded
        if selection.count != design.mask.tolist().count(1):
            return coded
        floor, form = selection.floor, self._synthesiser.codes
        if last is None or last[0] is not selection:
            last, floor.designed_length = (selection, codes), 0
        plain = np.zeros(codes.shape, np.uint16)
        slot, cost = hold_codes_floor(fit, selection.pool, form, cost / scale, last[1], plain)
        self._last_codes = selection, codes if slot < 0 else plain
        if slot != STEERED:
            floor.designed_length = self._used.length if slot < 0 else form.length
        if slot < 0:
            return coded
        gains_db = self._gains_db()
        if not all(design.mask[floor.members[slot, : selection.count]].tolist()):
            design = self._design(*finish_plain(fit, selection.pool, slot)[:3], "budget")
        return Coded(design, plain, cost * scale, gains_db)

    def _solve_fixed(self, until_s: float, gap: float, stop: str) -> Design:
        take_mask(self._tables.fit, self._asked.pool, int(self._options.seed))
        return self._finish(self._asked, until_s, gap, True, stop, "budget")

    def _conclude(
        self, selection: Selection, warm: bool, until_s: float, stop: str, *, floored: bool
    ) -> Design:
        pool, switch_gain = selection.pool, self._options.switch_gain if warm else 0.0
        slot, key, lead = best_rival(pool)
        allowed = self._hysteresis.allows(lead, key, switch_gain, self._problem.goal)
        put_on_air(self._tables.fit, pool, slot if allowed else pool.on_air)
        unhurried = until_s == math.inf and stop != "interrupted"
        gap = _TIGHT_GAP if unhurried else _quick_gap(selection.count)
        unsettled_stop = "budget" if stop == "converged" else stop
        return self._finish(selection, until_s, gap, floored, stop, unsettled_stop)

    def _finish(
        self,
        selection: Selection,
        until_s: float,
        gap: float,
        floored: bool,
        stop: str,
        unsettled_stop: str,
    ) -> Design:
        fit, self._searched = self._tables.fit, selection
        cost, alpha, columns, settled = finish(
            fit, selection.pool, until_s, gap, floored, self._floor
        )
        stop = stop if settled else unsettled_stop
        if stop == "budget" and self.timer.clock.woken:
            stop = "interrupted"
        return self._design(cost, alpha, columns, stop)

    def _design(self, cost: float, alpha: float, columns: int, stop: str) -> Design:
        fit, unit = self._tables.fit, self._unit
        mask, shape = fit.mask.copy(), fit.shape[:, :columns].copy()
        figures = alpha * unit, cost * unit**2, stop, self._gains_db()
        return Design.from_shape(mask, shape, self._floor, self._problem, *figures)

    def _gains_db(self) -> tuple[float, ...]:
        return tuple(self._tables.fit.gains_db[: len(self._problem.goal.beams)].tolist())


def _quick_gap(count: int) -> float:
    return _QUICK_GAP if count <= 15 else _QUICK_GAP * math.sqrt(15 / count)


def _with_bound(design: Design, bound: float) -> Design:
    loose = bound < design.cost * (1 - _PROMISED_GAP) and design.relative_error > 1e-10
    if loose and design.stop == "proved":
        warning = (
            f"the lower bound is {1 - bound / design.cost:.2%} under the cost: "
            "the weights make this problem too ill-conditioned for a closer proof"
        )
        design = design.but(stop="converged", warnings=(warning,))
    return design.but(lower_bound=min(bound, design.cost))
