"""The search's memory: the best masks met so far, each with its factor."""

import math

from beamctl.optimizer.kernels.factor import POINT, SPARE, copy
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.pattern.factor import rewiden
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Complexes, FloatRows, Floats, IntRows, Ints, Struct

# A slot is STALE when its cost is for an earlier goal, and OPEN until its swaps have been tried.
EMPTY, STALE, OPEN, CLOSED = range(4)
WALKER = 0  # the slot for a restart, which is followed downhill however poor it is
SEEN_SLOTS = 1 << 15


class Floor(Struct):
    """The plain designs of `floor`, and the latest design, in slots."""

    fixed: bool  # the mask is given, and stands in for the compact one
    members: IntRows
    factor: FloatRows
    width: Ints
    cost: Floats
    handicap: Floats
    has_latest: bool
    centre_u: float  # of the latest design's beams
    centre_v: float
    turned: bool  # `turn` makes the latest design fit this goal better
    turn: Complexes  # for each element
    designed_length: int  # of the latest codes, whose other samples repeat those; 0 for no codes


class Pool(Struct):
    """A few good masks of one size, in slots."""

    count: int  # elements in each mask
    width: int  # of each factor
    size: int
    least_weakness: float  # the sum over the strongest mask
    first_cycles: float  # how the relaxation starts for the first mask
    on_air: int  # the slot of the mask in use; WALKER until there is one
    state: Ints
    cost: Floats  # J, times the mask's handicap
    codes_ratio: Floats  # the codes' cost over `cost`, where `ranking` has measured it; else 1
    key: Ints
    members: IntRows
    factor: FloatRows

    salt: int  # changing it empties `seen`
    seen: Ints
    explored: bool  # some mask has had all its swaps tried since `salt` changed
    stale_until_s: float  # after this, swaps come before the masks that are stale
    fruitless: int  # masks tried since the best cost last fell
    change: Floats  # scratch, one for each swap
    pulls: Floats
    floor: Floor


@kernel
def mask_key(f: Fit) -> int:
    """A hash of the mask in `f`, the same for its shifts and its mirror image where they tie."""
    low, high = 0, 0
    if f.symmetric:
        low, high = extent(f)
    key = mirrored = 0
    for i in range(f.count):
        site = f.site[f.members[i]]
        key += f.site_hash[site - low]
        mirrored += f.site_hash[high - site] if f.symmetric else 0
    return min(key, mirrored) if f.symmetric else key


@kernel
def handicap(f: Fit, pool: Pool) -> float:
    """The twin of `Array.handicap`, for the mask in `f`."""
    if f.equal_gains:
        return 1.0
    weakness = -pool.least_weakness
    for i in range(f.count):
        weakness += f.weakness[f.members[i]]
    return math.exp(weakness / f.count)


@kernel
def extent(f: Fit) -> tuple[int, int]:
    """The lowest and highest site in use."""
    low = high = f.site[f.members[0]]
    for i in range(f.count):
        low, high = min(low, f.site[f.members[i]]), max(high, f.site[f.members[i]])
    return low, high


@inline
def was_seen(pool: Pool, key: int) -> bool:
    return bool(pool.seen[key & SEEN_SLOTS - 1] == key ^ pool.salt)


@inline
def mark_seen(pool: Pool, key: int) -> None:
    """A collision only forgets the older mask."""
    pool.seen[key & SEEN_SLOTS - 1] = key ^ pool.salt


@kernel
def recall(f: Fit, pool: Pool, slot: int) -> None:
    f.count, f.width = pool.count, pool.width
    for i in range(f.usable):
        f.members[i] = pool.members[slot][i]
    copy(f, pool.factor[slot], f.work[POINT])


@kernel
def remember(f: Fit, pool: Pool, slot: int) -> None:
    for i in range(f.usable):
        pool.members[slot][i] = f.members[i]
    copy(f, f.work[POINT], pool.factor[slot])
    pool.cost[slot] = f.cost * handicap(f, pool)
    pool.key[slot], pool.state[slot] = mask_key(f), OPEN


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
def resize_factors(f: Fit, pool: Pool, width: int) -> None:
    members, f.width = f.members, width
    for slot in range(pool.size):
        if pool.state[slot] != EMPTY:
            f.members = pool.members[slot]
            rewiden(f, pool.factor[slot], pool.width, f.work[SPARE])
    f.members, pool.width = members, width


@kernel
def offer(f: Fit, pool: Pool, spared: int) -> None:
    """Keep the mask in `f` if it beats one in the pool. `spared` is not given up for it."""
    own = f.cost * handicap(f, pool)
    key, worst, highest = mask_key(f), -1, own
    for slot in range(WALKER + 1, pool.size):
        if pool.state[slot] != EMPTY and pool.key[slot] == key:
            if slot != pool.on_air and (pool.state[slot] == STALE or own < pool.cost[slot]):
                remember(f, pool, slot)
            return
        cost = pool.cost[slot] if pool.state[slot] != EMPTY else math.inf
        if cost > highest and slot != pool.on_air and slot != spared:
            worst, highest = slot, cost
    if worst >= 0:
        remember(f, pool, worst)
