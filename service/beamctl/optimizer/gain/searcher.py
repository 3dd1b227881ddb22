"""The searcher of the objective `gain`."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.gain import GainProblem
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.codes import Haste
from beamctl.optimizer.gain.floor import Floor
from beamctl.optimizer.gain.tables import gains_db, new_design, new_search
from beamctl.optimizer.hysteresis import Hysteresis
from beamctl.optimizer.kernels.codes import COARSE_BITS
from beamctl.optimizer.kernels.gain.beams import set_beams
from beamctl.optimizer.kernels.gain.proof import GAP, enumerate_masks
from beamctl.optimizer.kernels.gain.search import search
from beamctl.optimizer.kernels.gain.settling import settle
from beamctl.optimizer.kernels.gain.state import ON_AIR, RIVAL, SLOTS
from beamctl.optimizer.kernels.gain.synthesis import synthesise
from beamctl.optimizer.kernels.probing.probes import BLOCK, Probes
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.kernels.tour import Tour
from beamctl.optimizer.options import Options
from beamctl.optimizer.probing import FACTOR_WIDTH, ProbeTables
from beamctl.optimizer.searcher import Coded, Progress, Searcher
from beamctl.optimizer.sequences import in_lanes
from beamctl.optimizer.timer import Timer
from beamctl.optimizer.tour import search_in_slices, visit_masks, warm_patience

# How near the best on its mask a covariance is settled, as a share of the gain.
_QUICK_TOLERANCE, _TIGHT_TOLERANCE = 2e-3, 1e-4
_SETTLING_SHARE = 0.12  # of the time, kept back from the search
_CODES_SHARE = 0.6  # of the budget, at most
_POLISH_SHARE = 0.15  # of the budget, for a large array's codes if the last ones needed a polish
_SMALL_POLISH_SHARE = 0.2  # the same for a small one in haste
_HASTE_SHARE = 0.3  # codes whose polish would take more have only some samples designed
_TIE = 1e-3  # a smaller lead is the solver's own noise
_CLEAR_LEAD, _TIMES_SWITCH_GAIN = 0.05, 3.0  # 0.2 dB, or more for a user who wants few switches
_NO_BEAMS = np.zeros((0, 5))


class GainSearcher(Searcher):
    """Raises the least gain in any beam, as `GainProblem` states it."""

    def __init__(self, array: Array, timer: Timer) -> None:
        super().__init__(array, timer)
        self._probes = Probes()
        self._tables, self._capacity = ProbeTables(array, timer, self._probes), 0
        self._search = new_search(array, self._tables)
        self._floor = Floor(self._search, self._tables)
        self._form: tuple[int, ...] = ()

    def configure(self, options: Options) -> None:
        self._options = options
        self._search.static, self._search.sent_length = options.length == 1, 0
        self._use(options.active)

    def forget(self, seed: int) -> None:
        self._tables.forget(seed)
        g = self._search
        g.warm, g.polished, g.sent_length = False, True, 0
        g.members[ON_AIR, : len(self.array.usable)] = g.compact[0]
        self._hysteresis, self._haste = Hysteresis(_CLEAR_LEAD, _TIMES_SWITCH_GAIN), Haste()
        self._shape: object = None  # of the design that the kernels hold, ready for codes

    def set_goal(self, problem: Problem) -> None:
        self._problem, self._shape = problem, None
        goal, tables, p, g = problem.goal, self._tables, self._probes, self._search
        g.floor = goal.search_floor
        self._limited = goal.restricts or self._options.range_sidelobe_db is not None
        p.most_correlation = 1.0 if goal.max_correlation is None else goal.max_correlation
        rows = [
            (b.azimuth_deg, b.elevation_deg, b.width_deg, b.weight, _or_infinity(b.need_db))
            for b in goal.beams
        ]
        beams = np.array(rows, float) if rows else _NO_BEAMS
        while True:
            tables.set_quiet(goal.quiet)
            self._follow_capacity()
            if (needed := set_beams(g, beams)) <= self._capacity:
                break
            tables.reserve(needed + needed // 4)
        self._probe_count = needed
        if self.array.directional:
            tables.add_responses(p.lit_from, needed)
        if goal.quiet:
            g.shade[p.lit_from : needed] = tables.shades(p.lit_from, needed)

    def search(self, count: int, until_s: float) -> Design:
        options, g = self._options, self._search
        self._begin(options.mask, for_codes=options.mask is None)
        warm = g.warm
        end_s = self.timer.share_s(until_s, 1 - _SETTLING_SHARE)
        converged = self._run(True, end_s)
        switch_gain = options.switch_gain if warm else 0.0
        lead = max(g.lead - _TIE, 0.0)
        switches = self._hysteresis.allows(lead, g.rival_key, switch_gain, self._problem.goal)
        return self._settle(
            RIVAL if switches and not (warm and self.timer.clock.woken) else ON_AIR,
            until_s,
            "converged" if converged else "budget",
        )

    def prove(self, count: int, until_s: float, progress: Progress | None) -> Design:
        g, timer, given, tour = self._search, self.timer, self._options.mask, Tour()
        masks = 1 if given else math.comb(len(self.array.usable), count)

        def report() -> None:
            if progress and not given:
                best = g.score[:2].max() * g.ambition
                progress(tour.visited, masks, 1 / best if tour.visited and best > 0 else math.inf)

        report()
        self._begin(given, for_codes=False)
        end_s = timer.share_s(until_s, 1 - _SETTLING_SHARE)
        search(g, True, min(timer.share_s(end_s, 0.5), timer.elapsed_s + 0.2), 50)
        tour.order = np.flatnonzero(given) if given else np.array(self.array.usable)
        tour.choice, matrix, stop = np.arange(count), np.zeros(count**2, complex), "proved"
        if not g.hopeless:
            stop = visit_masks(
                lambda end: enumerate_masks(g, tour, end, matrix), tour, timer, end_s, report
            )
        best = g.score[:2].max()
        design = self._settle(int(g.score[:2].argmax()), until_s, stop)
        if stop != "proved":  # no gain exceeds that of the strongest elements in phase
            strongest = np.sort(
                np.abs(self._probes.steering[:, self._probes.lit_from : self._probe_count]), 0
            )
            most = float(strongest[-count:].sum(axis=0).max()) ** 2 / count
            return design.but(lower_bound=min(1 / most, design.cost))
        share = 1.0 if g.hopeless else min(max(best / tour.bound, 0.0), 1.0)
        if share < 1 - 2 * GAP:
            cause = (
                "one sample cannot realise every covariance" if g.static else "the limits are tight"
            )
            warning = f"the lower bound is {1 - share:.2%} under the cost: {cause}"
            design = design.but(stop="converged", warnings=(warning,))
        return design.but(lower_bound=share * design.cost)

    def refine(self, count: int, until_s: float) -> bool:
        return self._search.warm and not self._run(False, until_s)

    def solve_by_cvxpy(self, design: Design, solver: str) -> NDArray[np.complex128]:
        from beamctl.optimizer.reference.gain import solve_shape

        problem = GainProblem(self.array, design.problem.goal)
        shaped = (1 - design.spread) * solve_shape(problem, design, solver)
        mixed = shaped + design.spread * np.diag(design.mask)
        return np.asarray(self.array.power / self.array.elements * mixed, dtype=np.complex128)

    def plan_codes(self) -> float:
        g, options, budget_s = self._search, self._options, self.timer.budget_s
        length, hasty = options.length, self._tables.hasty_book
        step_s = 1e-9 * self._count * (5 + 0.4 * self._probe_count)  # for each sample
        plain = not (self._limited or g.floor or g.spread)
        possible = plain and hasty is not None and g.columns_width // 2 < hasty.length
        in_haste = self._haste.decide(possible, 30 * step_s * (length + 8), _HASTE_SHARE * budget_s)
        if self._limited:
            return min(600 * step_s * (length + 8), _CODES_SHARE * budget_s)
        length = hasty.length if hasty and in_haste else length
        rounding_s, step_s = 1e-8 * self._count * (length + 8), step_s * (length + 8)
        if self._count * self._probe_count < 300 or options.phase_bits <= COARSE_BITS:
            polish_s = min(30 * step_s, (_SMALL_POLISH_SHARE if in_haste else 0.5) * budget_s)
        else:  # codes of one column need no polish, and a large array has little time for one
            polish_s = 0.6 * step_s + g.polished * min(30 * step_s, _POLISH_SHARE * budget_s)
        return min(rounding_s + polish_s, _CODES_SHARE * budget_s)

    def synthesise(self, design: Design, until_s: float) -> Coded:
        g, p, goal, tables = self._search, self._probes, self._problem.goal, self._tables
        searched = design.shape is self._shape
        if not searched:
            self._adopt(design, until_s)
        book, hasty, codes = tables.book, tables.hasty_book, tables.new_codes()
        if hasty and self._haste.applies(until_s) and not g.spread:
            book.last_count, book = 0, hasty
        elif hasty:
            hasty.last_count = 0
        if (limit := goal.max_correlation) is not None and limit < 1:
            p.most_correlation = max(limit - tables.ripple - 0.002, 0.0)  # room for the rounding
        least = synthesise(g, book, until_s, codes)
        if limit is not None:
            p.most_correlation = limit
        coded = Coded(design, codes, 1 / least, gains_db(g))
        if not searched or self._limited or g.spread:  # plain codes keep no limit, and spread none
            g.sent_length = 0
        elif not self.timer.clock.woken:
            coded = self._floor.hold(coded, book.length)
        return coded

    def tighten(self, by_db: float) -> None:
        self._tables.tighten(by_db)

    def holds_limits(self, design: Design) -> bool:
        return not (design.spread and self._problem.goal.restricts)

    def _use(self, count: int) -> None:
        """Prepare for masks of `count` elements."""
        options, g = self._options, self._search
        self._tables.configure(options, count)
        if (form := (count, options.length, options.phase_bits)) != self._form:
            self._form, self._count = form, count
            self._probes.count, g.warm, g.sent_length, self._capacity = count, False, 0, 0
            self._tables.set_sequences()
        usable = len(self.array.usable)
        self._patience = min(800, 20 * math.comb(usable, count)) if usable <= 40 else 150

    def _follow_capacity(self) -> None:
        if (capacity := self._tables.capacity) != self._capacity:
            g, size = self._search, capacity + BLOCK
            g.capacity = self._capacity = capacity
            g.shade, g.price = aligned(size), aligned(len(SLOTS), size)
            g.last_drive, g.first_probe[0] = aligned(size, FACTOR_WIDTH), -1

    def _begin(self, mask: tuple[int, ...] | None, *, for_codes: bool) -> None:
        g = self._search
        g.fixed, g.for_codes = mask is not None, for_codes
        if mask is not None:
            self._take_mask(np.array(mask))
        if self._problem.goal.quiet:
            self._tables.leave_room(for_codes)

    def _take_mask(self, mask: NDArray[np.int64]) -> None:
        g = self._search
        usable = g.compact[0]
        g.members[ON_AIR, : usable.size] = usable[np.argsort(-mask[usable], kind="stable")]
        g.warm = False

    def _run(self, new_goal: bool, until_s: float) -> bool:
        g, patience = self._search, self._patience
        if self._problem.goal.quiet:
            patience = max(patience, 400 * (self._count < 100))
        elif new_goal and g.warm:
            patience = warm_patience(patience, self.timer.budget_s)
        return search_in_slices(partial(search, g), patience, self.timer, new_goal, until_s)

    def _settle(self, slot: int, until_s: float, stop: str) -> Design:
        g, elements, unhurried = self._search, self.array.elements, until_s == math.inf
        limited = bool(self._problem.goal.quiet)
        exact_limits = limited and (unhurried or not g.for_codes)
        if exact_limits:
            self._tables.leave_room(False)
        mask, shape = (
            np.zeros(elements, np.int64),
            np.zeros((elements, 1 if g.static else g.width // 2), complex),
        )
        tight = unhurried and stop != "interrupted" and (limited or not g.fixed or stop == "proved")
        tolerance = _TIGHT_TOLERANCE if tight else _QUICK_TOLERANCE
        spread, least = settle(g, slot, until_s, tolerance, mask, shape)
        self._shape = None if exact_limits else shape
        if stop == "budget" and self.timer.clock.woken:
            stop = "interrupted"
        return new_design(g, self._problem, mask, shape, spread, least, stop)

    def _adopt(self, design: Design, until_s: float) -> None:
        """Solve a design's mask again, as its codes need it, and from its own factor."""
        g, count = self._search, int(design.mask.sum())
        if count != self._count:
            self._use(count)
            self.set_goal(self._problem)
        g.fixed, g.for_codes = True, True
        self._take_mask(design.mask)
        self._tables.leave_room(True)
        end_s = self.timer.share_s(until_s, 0.3)
        search(g, True, end_s, 100)
        slot = int(g.score[:2].argmax())
        if not g.hopeless and (design.shape.shape[1] == 1 or not g.static):
            rows, slot = design.shape[g.members[ON_AIR, :count]], ON_AIR
            left, values, _ = np.linalg.svd(rows, full_matrices=False)
            leading = np.zeros((count, g.width // 2), complex)
            leading[:, : values.size] = (left * values)[:, : g.width // 2]
            leading /= np.linalg.norm(leading, axis=1, keepdims=True) + 1e-100
            g.factor[ON_AIR, : count * g.width] = in_lanes(leading).ravel()
        mask, shape = np.zeros_like(design.mask), np.zeros((design.mask.size, 0), complex)
        settle(g, slot, self.timer.share_s(until_s, 0.3), _QUICK_TOLERANCE, mask, shape)


def _or_infinity(value: float | None) -> float:
    return math.inf if value is None else value
