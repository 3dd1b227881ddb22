"""Try many starts at once, one in each lane, for beams that their centres speak for.

Each start is a factor of one column, and takes the steps of `proposal`. But a lane cannot sort,
so an element is on by how far its pull `|G|²` lies over a threshold, and each lane moves its
threshold until about `N` are on. A step then takes a tenth of the time for each start.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.factor import TRIAL, entry_at, get, noise, put, random
from beamctl.optimizer.kernels.gain.beams import EVEN
from beamctl.optimizer.kernels.gain.state import Search
from beamctl.optimizer.kernels.jit import kernel
from beamctl.optimizer.kernels.lanes import (
    LANES,
    STRIDE,
    clip,
    load,
    power,
    store,
    times_parts,
    unit,
    zero,
)
from beamctl.optimizer.kernels.probing.probes import illuminate, product_s, pull, square, turn

STARTS = 2 * LANES
# The rows of `Search.screen`: each start's foot of the ramp, elements on and promise, and then
# its weight for each target.
FOOT, ON, PROMISE, WEIGHTS = range(4)

_STEPS = 2
_RAMP = 0.5  # the rise in `|G|²`, whose mean is 1, over which an element comes on
_THRESHOLD_STEP, _WEIGHT_STEP, _BLUR = 2.5, 0.8, 0.05


@kernel
def screen(g: Search) -> None:
    """Leave what `random_drives` does, but from the best of `STARTS`."""
    p, x, first = g.probes, g.probes.work[TRIAL], g.probes.lit_to
    count, width = p.count, p.width
    p.count, p.width, p.driven = p.usable, STARTS // LANES * STRIDE, p.targets
    threshold = -math.log(count / p.usable)  # right if `|G|²` is exponential, with a mean of 1
    for start in range(STARTS):
        at = entry_at(p, 0, start)
        put(g.screen[FOOT], at, (threshold - 0.5 * _RAMP) * (1 + 1j))
        for b in range(p.targets):
            g.screen[WEIGHTS + b][at] = g.shade[first + b] * p.bound[first + b] ** 0.75
            p.drive_probe[b] = first + b
            put(p.fields[first + b], at, turn(random(p)))
        _drive(g, at)
    for _ in range(_STEPS):
        pull(p, x, p.usable, 0, p.width)
        for b in range(0, p.width, STRIDE):
            foot, on = load(g.screen[FOOT], b), zero()
            for at in range(b, p.usable * p.width, p.width):
                share = clip(1 / _RAMP * (power(load(x, at)) - foot))
                store(x, at, times_parts(share, unit(load(x, at))))
                on += share
            store(g.screen[ON], b, on)
        illuminate(p, x, first, first + p.targets)
        for start in range(STARTS):
            _step(g, entry_at(p, 0, start), count)
        products_s = 2 * product_s(p, p.usable, p.targets)
        tick(p.clock, products_s + 1e-9 * STARTS * (1.2 * p.usable + 15 * p.targets))
    best = 0
    for start in range(STARTS):
        at = entry_at(p, 0, start)
        best = at if g.screen[PROMISE][at] > g.screen[PROMISE][best] else best
    p.count, p.width = count, width
    _take(g, best)


@kernel
def _step(g: Search, at: int, count: int) -> None:
    """Note a start's promise, as for a mask of `count`. Then move its threshold and weights."""
    p, first, weights = g.probes, g.probes.lit_to, g.screen
    missing, threshold = count - g.screen[ON][at], g.screen[FOOT][at] + 0.5 * _RAMP
    total = mean = inverse = drive = 1e-300
    for b in range(p.targets):
        weight = weights[WEIGHTS + b][at]
        p.slope[first + b] = math.sqrt(square(get(p.fields[first + b], at)) / p.bound[first + b])
        total += weight
        mean += weight * p.slope[first + b]
        inverse += weight / (p.slope[first + b] + 1e-30)
        drive += math.sqrt(square(get(p.drive[b], at)) * p.bound[first + b])
    # An element at the threshold adds its pull to the sum of the drives times the fields.
    g.screen[PROMISE][at] = total / inverse + missing * math.sqrt(max(threshold, 0.0)) / drive
    put(g.screen[FOOT], at, (g.screen[FOOT][at] - _THRESHOLD_STEP * missing / p.usable) * (1 + 1j))
    for b in range(p.targets):
        behind = 1 - p.slope[first + b] * total / mean
        weights[WEIGHTS + b][at] *= min(max(1 + _WEIGHT_STEP * behind, 0.5), 2.0)
    _drive(g, at)


@kernel
def _drive(g: Search, at: int) -> None:
    """Drive each target in the phase of its field, so that the mean of `|G|²` is about 1."""
    p, first, mean = g.probes, g.probes.lit_to, 1e-300
    for b in range(p.targets):
        mean += g.screen[WEIGHTS + b][at] ** 2 * g.beams[b][EVEN] / p.bound[first + b]
    for b in range(p.targets):
        field = get(p.fields[first + b], at)
        size = math.sqrt(mean * p.bound[first + b] * square(field)) + 1e-100
        scale = g.screen[WEIGHTS + b][at] / size
        put(p.drive[b], at, complex(scale * field.real, scale * field.imag))


@kernel
def _take(g: Search, at: int) -> None:
    """Move a start's drives to the first column, with a little noise in the others."""
    p, total = g.probes, 1e-300
    for b in range(p.targets):
        total += g.screen[WEIGHTS + b][at]
    for b in range(p.targets):
        drive = get(p.drive[b], at)
        p.price[p.lit_to + b], blur = g.screen[WEIGHTS + b][at] / total, _BLUR * drive
        for column in range(p.width // 2):
            put(p.drive[b], entry_at(p, 0, column), blur * noise(p) if column else drive)
