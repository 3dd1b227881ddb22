"""The searcher of the objective `gain`."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.gain import GainProblem
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.hysteresis import Hysteresis
from beamctl.optimizer.kernels.gain.beams import BEAM_COLUMNS, set_beams
from beamctl.optimizer.kernels.gain.proof import GAP, enumerate_masks
from beamctl.optimizer.kernels.gain.search import search, settle
from beamctl.optimizer.kernels.gain.state import ON_AIR, RIVAL, SEEN_SLOTS, SLOTS, Search
from beamctl.optimizer.kernels.gain.synthesis import synthesise
from beamctl.optimizer.kernels.probing.probes import BLOCK, Probes
from beamctl.optimizer.kernels.struct import IntRows, aligned
from beamctl.optimizer.kernels.tour import Tour
from beamctl.optimizer.options import Options
from beamctl.optimizer.probing import FACTOR_WIDTH, ProbeTables
from beamctl.optimizer.searcher import Progress, Searcher
from beamctl.optimizer.sequences import in_lanes
from beamctl.optimizer.timer import Timer
from beamctl.optimizer.tour import search_in_slices, visit_masks

# How near the best on its mask a covariance is settled, as a share of the gain.
_QUICK_TOLERANCE, _TIGHT_TOLERANCE = 3e-3, 1e-4
_SETTLING_SHARE = 0.12  # of the time, kept back from the search
_POLISH_SHARE = 0.15  # of the budget, for a large array's codes if the last ones needed a polish
_TIE = 1e-3  # a smaller lead is the solver's own noise
_CLEAR_LEAD, _TIMES_SWITCH_GAIN = 0.05, 3.0  # 0.2 dB, or more for a user who wants few switches
_SQUEEZES = (0, 0), (1e3, 0), (0, 1e3)  # compact masks: round, of whole rows, of whole columns
_NO_BEAMS = np.zeros((0, 5))


class GainSearcher(Searcher):
    """Raises the least gain in any beam, as `GainProblem` states it."""

    def __init__(self, array: Array, timer: Timer) -> None:
        super().__init__(array, timer)
        self._probes, self._search = p, g = Probes(), Search()
        self._tables, self._capacity = ProbeTables(array, timer, p), 0
        self._form: tuple[int, ...] = ()
        self._power = array.power / array.elements * array.ideal_amplitude**2
        usable, elements, slots = np.array(array.usable), array.elements, len(SLOTS)
        g.probes, g.planar, g.span = p, array.planar, max(array.spans_wavelengths)
        places = self._tables.places
        near = (places + 1j * flat * places.imag + tall * places.real for flat, tall in _SQUEEZES)
        orders = [usable[np.argsort(abs(z[usable]).round(9), kind="stable")] for z in near]
        g.compact = IntRows(np.array(orders))
        g.opposite = _images(array, places)
        g.element_hash = np.random.default_rng(0).integers(2**52, size=elements)
        g.beams, g.target_gain_db = aligned(MAX_TARGETS, len(BEAM_COLUMNS)), aligned(MAX_TARGETS)
        g.first_probe, g.seen = aligned(MAX_TARGETS + 1, dtype=int), aligned(SEEN_SLOTS, dtype=int)
        g.score, g.key = aligned(slots), aligned(slots, dtype=int)
        g.members, g.factor = (
            aligned(slots, elements, dtype=int),
            aligned(slots, elements * FACTOR_WIDTH),
        )
        g.coded = aligned(elements * FACTOR_WIDTH)
        g.pair_price = aligned(slots, MAX_TARGETS**2, dtype=complex)
        g.strength, g.order = aligned(elements), aligned(elements, dtype=int)

    def configure(self, options: Options) -> None:
        self._options = options
        self._search.static = options.length == 1
        self._use(options.active)

    def forget(self, seed: int) -> None:
        self._tables.forget(seed)
        g = self._search
        g.warm, g.polished = False, True
        g.members[ON_AIR, : len(self.array.usable)] = g.compact[0]
        self._hysteresis = Hysteresis(_CLEAR_LEAD, _TIMES_SWITCH_GAIN)
        self._shape: object = None  # of the design that the kernels hold, ready for codes

    def set_goal(self, problem: Problem) -> None:
        self._problem, self._shape = problem, None
        goal, tables, p, g = problem.goal, self._tables, self._probes, self._search
        g.floor = goal.search_floor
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
        converged = search_in_slices(self._search_until, self.timer, True, end_s)
        on_air, rival = g.score[:2].tolist()
        lead = (rival - on_air) / abs(rival) - _TIE if rival > on_air and rival else 0.0
        switch_gain = options.switch_gain if warm else 0.0
        switches = self._hysteresis.allows(lead, g.key[RIVAL], switch_gain, self._problem.goal)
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
        g = self._search
        return g.warm and not search_in_slices(self._search_until, self.timer, False, until_s)

    def solve_by_cvxpy(self, design: Design, solver: str) -> NDArray[np.complex128]:
        from beamctl.optimizer.reference.gain import solve_shape

        problem = GainProblem(self.array, design.problem.goal)
        shaped = (1 - design.spread) * solve_shape(problem, design, solver)
        mixed = shaped + design.spread * np.diag(design.mask)
        return np.asarray(self.array.power / self.array.elements * mixed, dtype=np.complex128)

    def codes_s(self) -> float:
        """Codes of one column need no polish, and a large array has little time for one."""
        goal, options = self._problem.goal, self._options
        entries = self._count * (options.length + 8)
        step_s = 1e-9 * entries * (5 + 0.4 * self._probe_count)
        if goal.quiet or goal.max_correlation is not None or options.range_sidelobe_db is not None:
            return 600 * step_s
        if step_s < 1e-5 or options.phase_bits <= 4:
            return 1e-8 * entries + min(30 * step_s, 0.5 * self.timer.budget_s)
        polished = self._search.polished
        polish_s = min(30 * step_s, _POLISH_SHARE * self.timer.budget_s) if polished else 0.0
        return 1e-8 * entries + 0.6 * step_s + polish_s

    def synthesise(
        self, design: Design, until_s: float
    ) -> tuple[NDArray[np.uint16], float, tuple[float, ...]]:
        if design.shape is not self._shape:
            self._adopt(design, until_s)
        g, codes = self._search, self._tables.new_codes()
        p, limit = self._probes, self._probes.most_correlation
        if limit < 1:  # rounding moves a correlation a little
            p.most_correlation = max(limit - self._tables.ripple - 0.002, 0.0)
        least = synthesise(g, self._tables.book, until_s, codes)
        p.most_correlation = limit
        return codes, 1 / least, self._gains_db()

    def tighten(self, by_db: float) -> None:
        self._tables.tighten(by_db)

    def holds_limits(self, design: Design) -> bool:
        goal = self._problem.goal
        return not design.spread or not (goal.quiet or goal.max_correlation is not None)

    def _use(self, count: int) -> None:
        """Prepare for masks of `count` elements."""
        options, g = self._options, self._search
        self._tables.configure(options, count)
        if (form := (count, options.length, options.phase_bits)) != self._form:
            self._form, self._count = form, count
            self._probes.count, g.warm, self._capacity = count, False, 0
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

    def _search_until(self, new_goal: bool, until_s: float) -> bool:
        patience = max(self._patience, 400 * (bool(self._problem.goal.quiet) and self._count < 100))
        return search(self._search, new_goal, until_s, patience)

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
        figures = least * self._count * self._power, 1 / least, stop, self._gains_db()
        return Design.from_shape(mask, shape, spread, self._problem, *figures)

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

    def _gains_db(self) -> tuple[float, ...]:
        return tuple(self._search.target_gain_db[: len(self._problem.goal.beams)].tolist())


def _or_infinity(value: float | None) -> float:
    return math.inf if value is None else value


def _images(array: Array, places: NDArray[np.complex128]) -> NDArray[np.int64]:
    """Each element's image through the centre, if every one has an equal there; else −1."""
    order = np.lexsort((places.imag.round(9), places.real.round(9)))
    images = np.empty_like(order)
    images[order] = order[::-1]
    usable = np.isin(np.arange(array.elements), array.usable)
    alike = np.array_equal(array.amplitudes * usable, (array.amplitudes * usable)[images])
    symmetric = alike and not array.directional and np.allclose(places[images], -places, 0, 1e-9)
    return images if symmetric else np.full_like(images, -1)
