"""The cyclic method: swap one antenna, re-solve the covariance, and keep what is better.

The search is best-first over a pool of masks, so it goes on through a local minimum, and it
restarts when the pool is exhausted. It can stop at any step and resume later.
"""

import math

from beamctl.optimizer.kernels.clock import expired, run_until, tick
from beamctl.optimizer.kernels.cost import inner, pattern_row, pull
from beamctl.optimizer.kernels.descent import EXPIRED, POINT, descend, negligible
from beamctl.optimizer.kernels.factor import copy, dot, seat_row, start_factor, usual_width
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, total, zero
from beamctl.optimizer.kernels.model import Model, random
from beamctl.optimizer.kernels.pool import (
    CLOSED,
    EMPTY,
    OPEN,
    STALE,
    WALKER,
    Pool,
    best_slot,
    cheapest,
    handicap,
    mark_seen,
    mask_key,
    offer,
    recall,
    remember,
    resize_factors,
    was_seen,
)
from beamctl.optimizer.kernels.relaxation import relax_and_round
from beamctl.optimizer.kernels.struct import Ints

RESTART_WORK = 20  # a restart takes about as long as trying this many masks

_PROGRESS = 1e-4  # a smaller relative fall in the best cost does not renew the search's patience
_TOLERANCE = 5e-4  # of the descent on a candidate; the mask that is chosen is settled further
_BREADTH = 20  # how many of a mask's most promising swaps are tried


@entry
def search(m: Model, pool: Pool, new_goal: bool, until_s: float, patience: int) -> bool:
    """Search until the clock expires, or until `patience` masks in a row bring nothing (True)."""
    run_until(m.clock, until_s)
    if new_goal:
        _begin(m, pool)
    best = pool.cost[best_slot(pool)]
    while pool.fruitless < patience and best > negligible(m):
        if expired(m.clock):
            return False
        stale, parent = cheapest(pool, STALE), cheapest(pool, OPEN)
        if stale >= 0:
            _resolve(m, pool, stale, best)
        elif parent >= 0:
            _explore(m, pool, parent)
        else:
            _restart(m, pool)
        if pool.cost[best_slot(pool)] < best * (1 - _PROGRESS):
            best, pool.fruitless = pool.cost[best_slot(pool)], 0
    return True


@kernel
def _begin(m: Model, pool: Pool) -> None:
    """Solve the mask in use for the new goal, and mark all the others for a fresh look."""
    pool.salt, pool.fruitless, m.count = pool.salt + 1, 0, pool.count
    width = usual_width(m)
    if pool.on_air == WALKER:
        m.width = pool.width = width
        _first_mask(m, pool)
    elif width > pool.width or width < pool.width - STRIDE:
        resize_factors(m, pool, width)
    for slot in range(pool.size):
        pool.state[slot] = STALE if slot != WALKER and pool.state[slot] != EMPTY else EMPTY
    _resolve(m, pool, pool.on_air, math.inf)


@kernel
def _first_mask(m: Model, pool: Pool) -> None:
    if pool.count < m.usable:
        deadline_s = m.clock.deadline_s
        m.clock.deadline_s = 0.4 * m.clock.now_s + 0.6 * deadline_s
        relax_and_round(m, pool.count, pool.first_cycles, 0.0)
        m.clock.deadline_s = deadline_s
    else:
        start_factor(m, m.work[POINT])
    pool.on_air = WALKER + 1
    remember(m, pool, pool.on_air)


@kernel
def _resolve(m: Model, pool: Pool, slot: int, cutoff: float) -> None:
    recall(m, pool, slot)
    descend(m, 1000, _TOLERANCE, cutoff / handicap(m, pool))
    remember(m, pool, slot)
    mark_seen(pool, pool.key[slot])


