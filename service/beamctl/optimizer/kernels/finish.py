"""From a search to a design: choose the mask, settle its covariance, and write both out."""

from beamctl.optimizer.kernels.certificate import settle
from beamctl.optimizer.kernels.clock import finish_by
from beamctl.optimizer.kernels.cost import evaluate
from beamctl.optimizer.kernels.descent import EXPIRED, POINT
from beamctl.optimizer.kernels.factor import expand, start_factor, usual_width
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store
from beamctl.optimizer.kernels.model import Model
from beamctl.optimizer.kernels.pool import OPEN, WALKER, Pool, extent, list_free, recall, remember
from beamctl.optimizer.kernels.struct import Complexes, Ints


@entry
def take_mask(m: Model, mask: Ints, seed: int) -> None:
    """Start cold on a given mask."""
    m.count = 0
    for element in range(m.elements):
        if mask[element]:
            m.members[m.count] = element
            m.count += 1
    list_free(m)
    m.width, m.seed, m.step_scale = usual_width(m), seed, 0.0
    start_factor(m, m.work[POINT])


@entry
def take_slot(m: Model, pool: Pool, slot: int) -> None:
    recall(m, pool, slot)


@entry
def take_best(m: Model, pool: Pool, switch_gain: float) -> None:
    """Put the pool's best mask on air, if it is `switch_gain` cheaper than the one there."""
    slot = pool.on_air
    lowest = pool.cost[slot] * pool.toll[slot] * (1 - switch_gain)
    for other in range(WALKER + 1, pool.size):
        if pool.state[other] >= OPEN and pool.cost[other] * pool.toll[other] < lowest:
            slot, lowest = other, pool.cost[other] * pool.toll[other]
        pool.toll[other] = 1.0
    recall(m, pool, slot)
    if slot != pool.on_air and m.symmetric:
        _move_nearest(m, pool.members[pool.on_air])
        m.cost = pool.cost[slot]
        remember(m, pool, slot)
    pool.on_air = slot


@entry
def keep_settled(m: Model, pool: Pool) -> None:
    if m.width == pool.width:
        state = pool.state[pool.on_air]
        remember(m, pool, pool.on_air)
        pool.state[pool.on_air] = state


@entry
def finish(
    m: Model, until_s: float, gap: float, power: float, floor: float, mask: Ints, out: Complexes
) -> tuple[float, float, bool]:
    """Fill the zeroed `mask` and covariance. Returns `J`, `α`, and whether it settled in time."""
    finish_by(m.clock, until_s)
    settled = settle(m, gap) != EXPIRED
    evaluate(m, m.work[POINT])
    expand(m, m.work[POINT], power, floor, out)
    for i in range(m.count):
        mask[m.members[i]] = 1
    scale = power * (1 - floor)
    return m.cost * scale**2, m.alpha * scale, settled


@kernel
def _move_nearest(m: Model, previous: Ints) -> None:
    """Of the shifts and mirror images that tie with this mask, take the one that moves the
    fewest switches. Mirroring conjugates the factor; a shift leaves it as it is."""
    for element in range(m.elements):
        m.chosen[element] = 0
    for i in range(m.count):
        m.chosen[previous[i]] = 1
    low, high = extent(m)
    most, best_sign, best_offset = -1, 1, 0
    for shift in range(-low, m.max_lag - high + 1):
        for sign, offset in ((1, shift), (-1, low + high + shift)):
            shared = 0
            for i in range(m.count):
                element = m.at_site[sign * m.site[m.members[i]] + offset]
                shared += m.chosen[element] if element >= 0 else -2 * m.count
            if shared > most:
                most, best_sign, best_offset = shared, sign, offset
    for i in range(m.count):
        m.members[i] = m.at_site[best_sign * m.site[m.members[i]] + best_offset]
    list_free(m)
    if best_sign < 0:
        for at in range(0, m.count * m.width, STRIDE):
            store(m.work[POINT], at, conj(load(m.work[POINT], at)))
