"""The search's memory: the best masks met so far, each with its factor."""

import math

from beamctl.optimizer.kernels.descent import POINT, SPARE
from beamctl.optimizer.kernels.factor import copy, rewiden
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.model import Model
from beamctl.optimizer.kernels.struct import FloatRows, Floats, IntRows, Ints, Record

# A slot is STALE when its cost is for an earlier goal, and OPEN until its swaps have been tried.
EMPTY, STALE, OPEN, CLOSED = range(4)
WALKER = 0  # the slot for a restart, which is followed downhill however poor it is
SEEN_SLOTS = 1 << 15


class Pool(Record):
    count: int  # elements in each mask
    width: int  # of each factor
    size: int
    least_weakness: float  # the sum over the strongest mask
    first_cycles: float  # how the relaxation starts for the first mask
    on_air: int  # the slot of the mask in use; WALKER until there is one
    state: Ints
    cost: Floats  # J, times the mask's handicap
    toll: Floats  # a factor on the cost, for the choice of the mask to use; see `audition`
    key: Ints
    members: IntRows
    factor: FloatRows

    salt: int  # changes with the goal, which empties `seen`
    seen: Ints
    fruitless: int  # masks tried since the best cost last fell
    change: Floats  # scratch, one for each swap
    pulls: Floats


@kernel
def mask_key(m: Model) -> int:
    """A hash of the mask in `m`, the same for its shifts and its mirror image where they tie."""
    low, high = 0, 0
    if m.symmetric:
        low, high = extent(m)
    key = mirrored = 0
    for i in range(m.count):
        site = m.site[m.members[i]]
        key += m.site_hash[site - low]
        mirrored += m.site_hash[high - site] if m.symmetric else 0
    return min(key, mirrored) if m.symmetric else key


@kernel
def handicap(m: Model, pool: Pool) -> float:
    """The twin of `Array.handicap`, for the mask in `m`."""
    if m.equal_gains:
        return 1.0
    weakness = -pool.least_weakness
    for i in range(m.count):
        weakness += m.weakness[m.members[i]]
    return math.exp(weakness / m.count)


@kernel
def extent(m: Model) -> tuple[int, int]:
    """The lowest and highest site in use."""
    low = high = m.site[m.members[0]]
    for i in range(m.count):
        low, high = min(low, m.site[m.members[i]]), max(high, m.site[m.members[i]])
    return low, high


@kernel
def list_free(m: Model) -> None:
    """Complete `m.members` with the usable elements that are off."""
    for element in range(m.elements):
        m.chosen[element] = 0
    for i in range(m.count):
        m.chosen[m.members[i]] = 1
    listed = m.count
    for element in range(m.elements):
        if m.at_site[m.site[element]] >= 0 and not m.chosen[element]:
            m.members[listed] = element
            listed += 1


@inline
def was_seen(pool: Pool, key: int) -> bool:
    return bool(pool.seen[key & SEEN_SLOTS - 1] == key ^ pool.salt)


@inline
def mark_seen(pool: Pool, key: int) -> None:
    """A collision only forgets the older mask."""
    pool.seen[key & SEEN_SLOTS - 1] = key ^ pool.salt


@kernel
def recall(m: Model, pool: Pool, slot: int) -> None:
    m.count, m.width = pool.count, pool.width
    for i in range(m.usable):
        m.members[i] = pool.members[slot][i]
    copy(m, pool.factor[slot], m.work[POINT])


@kernel
def remember(m: Model, pool: Pool, slot: int) -> None:
    for i in range(m.usable):
        pool.members[slot][i] = m.members[i]
    copy(m, m.work[POINT], pool.factor[slot])
    pool.cost[slot] = m.cost * handicap(m, pool)
    pool.key[slot], pool.state[slot] = mask_key(m), OPEN


@kernel
def cheapest(pool: Pool, state: int) -> int:
    """The slot of lowest cost in that state, or −1."""
    found, lowest = -1, math.inf
    for slot in range(pool.size - 1, -1, -1):
        if pool.state[slot] == state and pool.cost[slot] < lowest:
            found, lowest = slot, pool.cost[slot]
    return found


@kernel
def best_slot(pool: Pool) -> int:
    """The slot of the best mask for this goal. Whatever the walker finds is offered to others."""
    best = pool.on_air
    for slot in range(WALKER + 1, pool.size):
        if pool.state[slot] >= OPEN and pool.cost[slot] < pool.cost[best]:
            best = slot
    return best


@kernel
def resize_factors(m: Model, pool: Pool, width: int) -> None:
    members, m.width = m.members, width
    for slot in range(pool.size):
        if pool.state[slot] != EMPTY:
            m.members = pool.members[slot]
            rewiden(m, pool.factor[slot], pool.width, m.work[SPARE])
    m.members, pool.width = members, width


@kernel
def offer(m: Model, pool: Pool, spared: int) -> None:
    """Keep the mask in `m` if it beats one in the pool. `spared` is not given up for it."""
    own = m.cost * handicap(m, pool)
    key, worst, highest = mask_key(m), -1, own
    for slot in range(WALKER + 1, pool.size):
        if pool.state[slot] != EMPTY and pool.key[slot] == key:
            if slot != pool.on_air and (pool.state[slot] == STALE or own < pool.cost[slot]):
                remember(m, pool, slot)
            return
        cost = pool.cost[slot] if pool.state[slot] != EMPTY else math.inf
        if cost > highest and slot != pool.on_air and slot != spared:
            worst, highest = slot, cost
    if worst >= 0:
        remember(m, pool, worst)
