"""From a search to a design: choose the mask, settle its covariance, and write both out."""

from beamctl.optimizer.kernels.clock import finish_by
from beamctl.optimizer.kernels.factor import POINT, entry_at, get
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store
from beamctl.optimizer.kernels.pattern.certificate import settle
from beamctl.optimizer.kernels.pattern.cost import evaluate
from beamctl.optimizer.kernels.pattern.descent import EXPIRED
from beamctl.optimizer.kernels.pattern.factor import (
    list_free,
    select,
    start_factor,
    usual_width,
    write_gains,
)
from beamctl.optimizer.kernels.pattern.pool import OPEN, WALKER, Pool, extent, recall, remember
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Complexes, Ints


@entry
def take_mask(f: Fit, mask: Ints, seed: int) -> None:
    """Start cold on a given mask."""
    select(f, mask)
    f.width, f.seed, f.step_scale = usual_width(f), seed, 0.0
    start_factor(f, f.work[POINT])


@entry
def take_slot(f: Fit, pool: Pool, slot: int) -> None:
    recall(f, pool, slot)


@entry
def take_best(f: Fit, pool: Pool, switch_gain: float) -> None:
    """Put the pool's best mask on air, if it is `switch_gain` cheaper than the one there."""
    slot = pool.on_air
    lowest = pool.cost[slot] * pool.codes_ratio[slot] * (1 - switch_gain)
    for other in range(WALKER + 1, pool.size):
        if pool.state[other] >= OPEN and pool.cost[other] * pool.codes_ratio[other] < lowest:
            slot, lowest = other, pool.cost[other] * pool.codes_ratio[other]
        pool.codes_ratio[other] = 1.0
    recall(f, pool, slot)
    if slot != pool.on_air and f.symmetric:
        _move_nearest(f, pool.members[pool.on_air])
        f.cost = pool.cost[slot]
        remember(f, pool, slot)
    pool.on_air = slot


@entry
def keep_settled(f: Fit, pool: Pool) -> None:
    if f.width == pool.width:
        state = pool.state[pool.on_air]
        remember(f, pool, pool.on_air)
        pool.state[pool.on_air] = state


@entry
def finish(
    f: Fit, until_s: float, gap: float, floor: float, mask: Ints, shape: Complexes
) -> tuple[float, float, int, bool]:
    """Fill the zeroed `mask` and `shape`, and `f.gains_db`. Returns `J`, `α`, the number of
    columns, and whether it settled in time."""
    finish_by(f.clock, until_s)
    settled = settle(f, gap) != EXPIRED
    evaluate(f, f.work[POINT])
    write_gains(f, floor)
    for i in range(f.count):
        element = f.members[i]
        mask[element] = 1
        for c in range(f.width // 2):
            shape[element, c] = get(f.work[POINT], entry_at(f, i, c)) * (1 / f.gain[element])
    return f.cost, f.alpha, f.width // 2, settled


@kernel
def _move_nearest(f: Fit, previous: Ints) -> None:
    """Of the shifts and mirror images that tie with this mask, take the one that moves the
    fewest switches. Mirroring conjugates the factor; a shift leaves it as it is."""
    for element in range(f.elements):
        f.chosen[element] = 0
    for i in range(f.count):
        f.chosen[previous[i]] = 1
    low, high = extent(f)
    most, best_sign, best_offset = -1, 1, 0
    for shift in range(-low, f.max_lag - high + 1):
        for sign, offset in ((1, shift), (-1, low + high + shift)):
            shared = 0
            for i in range(f.count):
                element = f.at_site[sign * f.site[f.members[i]] + offset]
                shared += f.chosen[element] if element >= 0 else -2 * f.count
            if shared > most:
                most, best_sign, best_offset = shared, sign, offset
    for i in range(f.count):
        f.members[i] = f.at_site[best_sign * f.site[f.members[i]] + best_offset]
    list_free(f)
    if best_sign < 0:
        for at in range(0, f.count * f.width, STRIDE):
            store(f.work[POINT], at, conj(load(f.work[POINT], at)))
