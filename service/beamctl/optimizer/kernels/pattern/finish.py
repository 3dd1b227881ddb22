"""From a search to a design: choose the mask, settle its covariance, and write both out."""

from beamctl.optimizer.kernels.clock import LEAST_SETTLING_S, finish_by
from beamctl.optimizer.kernels.factor import POINT, SPARE, entry_at, get, list_free
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store
from beamctl.optimizer.kernels.lbfgs import EXPIRED
from beamctl.optimizer.kernels.pattern.certificate import settle
from beamctl.optimizer.kernels.pattern.cost import evaluate
from beamctl.optimizer.kernels.pattern.factor import (
    rewiden,
    start_factor,
    usual_width,
    write_gains,
)
from beamctl.optimizer.kernels.pattern.floor import (
    COMPACT,
    LATEST,
    STEERED,
    hold_floor,
    lay_floor,
    recall_floor,
    remember_floor,
)
from beamctl.optimizer.kernels.pattern.pool import OPEN, WALKER, Pool, extent, recall, remember
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Ints


@entry
def take_mask(f: Fit, pool: Pool, seed: int) -> None:
    """Start on the given mask: from its last factor, if that fits better than time-sharing."""
    lay_floor(f, pool)
    if pool.floor.cost[STEERED] < pool.floor.cost[COMPACT]:
        recall_floor(f, pool, STEERED)
    else:
        recall_floor(f, pool, COMPACT)
        f.width, f.seed, f.step_scale = usual_width(f), seed, 0.0
        start_factor(f, f.work[POINT])


@entry
def take_slot(f: Fit, pool: Pool, slot: int) -> None:
    recall(f, pool, slot)


@entry
def best_rival(pool: Pool) -> tuple[int, int, float]:
    """The slot and key of the best mask, and the share of the cost on air that it would save."""
    slot = pool.on_air
    lowest = on_air = pool.cost[slot] * pool.codes_ratio[slot]
    for other in range(WALKER + 1, pool.size):
        if pool.state[other] >= OPEN and pool.cost[other] * pool.codes_ratio[other] < lowest:
            slot, lowest = other, pool.cost[other] * pool.codes_ratio[other]
        pool.codes_ratio[other] = 1.0
    return slot, pool.key[slot], 1 - lowest / on_air if lowest < on_air else 0.0


@entry
def put_on_air(f: Fit, pool: Pool, slot: int) -> None:
    recall(f, pool, slot)
    if slot != pool.on_air and f.symmetric:
        _move_nearest(f, pool.members[pool.on_air])
        f.cost = pool.cost[slot]
        remember(f, pool, slot)
    pool.on_air = slot


@entry
def finish(
    f: Fit, pool: Pool, until_s: float, gap: float, floored: bool, spread: float
) -> tuple[float, float, int, bool]:
    """Settle the factor, and write it out. Returns `J`, `α`, the number of columns, and whether
    it settled in time."""
    finish_by(f.clock, until_s, LEAST_SETTLING_S)
    settled = settle(f, gap) != EXPIRED
    evaluate(f, f.work[POINT])
    replaced = floored and hold_floor(f, pool)
    _write_design(f, pool, spread)
    columns = f.width // 2
    if not pool.floor.fixed and (replaced or f.width == pool.width):
        state = OPEN if replaced else pool.state[pool.on_air]
        if replaced:
            f.width = pool.width
            rewiden(f, f.work[POINT], 2 * columns, f.work[SPARE])
        remember(f, pool, pool.on_air)
        pool.state[pool.on_air] = state
    return f.cost, f.alpha, columns, settled


@entry
def finish_plain(f: Fit, pool: Pool, slot: int) -> tuple[float, float, int, bool]:
    """As `finish`, for one of the floor's designs."""
    recall_floor(f, pool, slot)
    evaluate(f, f.work[POINT])
    _write_design(f, pool, 0.0)
    return f.cost, f.alpha, f.width // 2, False


@kernel
def _write_design(f: Fit, pool: Pool, spread: float) -> None:
    """Fill `f.mask`, `f.shape` and `f.gains_db`, and keep the design as the latest."""
    floor = pool.floor
    remember_floor(f, pool, LATEST)
    floor.has_latest, floor.centre_u, floor.centre_v = True, f.centre_u, f.centre_v
    write_gains(f, spread)
    for element in range(f.elements):
        f.mask[element] = 0
        for c in range(f.width // 2):
            f.shape[element][c] = 0
    for i in range(f.count):
        element = f.members[i]
        f.mask[element] = 1
        for c in range(f.width // 2):
            f.shape[element][c] = get(f.work[POINT], entry_at(f, i, c)) * (1 / f.gain[element])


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
