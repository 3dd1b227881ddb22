"""The cyclic method: swap one antenna, re-solve the covariance, and keep what is better.

The search is best-first over a pool of masks, so it goes on through a local minimum, and it
restarts when the pool is exhausted. It can stop at any step and resume later.
"""

import math

from beamctl.optimizer.kernels.clock import LEAST_SEARCH_S, expired, run_until, tick
from beamctl.optimizer.kernels.factor import POINT, copy, dot, random
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, total, zero
from beamctl.optimizer.kernels.lbfgs import EXPIRED
from beamctl.optimizer.kernels.pattern.cost import inner, pattern_row, pull, row_s
from beamctl.optimizer.kernels.pattern.descent import allow_first_steps, descend, negligible
from beamctl.optimizer.kernels.pattern.factor import seat_row, start_factor, usual_width
from beamctl.optimizer.kernels.pattern.floor import lay_floor, turn_rows
from beamctl.optimizer.kernels.pattern.pool import (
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
from beamctl.optimizer.kernels.pattern.relaxation import relax_and_round
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Ints

RESTART_WORK = 20  # a restart takes about as long as trying this many masks

_PROGRESS = 1e-4  # a smaller relative fall in the best cost does not renew the search's patience
_TOLERANCE = 2e-3  # of the descent on a candidate; the mask that is chosen is settled further
_BREADTH = 8  # how many of a mask's most promising swaps are tried
_STALE_SHARE = 0.3  # of the time, for solving the pool again before any swap is tried


@entry
def search(f: Fit, pool: Pool, new_goal: bool, until_s: float, patience: int) -> bool:
    """Search until the clock expires, or until `patience` masks in a row bring nothing (True)."""
    run_until(f.clock, until_s, LEAST_SEARCH_S * new_goal)
    # A mask that beat the one in use for the last goal is solved again, however short the time.
    to_beat = pool.cost[pool.on_air]
    if new_goal:
        _begin(f, pool)
    else:
        pool.stale_until_s = math.inf
    best = pool.cost[best_slot(pool)]
    while pool.fruitless < patience and best > negligible(f):
        if expired(f.clock):
            return False
        stale, parent = cheapest(pool, STALE), cheapest(pool, OPEN)
        in_time = parent < 0 or f.clock.now_s < pool.stale_until_s
        if stale >= 0 and (in_time or pool.cost[stale] < to_beat):
            _resolve(f, pool, stale, best)
        elif parent >= 0:
            _explore(f, pool, parent)
        else:
            _restart(f, pool)
        if pool.cost[best_slot(pool)] < best * (1 - _PROGRESS):
            best, pool.fruitless = pool.cost[best_slot(pool)], 0
    return True


@kernel
def _begin(f: Fit, pool: Pool) -> None:
    """Solve the mask in use for the new goal, and mark all the others for a fresh look."""
    lay_floor(f, pool)
    # If the budget allows only a few swaps, each goal goes on with those that are still untried.
    pool.salt += pool.explored or pool.on_air == WALKER
    pool.explored, pool.fruitless, f.count = False, 0, pool.count
    width = usual_width(f)
    if pool.on_air == WALKER:
        f.width = pool.width = width
        _first_mask(f, pool)
    elif width > pool.width or width < pool.width - STRIDE:
        resize_factors(f, pool, width)
    for slot in range(pool.size):
        pool.state[slot] = STALE if slot != WALKER and pool.state[slot] != EMPTY else EMPTY
        if pool.floor.turned and pool.state[slot] == STALE:
            recall(f, pool, slot)
            turn_rows(f, pool, f.work[POINT])
            copy(f, f.work[POINT], pool.factor[slot])
    clock, started_s = f.clock, f.clock.now_s
    f.width = pool.width
    allow_first_steps(f)
    _resolve(f, pool, pool.on_air, math.inf)
    left_s, solve_s = clock.deadline_s - clock.now_s, clock.now_s - started_s
    pool.stale_until_s = clock.now_s + _STALE_SHARE * left_s - solve_s


@kernel
def _first_mask(f: Fit, pool: Pool) -> None:
    if pool.count < f.usable:
        deadline_s = f.clock.deadline_s
        f.clock.deadline_s = 0.4 * f.clock.now_s + 0.6 * deadline_s
        relax_and_round(f, pool.count, pool.first_cycles, 0.0)
        f.clock.deadline_s = deadline_s
    else:
        start_factor(f, f.work[POINT])
    pool.on_air = WALKER + 1
    remember(f, pool, pool.on_air)


@kernel
def _resolve(f: Fit, pool: Pool, slot: int, cutoff: float) -> None:
    recall(f, pool, slot)
    descend(f, 1000, _TOLERANCE, cutoff / handicap(f, pool))
    remember(f, pool, slot)
    mark_seen(pool, pool.key[slot])


@kernel
def _explore(f: Fit, pool: Pool, parent: int) -> None:
    """Try the parent's unseen swaps, most promising first, until one improves on it."""
    slid = parent != pool.on_air and _slide(f, pool.members[parent])
    if (
        not slid
        and f.cost * handicap(f, pool) == pool.cost[parent]
        and mask_key(f) == pool.key[parent]
    ):
        recall(f, pool, parent)  # it was solved last, so its evaluation stands
    else:
        _resolve(f, pool, parent, math.inf)
    free = f.usable - f.count
    _predict_swaps(f, pool)
    pool.fruitless += 1
    tried = 0
    while tried < _BREADTH:
        if expired(f.clock):
            return
        swap, expected = -1, math.inf
        for k in range(f.count * free):
            if pool.change[k] < expected:
                swap, expected = k, pool.change[k]
        if swap < 0:
            break
        pool.change[swap], row, spare = math.inf, swap // free, f.count + swap % free
        for i in range(f.usable):
            f.members[i] = pool.members[parent][i]
        f.members[row], f.members[spare] = f.members[spare], f.members[row]
        tick(f.clock, 1e-9 * f.count * (free + 4))
        key = mask_key(f)
        if was_seen(pool, key):
            continue
        tried, pool.fruitless = tried + 1, pool.fruitless + 1
        copy(f, pool.factor[parent], f.work[POINT])
        seat_row(f, f.work[POINT], row, pool.pulls, spare)
        cutoff = pool.cost[parent] / handicap(f, pool)
        if descend(f, 1000, _TOLERANCE, cutoff) != EXPIRED:
            mark_seen(pool, key)
        offer(f, pool, parent)
        if f.cost < cutoff:
            if parent == WALKER:
                remember(f, pool, WALKER)
            return
    pool.state[parent], pool.explored = CLOSED, True
    if parent == WALKER and tried == 0:
        pool.salt += 1  # all has been seen, but a good mask may have been dropped too soon


@kernel
def _slide(f: Fit, members: Ints) -> bool:
    """Move a mask that is short of the aperture to one end, so that it can grow at the other."""
    if not f.symmetric or f.usable <= f.max_lag:
        return False
    low = high = f.site[members[0]]
    for i in range(f.count):
        low, high = min(low, f.site[members[i]]), max(high, f.site[members[i]])
    shift = -low if random(f) < 0.5 else f.max_lag - high
    for i in range(f.usable):
        members[i] = f.at_site[(f.site[members[i]] + shift) % f.usable]
    return bool(shift)


@kernel
def _predict_swaps(f: Fit, pool: Pool) -> None:
    """A quarter of the change in `J` when element `j` replaces row `i`, to first order. The row
    was worth `−⟨v_i, (ΓV)_i⟩`, and the element is worth `‖(ΓV)_j − Γ_ji v_i‖`."""
    x, pulls, width, free = f.work[POINT], pool.pulls, f.width, f.usable - f.count
    pull(f, x, pulls, f.usable)
    for i in range(f.count):
        f.multiplier[i] = dot(x, pulls, i * width, (i + 1) * width)
    for j in range(f.count, f.usable):
        square = dot(pulls, pulls, j * width, (j + 1) * width)
        pattern_row(f, f.members[j], f.rows[0])
        for i in range(f.count):
            overlap = zero()
            for b in range(0, width, STRIDE):
                overlap += load(pulls, j * width + b) * conj(load(x, i * width + b))
            tie, power = f.rows[0][i], f.gain[f.members[i]] ** 2
            rest = square - 2 * inner(tie, total(overlap)) + inner(tie, tie) * power
            worth = f.gain[f.members[j]] * math.sqrt(abs(rest)) + f.multiplier[i]
            weaker = f.weakness[f.members[j]] - f.weakness[f.members[i]]
            pool.change[i * free + j - f.count] = weaker * f.cost / (4 * f.count) - worth
    tick(f.clock, 1e-9 * f.count * free * (4 + width / 6) + free * row_s(f))


@kernel
def _restart(f: Fit, pool: Pool) -> None:
    """Send the walker off from a fresh mask: a relaxation from a new start, or a shuffle."""
    recall(f, pool, best_slot(pool))
    if random(f) < 0.5:
        relax_and_round(f, pool.count, 2.5 * random(f), random(f))
    else:
        for _ in range(2 + int(random(f) * min(f.count, f.usable - f.count))):
            row, other = int(random(f) * f.count), int(random(f) * f.usable)
            f.members[row], f.members[other] = f.members[other], f.members[row]
        start_factor(f, f.work[POINT])
    remember(f, pool, WALKER)
    _resolve(f, pool, WALKER, math.inf)
    offer(f, pool, WALKER)
    pool.fruitless += RESTART_WORK