@kernel
def _explore(m: Model, pool: Pool, parent: int) -> None:
    """Try the parent's unseen swaps, most promising first, until one improves on it."""
    slid = parent != pool.on_air and _slide(m, pool.members[parent])
    if (
        not slid
        and m.cost * handicap(m, pool) == pool.cost[parent]
        and mask_key(m) == pool.key[parent]
    ):
        recall(m, pool, parent)  # it was solved last, so its evaluation stands
    else:
        _resolve(m, pool, parent, math.inf)
    free = m.usable - m.count
    _predict_swaps(m, pool)
    pool.fruitless += 1
    tried = 0
    while tried < _BREADTH:
        if expired(m.clock):
            return
        swap, expected = -1, math.inf
        for k in range(m.count * free):
            if pool.change[k] < expected:
                swap, expected = k, pool.change[k]
        if swap < 0:
            break
        pool.change[swap], row, spare = math.inf, swap // free, m.count + swap % free
        for i in range(m.usable):
            m.members[i] = pool.members[parent][i]
        m.members[row], m.members[spare] = m.members[spare], m.members[row]
        tick(m.clock, 1e-9 * m.count * (free + 4))
        key = mask_key(m)
        if was_seen(pool, key):
            continue
        tried, pool.fruitless = tried + 1, pool.fruitless + 1
        copy(m, pool.factor[parent], m.work[POINT])
        seat_row(m, m.work[POINT], row, pool.pulls, spare)
        cutoff = pool.cost[parent] / handicap(m, pool)
        if descend(m, 1000, _TOLERANCE, cutoff) != EXPIRED:
            mark_seen(pool, key)
        offer(m, pool, parent)
        if m.cost < cutoff:
            if parent == WALKER:
                remember(m, pool, WALKER)
            return
    pool.state[parent] = CLOSED
    if parent == WALKER and tried == 0:
        pool.salt += 1  # all has been seen, but a good mask may have been dropped too soon


@kernel
def _slide(m: Model, members: Ints) -> bool:
    """Move a mask that is short of the aperture to one end, so that it can grow at the other."""
    if not m.symmetric or m.usable <= m.max_lag:
        return False
    low = high = m.site[members[0]]
    for i in range(m.count):
        low, high = min(low, m.site[members[i]]), max(high, m.site[members[i]])
    shift = -low if random(m) < 0.5 else m.max_lag - high
    for i in range(m.usable):
        members[i] = m.at_site[(m.site[members[i]] + shift) % m.usable]
    return bool(shift)


@kernel
def _predict_swaps(m: Model, pool: Pool) -> None:
    """A quarter of the change in `J` when element `j` replaces row `i`, to first order. The row
    was worth `−⟨v_i, (ΓV)_i⟩`, and the element is worth `‖(ΓV)_j − Γ_ji v_i‖`."""
    x, pulls, width, free = m.work[POINT], pool.pulls, m.width, m.usable - m.count
    pull(m, x, pulls, m.usable)
    for i in range(m.count):
        m.multiplier[i] = dot(x, pulls, i * width, (i + 1) * width)
    for j in range(m.count, m.usable):
        square = dot(pulls, pulls, j * width, (j + 1) * width)
        pattern_row(m, m.members[j], m.rows[0])
        for i in range(m.count):
            overlap = zero()
            for b in range(0, width, STRIDE):
                overlap += load(pulls, j * width + b) * conj(load(x, i * width + b))
            tie, power = m.rows[0][i], m.gain[m.members[i]] ** 2
            rest = square - 2 * inner(tie, total(overlap)) + inner(tie, tie) * power
            worth = m.gain[m.members[j]] * math.sqrt(abs(rest)) + m.multiplier[i]
            weaker = m.weakness[m.members[j]] - m.weakness[m.members[i]]
            pool.change[i * free + j - m.count] = weaker * m.cost / (4 * m.count) - worth
    tick(m.clock, 1e-9 * m.count * free * (4 + width / 6))


@kernel
def _restart(m: Model, pool: Pool) -> None:
    """Send the walker off from a fresh mask: a relaxation from a new start, or a shuffle."""
    recall(m, pool, best_slot(pool))
    if random(m) < 0.5:
        relax_and_round(m, pool.count, 2.5 * random(m), random(m))
    else:
        for _ in range(2 + int(random(m) * min(m.count, m.usable - m.count))):
            row, other = int(random(m) * m.count), int(random(m) * m.usable)
            m.members[row], m.members[other] = m.members[other], m.members[row]
        start_factor(m, m.work[POINT])
    remember(m, pool, WALKER)
    _resolve(m, pool, WALKER, math.inf)
    offer(m, pool, WALKER)
    pool.fruitless += RESTART_WORK
