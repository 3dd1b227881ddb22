"""The search for the best mask of one size, carried from goal to goal."""

import math

import numpy as np

from beamctl.optimizer.kernels.pattern.enumeration import Tour, enumerate_masks
from beamctl.optimizer.kernels.pattern.pool import EMPTY, SEEN_SLOTS, WALKER, Pool, best_slot
from beamctl.optimizer.kernels.pattern.relaxation import ONE_SIDED, relaxed_bound
from beamctl.optimizer.kernels.pattern.search import RESTART_WORK, search
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.searcher import Progress

_SLICE_S = 0.2  # Python gets control this often, for progress and Ctrl-C


class Selection:
    """Owns the `Pool` of one size of mask."""

    def __init__(self, tables: Tables, count: int) -> None:
        self._tables, self.timer, array = tables, tables.timer, tables.array
        usable = len(array.usable)
        self.masks = math.comb(usable, count)
        # Each mask in the pool is solved again for a new goal, which a large array cannot afford.
        size = min(max(320 // usable, 8), 20)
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

    @property
    def is_warm(self) -> bool:
        return self.pool.on_air != WALKER

    def forget(self) -> None:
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
        fit = self._tables.fit
        if until_s < 2 * _SLICE_S:
            return search(fit, self.pool, new_goal, until_s, self._patience)
        while True:
            slice_s = min(self.timer.elapsed_s + _SLICE_S * (5 if new_goal else 1), until_s)
            if search(fit, self.pool, new_goal, slice_s, self._patience):
                return True
            if slice_s == until_s or fit.clock.woken:
                return False
            new_goal = False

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
            slice_s = _SLICE_S
            while True:
                end_s, visited = min(timer.elapsed_s + slice_s, until_s), tour.visited
                done = enumerate_masks(fit, pool, tour, end_s)
                if progress:
                    progress(tour.visited, self.masks, tour.best)
                if done:
                    return max(bound, tour.bound), "proved"
                if end_s == until_s or fit.clock.woken:
                    return bound, "interrupted" if fit.clock.woken else "budget"
                # A mask that is cut short starts again, so the slice must grow to hold it.
                slice_s = 2 * slice_s if tour.visited == visited else _SLICE_S
        except KeyboardInterrupt:
            return bound, "interrupted"
