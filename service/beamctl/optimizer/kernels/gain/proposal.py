"""Propose a mask: keep the elements on which the beams' fields agree in phase.

Each step takes the pull `G = Σ w_k a_k F_k` on every element. Its `N` longest rows, at unit length,
maximise the tangent of `Σ w_k g_k`, so they are the next mask and factor. Each weight then grows
as its probe falls behind the others.
"""

import math

from beamctl.optimizer.kernels.clock import expired, tick
from beamctl.optimizer.kernels.factor import (
    DIRECTION,
    POINT,
    TRIAL,
    dot,
    entry_at,
    get,
    noise,
    put,
    random,
)
from beamctl.optimizer.kernels.gain.beams import EAGERNESS
from beamctl.optimizer.kernels.gain.state import Search
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, conj, load, store, total, zero
from beamctl.optimizer.kernels.probing.polish import normalise
from beamctl.optimizer.kernels.probing.probes import (
    Probes,
    add_drive,
    illuminate,
    product_s,
    pull,
    turn,
)
from beamctl.optimizer.kernels.struct import Floats, Ints

_MOST_STEPS, _STALLED, _STILL = 40, 3, 3e-3


@kernel
def random_drives(g: Search) -> None:
    """Drive each target at a random phase: mostly in one column, as the best factors are."""
    p = g.probes
    blur, p.driven = 0.1 + 0.6 * random(p), p.targets
    for b in range(p.targets):
        size, p.drive_probe[b] = g.shade[p.lit_to + b] * (0.7 + 0.3 * random(p)), p.lit_to + b
        size *= p.bound[p.lit_to + b] ** 0.25
        p.price[p.lit_to + b] = 1 / p.targets if size > 0 else 0.0
        for column in range(p.width // STRIDE * LANES):
            value = blur * noise(p) if column else turn(random(p))
            put(p.drive[b], entry_at(p, 0, column), size * value)


@kernel
def select(g: Search, at_centres: bool, keep_mask: bool, least_steps: int, cutoff: float) -> float:
    """Step from the drives until the mask and its lift stand still, or are heading for less than
    `cutoff`. The prices are the weights. Returns the lift that they promise."""
    p, x = g.probes, g.probes.work[POINT]
    first, last = (p.lit_to, p.lit_to + p.targets) if at_centres else (p.lit_from, p.lit_to)
    promise = progress = last_mean = 0.0
    highest, stalled = 0.0, 0
    for step in range(_MOST_STEPS):
        moved = _take_longest(g, x, keep_mask)
        illuminate(p, x, first, last)
        mean = weights = inverse = 0.0
        for k in range(first, last):
            mean += p.price[k] * p.gain[k] / p.bound[k]
            inverse += p.price[k] * p.bound[k] / (p.gain[k] + 1e-30)
        for b in range(p.targets):
            start, stop = (first + b, first + b + 1) if at_centres else _probes_of(g, b)
            weights += _reweigh(p, start, stop, mean, g.beams[b][EAGERNESS])
        p.driven = 0
        for k in range(first, last):
            p.price[k] /= weights + 1e-300
            add_drive(p, k, p.price[k] / p.bound[k])
        products_s = product_s(p, p.count + p.usable, last - first)
        tick(p.clock, products_s + 1e-9 * (100 + 20 * (last - first) + 12 * p.usable))
        progress = 0.4 * progress * (step > 1) + abs(mean - last_mean)
        promise, last_mean = 1 / (inverse + 1e-300), mean
        if progress < _STILL * mean and 100 * moved < p.count:
            break
        # The weights can swing to and fro for ever. Stop near the top of a swing.
        highest, stalled = (
            max(highest, promise),
            (stalled + 1) * (promise < highest + _STILL * mean),
        )
        if stalled >= _STALLED and promise > (1 - 0.01 * stalled) * highest:
            break
        if step + 1 >= least_steps and (expired(p.clock) or mean + 6 * progress < cutoff):
            break
    return promise


@inline
def _probes_of(g: Search, b: int) -> tuple[int, int]:
    return g.first_probe[b], g.first_probe[b + 1]


@kernel
def _reweigh(p: Probes, start: int, stop: int, mean: float, eagerness: float) -> float:
    """Raise a beam's weight by the power 3/8 of how far it is behind `mean`, and shift it to the
    beam's lowest probes. Returns the new weight."""
    weight = own = shifted = 1e-300
    for k in range(start, stop):
        weight += p.price[k]
        own += p.price[k] * p.gain[k] / p.bound[k]
    own /= weight
    for k in range(start, stop):
        lag = own * p.bound[k] / (p.gain[k] + 1e-30) - 1
        p.price[k] *= min(max(1 + eagerness * lag, 0.4), 2.5)
        shifted += p.price[k]
    behind = math.sqrt(math.sqrt(min(mean / (own + 1e-30), 10.0)))
    weight *= behind * math.sqrt(behind)
    for k in range(start, stop):
        p.price[k] *= weight / shifted
    return weight


@kernel
def share_prices(g: Search) -> None:
    """Divide each centre's weight among its beam's probes."""
    p = g.probes
    for b in range(p.targets):
        first, last = g.first_probe[b], g.first_probe[b + 1]
        for k in range(first, last):
            p.price[k] = p.price[p.lit_to + b] / (last - first) if g.shade[k] > 0 else 0.0


@kernel
def own_drives(g: Search, blur: float) -> None:
    """Drive the beams as the factor just measured does, with each beam's phase blurred."""
    p = g.probes
    p.driven = 0
    for b in range(p.targets):
        twist = turn(blur * (random(p) - 0.5))
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            p.price[k] = p.next_price[k] + (0.1 / (p.lit_to - p.lit_from) if g.shade[k] > 0 else 0)
            drive = add_drive(p, k, p.price[k] / p.bound[k])
            for at in range(0, p.width, STRIDE):
                store(drive, at, twist * load(drive, at))


@kernel
def stir(g: Search, size: float) -> None:
    """Add noise, without which a column that has died away could not come back."""
    p, x = g.probes, g.probes.work[POINT]
    for i in range(p.count if size > 0 else 0):
        for column in range(1 if g.static else p.width // 2):
            at = entry_at(p, i, column)
            put(x, at, get(x, at) + size * noise(p))
    normalise(p, x)


@kernel
def find_strongest(g: Search, factor: Floats, out: Floats, following: Floats) -> None:
    """The unit row that `V`'s rows have most in common, by power iteration."""
    for b in range(0, g.width, STRIDE):
        store(out, b, load(factor, b))
    for _ in range(4):
        for b in range(0, g.width, STRIDE):
            store(following, b, zero())
        for i in range(g.probes.count):
            product = zero()
            for b in range(0, g.width, STRIDE):
                product += load(out, b) * conj(load(factor, i * g.width + b))
            along = total(product)
            for b in range(0, g.width, STRIDE):
                store(following, b, load(following, b) + along * load(factor, i * g.width + b))
        power = zero()
        for b in range(0, g.width, STRIDE):
            power += load(following, b) * conj(load(following, b))
        for b in range(0, g.width, STRIDE):
            store(out, b, 1 / math.sqrt(total(power).real) * load(following, b))


@kernel
def keep_one_column(g: Search) -> None:
    """Replace the factor by its strongest direction, in the first column."""
    p, x, strongest = g.probes, g.probes.work[POINT], g.probes.work[DIRECTION]
    find_strongest(g, x, strongest, p.work[TRIAL])
    for i in range(p.count):
        product = zero()
        for b in range(0, p.width, STRIDE):
            product += load(x, i * p.width + b) * conj(load(strongest, b))
            store(x, i * p.width + b, zero())
        put(x, i * p.width, total(product))
    normalise(p, x)


@kernel
def pull_strengths(g: Search) -> Floats:
    """The pull on every usable element, with each row's squared length in `strength`."""
    p = g.probes
    pulls: Floats = p.work[TRIAL]
    pull(p, pulls, p.usable, 0, p.width)
    for i in range(p.usable):
        g.strength[i] = dot(pulls, pulls, i * p.width, (i + 1) * p.width)
    return pulls


@kernel
def _take_longest(g: Search, x: Floats, keep_mask: bool) -> int:
    """Returns how many elements came on."""
    p, pulls, moved = g.probes, pull_strengths(g), 0
    for i in range(p.usable):
        g.order[i], p.chosen[i] = i, p.members[i]
    if not keep_mask:
        _partition(g.order, g.strength, p.count, p.usable)
    for i in range(p.usable):
        p.members[i] = p.chosen[g.order[i]]
    for i in range(p.count):
        row = g.order[i]
        moved += row >= p.count
        scale = 1 / math.sqrt(g.strength[row] + 1e-200)
        for b in range(0, p.width, STRIDE):
            store(x, i * p.width + b, scale * load(pulls, row * p.width + b))
        if not g.strength[row] > 1e-180:
            x[i * p.width] = 1.0
    return moved


@kernel
def _partition(order: Ints, key: Floats, wanted: int, size: int) -> None:
    """Bring the `wanted` highest keys to the front: quickselect, with no branch in its sweep."""
    low, high = 0, size
    while low < wanted < high:
        middle = (low + high) // 2
        order[middle], order[high - 1] = order[high - 1], order[middle]
        pivot, front = key[order[high - 1]], low
        for at in range(low, high - 1):
            moving = order[at]
            order[at], order[front] = order[front], moving
            front += key[moving] > pivot or (key[moving] == pivot and at & 1 == 0)
        order[front], order[high - 1] = order[high - 1], order[front]
        low, high = (front + 1, high) if front < wanted else (low, front)
