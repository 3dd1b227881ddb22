"""L-BFGS over a factor whose rows, or entries, keep their length. Every iterate is feasible.

`m.shape` says what is being optimised:

- `SPHERES`: a covariance. Each row has its element's gain as its length.
- `CIRCLES`: phase codes. Each entry has a fixed modulus.
- `BALLS`: the relaxed selection. As `SPHERES`, but the last column does not radiate.
"""

import math

from beamctl.optimizer.kernels.clock import expired, tick
from beamctl.optimizer.kernels.cost import evaluate, nominal_s, pull
from beamctl.optimizer.kernels.factor import copy, dot, normalise_row
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import (
    LANES,
    STRIDE,
    conj,
    load,
    real,
    store,
    sum_parts,
    times_parts,
    unit,
    zero,
)
from beamctl.optimizer.kernels.model import Model, get, put
from beamctl.optimizer.kernels.struct import Floats

SPHERES, CIRCLES, BALLS = range(3)
CONVERGED, HOPELESS, LIMIT, EXPIRED = range(4)  # why a descent stopped

MEMORY = 4
# The rows of `work`. `POINT` holds the factor before and after a descent.
POINT, SLOPE, TRIAL, TRIAL_SLOPE, DIRECTION, SPARE, STEPS = range(7)
CHANGES = STEPS + MEMORY
WORK_ROWS = CHANGES + MEMORY

WINDOW = 4  # progress is the fall in cost over this many steps


@inline
def negligible(m: Model) -> float:
    """A cost so small beside the square of the mean power that it counts as zero."""
    return 1e-12 * m.count**2


@inline
def _reach(m: Model) -> float:
    """What is still to gain, as a multiple of the progress. Larger arrays converge more slowly."""
    return max(1.5, 0.1 * m.count)


@kernel
def descend(m: Model, limit: int, tolerance: float, cutoff: float) -> int:
    """Improve `m.work[POINT]` by up to `limit` steps, and leave its evaluation in `m`.

    It has converged when progress is under `tolerance` times the cost, and is hopeless when the
    cost that it is heading for is above `cutoff`.
    """
    x, trial = m.work[POINT], m.work[TRIAL]
    value = _objective(m, x, m.work[SLOPE])
    remembered = 0
    for step in range(limit):
        m.recent[step % WINDOW] = value
        rate = _direction(m, remembered)
        length, found = 1.0, False
        for _ in range(12):
            if expired(m.clock):
                break
            _retract(m, x, length, m.work[DIRECTION], trial)
            reached = _objective(m, trial, m.work[TRIAL_SLOPE])
            found = reached <= value + 1e-4 * length * rate
            if found:
                value = reached
                break
            # The minimum of the parabola through both ends; NaN shrinks the step too.
            shrink = -0.5 * length * rate / (reached - value - length * rate)
            length *= shrink if shrink > 0.1 else 0.1
        if not found:
            if length < 1:
                _objective(m, x, m.work[SLOPE])
            return EXPIRED if expired(m.clock) else CONVERGED
        remembered = _advance(m, remembered)
        earlier = m.recent[(step + 1) % WINDOW if step >= WINDOW - 1 else 0]
        progress = m.slowness * (earlier - value)
        if step > 0 and value - _reach(m) * progress > cutoff:
            return HOPELESS
        if step >= WINDOW - 1 and progress <= tolerance * m.cost + negligible(m):
            return CONVERGED
    return LIMIT


@kernel
def _objective(m: Model, x: Floats, slope: Floats) -> float:
    """The value at `x`, with a quarter of its gradient along the constraints in `slope`."""
    radiating = x
    if m.shape == BALLS:
        radiating = m.work[SPARE]
        copy(m, x, radiating)
        for i in range(m.count):
            put(radiating, dark_at(m, i), 0j)
    value = evaluate(m, radiating)
    pull(m, radiating, slope, m.count)
    if m.shape == BALLS:
        value += _selection_penalty(m, x, slope)
    if m.shape == CIRCLES:
        _along_circles(m, x, slope)
    else:
        _along_spheres(m, x, slope)
    tick(m.clock, nominal_s(m) + 2e-9 * m.count * m.width)
    return value


@kernel
def _along_spheres(m: Model, x: Floats, slope: Floats) -> None:
    for i in range(m.count):
        start, stop = i * m.width, (i + 1) * m.width
        radial = dot(x, slope, start, stop) / m.gain[m.members[i]] ** 2
        for at in range(start, stop, STRIDE):
            store(slope, at, load(slope, at) - radial * load(x, at))


@kernel
def _along_circles(m: Model, x: Floats, slope: Floats) -> None:
    for i in range(m.count):
        inverse = m.length / m.gain[m.members[i]] ** 2
        for at in range(i * m.width, (i + 1) * m.width, STRIDE):
            radial = inverse * real(load(slope, at) * conj(load(x, at)))
            store(slope, at, load(slope, at) - radial * load(x, at))


@inline
def dark_at(m: Model, i: int) -> int:
    """Where row `i` keeps the column that does not radiate."""
    return (i + 1) * m.width - LANES - 1


