"""Choose among nearly equal masks by the cost of their codes.

With one or two phase bits, the codes cost much more than `R`, and how much more depends on the
mask. So the best few masks each get a brief synthesis, and are ranked by its cost.
"""

import math

import numpy as np

from beamctl.optimizer.kernels.pattern.pool import OPEN, WALKER, Pool
from beamctl.optimizer.pattern.codes import Synthesiser
from beamctl.optimizer.pattern.tables import Tables

MOST_BITS = 2

_NEARLY_EQUAL = 1.08  # of the best cost
_LEAST_MASKS, _MOST_MASKS = 3, 12
_BRIEF = 1 / 8  # of the time that the codes want
_SHARE = 0.6  # of the search's time, at most
_LEARNING = 0.5  # a brief synthesis is noisy, and unsmoothed ratios would make the switches chatter


class CodeRanking:
    """Keeps, for each mask tried, the ratio of its codes' cost to its own."""

    def __init__(self, tables: Tables, synthesiser: Synthesiser) -> None:
        self._tables, self._synthesiser = tables, synthesiser
        self._ratios: dict[int, float] = {}  # by the mask's key

    def forget(self) -> None:
        self._ratios.clear()

    def wanted_s(self, count: int, search_s: float) -> float:
        """What to take from the search's time. Zero if too few masks would get a turn."""
        turn_s = _BRIEF * self._synthesiser.wanted_s(count)
        allowed_s = min(_SHARE * search_s, _MOST_MASKS * turn_s)
        return allowed_s if allowed_s >= _LEAST_MASKS * turn_s else 0.0

    def run(self, pool: Pool, floor: float, until_s: float) -> None:
        """Set `pool.codes_ratio`. A mask that has never had a turn cannot be chosen."""
        tables, costs, keys = self._tables, pool.cost.tolist(), pool.key.tolist()
        solved = [slot for slot in np.flatnonzero(pool.state >= OPEN).tolist() if slot != WALKER]
        lowest = min(costs[slot] for slot in solved)
        near = [s for s in solved if costs[s] <= _NEARLY_EQUAL * lowest or s == pool.on_air]
        ratios = {keys[s]: self._ratios[keys[s]] for s in near if keys[s] in self._ratios}
        hoped = min(ratios.values(), default=1.0)
        near.sort(
            key=lambda slot: (slot != pool.on_air) * costs[slot] * ratios.get(keys[slot], hoped)
        )
        turn_s = _BRIEF * self._synthesiser.wanted_s(pool.count)
        for slot in near[:_MOST_MASKS]:
            if lowest <= 0 or (end_s := tables.timer.elapsed_s + turn_s) > until_s:
                break
            mask = np.bincount(pool.members[slot, : pool.count], minlength=tables.array.elements)
            cost = self._synthesiser.cold_cost(pool, slot, floor, end_s)
            ratio = cost * float(tables.array.handicap(mask)) / costs[slot]
            ratios[keys[slot]] = ratio + (1 - _LEARNING) * (ratios.get(keys[slot], ratio) - ratio)
        self._ratios = ratios
        if keys[pool.on_air] in ratios:
            pool.codes_ratio[:] = math.inf
            pool.codes_ratio[near] = [ratios.get(keys[slot], math.inf) for slot in near]
