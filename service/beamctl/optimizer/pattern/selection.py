"""The search for the best mask of one size, carried from goal to goal."""

import math
from functools import partial

import numpy as np

from beamctl.model.array import Array
from beamctl.optimizer.kernels.factor import row_width
from beamctl.optimizer.kernels.pattern.enumeration import enumerate_masks
from beamctl.optimizer.kernels.pattern.floor import COMPACT, FLOOR_SLOTS
from beamctl.optimizer.kernels.pattern.pool import EMPTY, SEEN_SLOTS, WALKER, Floor, Pool, best_slot
from beamctl.optimizer.kernels.pattern.relaxation import ONE_SIDED, relaxed_bound
from beamctl.optimizer.kernels.pattern.search import RESTART_WORK, search
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.kernels.tour import Tour
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.searcher import Progress
from beamctl.optimizer.tour import search_in_slices, visit_masks, warm_patience


class Selection:
    """Owns the `Pool` of one size of mask."""

    def __init__(self, tables: Tables, count: int) -> None:
        self._tables, self.timer, self.count, array = tables, tables.timer, count, tables.array
        usable = len(array.usable)
        self.masks = math.comb(usable, count)
        # Each mask in the pool is solved again for a new goal, which a large array cannot afford.
        size = min(max(480 // usable, 8), 32)
        patience = min(max(self.masks, 3000), 10_000) if usable <= 32 else 1500
        self._patience = min(patience, RESTART_WORK * (self.masks - 1))
        self.pool = pool = Pool()
        pool.count, pool.size, pool.first_cycles = count, size, ONE_SIDED
        pool.least_weakness = np.sort(array.weakness[list(array.usable)])[:count].sum()
        pool.state, pool.key = aligned(2, size, dtype=int)
        pool.cost, pool.codes_ratio = aligned(size), np.ones(size)
        pool.members = aligned(size, usable, dtype=int)
        pool.factor = aligned(size, tables.factor_size)
        pool.seen = aligned(SEEN_SLOTS, dtype=int)
        pool.change, pool.pulls = aligned(count * usable), aligned(tables.factor_size)
        self.floor = pool.floor = floor = Floor()
        slots = len(FLOOR_SLOTS)
        floor.members, floor.width = aligned(slots, usable, dtype=int), aligned(slots, dtype=int)
        floor.factor = aligned(slots, array.elements * row_width(MAX_COLUMNS))
        floor.cost, floor.handicap = aligned(2, slots)
        floor.turn = aligned(array.elements, dtype=complex)
        self._given: object = ()
        self.fix(None)

    def fix(self, mask: tuple[int, ...] | None) -> None:
        """Serve a given mask from now on, or with None, search."""
        if mask != self._given:
            array, self._given, self.floor.fixed = self._tables.array, mask, mask is not None
            order = (
                _compact_order(array, self.count)
                if mask is None
                else sorted(array.usable, key=lambda m: -mask[m])
            )
            self.floor.members[COMPACT] = order
            self.forget()

    @property
    def is_warm(self) -> bool:
        return self.pool.on_air != WALKER

    def forget(self) -> None:
        self.floor.has_latest = False
        if self._given is None:
            self.pool.on_air, self.pool.state[:] = WALKER, EMPTY

    def adopt(self, other: "Selection") -> None:
        """Take over the best mask of another search for the same goal, if it beats ours."""
        pool, theirs = self.pool, other.pool
        ours, best = best_slot(pool), best_slot(theirs)
        if theirs.cost[best] < pool.cost[ours]:
            for name in ("state", "cost", "key", "members", "factor"):
                getattr(pool, name)[ours] = getattr(theirs, name)[best]

    def search(self, new_goal: bool, until_s: float) -> bool:
        """Look for a better mask. True if the search stopped because it no longer improves."""
        run, patience = partial(search, self._tables.fit, self.pool), self._patience
        if new_goal and self.is_warm:
            patience = warm_patience(patience, self.timer.budget_s)
        return search_in_slices(run, patience, self.timer, new_goal, until_s)

    def prove(self, until_s: float, progress: Progress | None) -> tuple[float, str]:
        """Visit every mask. Returns a bound over all of them, and why it stopped.

        Costs are in the kernels' units.
        """
        timer, pool, fit = self.timer, self.pool, self._tables.fit
        if progress:
            progress(0, self.masks, math.inf)
        # A good first mask makes every other one quicker to rule out.
        head_start_s = timer.elapsed_s + min(2e-6 * min(self.masks, 10**6) + 1e-3, 1.0)
        try:
            self.search(True, min(head_start_s, timer.share_s(until_s, 0.5)))
        except KeyboardInterrupt:
            if not self.is_warm:
                raise
            return relaxed_bound(fit, pool.count, timer.elapsed_s + 0.05), "interrupted"
        bound, tour = 0.0, Tour()
        tour.order = fit.at_site[fit.at_site >= 0]
        tour.choice, tour.best, tour.bound = np.arange(pool.count), math.inf, math.inf
        try:
            bound = relaxed_bound(fit, pool.count, (3 * timer.elapsed_s + until_s) / 4)
        except KeyboardInterrupt:
            return bound, "interrupted"

        def report() -> None:
            if progress:
                progress(tour.visited, self.masks, tour.best)

        stop = visit_masks(partial(enumerate_masks, fit, pool, tour), tour, timer, until_s, report)
        return max(bound, tour.bound) if stop == "proved" else bound, stop


def _compact_order(array: Array, count: int) -> list[int]:
    """The usable elements, with `count` that lie close together first."""
    usable = np.array(array.usable)
    xy = array.xy[usable]
    centre = xy.mean(axis=0)
    if not array.planar:  # the shortest run of neighbours
        x = np.sort(xy[:, 0])
        first = np.argmin((x[count - 1 :] - x[: x.size - count + 1]).round(9))
        centre[0] = (x[first] + x[first + count - 1]) / 2
    return list(usable[np.argsort(np.hypot(*(xy - centre).T).round(9), kind="stable")])