@inline
def lit_share(m: Model, x: Floats, i: int) -> float:
    """The share `t_i` of row `i` that radiates."""
    dark = get(x, dark_at(m, i))
    return float(1 - (dark.real**2 + dark.imag**2) / m.gain[m.members[i]] ** 2)


@kernel
def _selection_penalty(m: Model, x: Floats, slope: Floats) -> float:
    """`price · e + penalty · e²`, an augmented Lagrangian of the excess `e = Σ t − wanted`, and
    `sharpness · Σ t (1 − t)`, which draws each `t` to 0 or 1, and the handicap's slope."""
    excess, undecided, weakness = -float(m.wanted), 0.0, 0.0
    for i in range(m.count):
        share = lit_share(m, x, i)
        excess += share
        weakness += share * m.weakness[m.members[i]]
        undecided += share * (1 - share)
    for i in range(m.count):
        rate = m.price + 2 * m.penalty * excess + m.sharpness * (1 - 2 * lit_share(m, x, i))
        rate += m.weakness_price * m.weakness[m.members[i]]
        scale = -0.5 * rate / m.gain[m.members[i]] ** 2
        put(slope, dark_at(m, i), scale * get(x, dark_at(m, i)))
    value = (m.price + m.penalty * excess) * excess + m.sharpness * undecided
    return value + m.weakness_price * weakness


@kernel
def _retract(m: Model, x: Floats, length: float, direction: Floats, out: Floats) -> None:
    """Step along `direction`, then return to the constraints."""
    for i in range(m.count):
        start, stop = i * m.width, (i + 1) * m.width
        if m.shape == CIRCLES:
            modulus = m.gain[m.members[i]] / math.sqrt(m.length)
            for at in range(start, stop, STRIDE):
                store(out, at, modulus * unit(load(x, at) + length * load(direction, at)))
        else:
            for at in range(start, stop, STRIDE):
                store(out, at, load(x, at) + length * load(direction, at))
            normalise_row(m, out, i)


@inline
def _update(size: int, d: Floats, keep: float, add: float, v: Floats, probe: Floats) -> float:
    """`d = keep · d + add · v`; returns `⟨d, probe⟩` from the same pass."""
    result = zero()
    for at in range(0, size, STRIDE):
        value = keep * load(d, at) + add * load(v, at)
        store(d, at, value)
        result += times_parts(value, load(probe, at))
    return sum_parts(result)


@kernel
def _direction(m: Model, remembered: int) -> float:
    """The two-loop recursion (Nocedal and Wright, Algorithm 7.4). Returns `dJ/dlength`."""
    size, d, slope = m.count * m.width, m.work[DIRECTION], m.work[SLOPE]
    copy(m, slope, d)
    if remembered == 0:
        square = dot(slope, slope, 0, size) + 1e-300
        scale = m.step_scale if m.step_scale > 0 else 0.1 * m.cost / square
        scale = min(scale, 0.5 * math.sqrt(m.count / square))
        return 4 * _update(size, d, -scale, 0.0, slope, slope)
    oldest = max(remembered - MEMORY, 0)
    along = dot(d, m.work[STEPS + (remembered - 1) % MEMORY], 0, size)
    for k in range(remembered - 1, oldest - 1, -1):
        at = k % MEMORY
        m.coefficient[at] = along / m.curvature[at]
        keep = 1.0 if k > oldest else -m.step_scale
        probe = m.work[STEPS + (k - 1) % MEMORY] if k > oldest else m.work[CHANGES + at]
        along = _update(size, d, keep, -keep * m.coefficient[at], m.work[CHANGES + at], probe)
    for k in range(oldest, remembered):
        at = k % MEMORY
        probe = m.work[CHANGES + (k + 1) % MEMORY] if k + 1 < remembered else slope
        add = -m.coefficient[at] - along / m.curvature[at]
        along = _update(size, d, 1.0, add, m.work[STEPS + at], probe)
    return 4 * along


@kernel
def _advance(m: Model, remembered: int) -> int:
    """Move to the trial point and remember the step. Negative curvature clears the memory."""
    x, slope, trial, trial_slope = m.work[POINT], m.work[SLOPE], m.work[TRIAL], m.work[TRIAL_SLOPE]
    steps, changes = m.work[STEPS + remembered % MEMORY], m.work[CHANGES + remembered % MEMORY]
    curvature = square = zero()
    for at in range(0, m.count * m.width, STRIDE):
        step, change = load(trial, at) - load(x, at), load(trial_slope, at) - load(slope, at)
        curvature += times_parts(step, change)
        square += times_parts(change, change)
        store(steps, at, step)
        store(changes, at, change)
        store(x, at, load(trial, at))
        store(slope, at, load(trial_slope, at))
    m.curvature[remembered % MEMORY] = sum_parts(curvature)
    if not sum_parts(curvature) > 0:
        m.step_scale *= 2
        return 0
    m.step_scale = sum_parts(curvature) / sum_parts(square)
    return remembered + 1
