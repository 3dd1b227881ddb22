"""Improve a factor on one mask: L-BFGS on the loss, then new prices, and again.

A covariance's rows keep unit length. The entries of codes keep the modulus `1 / √length`.
"""

import math

from beamctl.optimizer.kernels.clock import expired, tick
from beamctl.optimizer.kernels.factor import (
    DIRECTION,
    POINT,
    SLOPE,
    SPARE,
    TRIAL,
    TRIAL_SLOPE,
    copy,
    dot,
    project_row,
)
from beamctl.optimizer.kernels.jit import inline, kernel, replaceable
from beamctl.optimizer.kernels.lanes import STRIDE, load, store, unit
from beamctl.optimizer.kernels.lbfgs import (
    CONVERGED,
    EXPIRED,
    HOPELESS,
    LIMIT,
    advance,
    direction,
    next_step,
)
from beamctl.optimizer.kernels.probing.loss import (
    adopt_prices,
    correlate_targets,
    set_drives,
    weigh,
)
from beamctl.optimizer.kernels.probing.probes import Probes, illuminate, product_s, pull, watched
from beamctl.optimizer.kernels.probing.pulses import pulses_s, weigh_pulses
from beamctl.optimizer.kernels.struct import Floats

_MOST_STIFFNESS, _MOST_FIRMNESS = 100.0, 1000.0


@inline
def step_s(p: Probes) -> float:
    """About how long one step takes."""
    pulses = pulses_s(p) if p.most_sidelobe > 0 else 0.0
    products = 1.6 * product_s(p, p.count, watched(p))
    return products + pulses + 1e-9 * (150 + 12 * watched(p) + 2.5 * p.count * p.width)


@replaceable
def own_loss(p: Probes, x: Floats) -> float:
    """What the objective adds to the loss. That of `gain` is in the beams' probes already."""
    return 0.0


@replaceable
def add_own_slope(p: Probes, slope: Floats) -> None:
    """Add a quarter of the gradient of the `own_loss` just taken."""


@kernel
def measure(p: Probes, x: Floats) -> float:
    """The loss at `x`, with the drives of a quarter of its gradient."""
    illuminate(p, x, 0, watched(p))
    if p.most_correlation < 1:
        correlate_targets(p)
    own = own_loss(p, x)
    loss = weigh(p) + own
    p.merit -= own
    set_drives(p, 0.5 / p.count)
    if p.most_sidelobe > 0:
        loss += weigh_pulses(p)
    tick(p.clock, 0.5 * step_s(p))
    return loss


@kernel
def polish(p: Probes, rounds: int, steps: int, tolerance: float, cutoff: float) -> int:
    """Improve `work[POINT]` until its merit is within about `tolerance` of the best, or is
    clearly heading for less than `cutoff`. It never ends worse than it began, and leaves its
    evaluation in `p`. Returns why it stopped."""
    x, best = p.work[POINT], p.work[SPARE]
    stiffness, firmness = p.stiffness, p.firmness
    loss = measure(p, x)
    copy(p, x, best)
    highest, its_excess, why, behind = p.merit, p.excess, LIMIT, False
    for _ in range(rounds):
        if expired(p.clock):
            why = EXPIRED
            break
        gap, excess = p.gap, p.excess
        why = _descend(p, loss, steps, 0.1 * tolerance, cutoff)
        # Early prices are too low, so a merit counts only against one with no more excess.
        behind = p.merit < highest and p.excess >= its_excess
        if not behind:
            highest, its_excess = p.merit, p.excess
            copy(p, x, best)
        if why in (HOPELESS, EXPIRED):
            break
        adopt_prices(p)
        if why == CONVERGED and p.gap < tolerance and p.excess < 0.2 * tolerance:
            break
        if p.gap > 0.3 * gap:
            p.stiffness = min(2 * p.stiffness, _MOST_STIFFNESS)
        if p.excess > max(0.4 * excess, 0.2 * tolerance):
            p.firmness = min(2 * p.firmness, _MOST_FIRMNESS)
        loss, why = measure(p, x), LIMIT
    p.stiffness, p.firmness = stiffness, firmness
    if behind:
        copy(p, best, x)
        measure(p, x)
    return why


@kernel
def _descend(p: Probes, loss: float, limit: int, tolerance: float, cutoff: float) -> int:
    """Up to `limit` steps from the point just measured, at fixed prices."""
    x, trial = p.work[POINT], p.work[TRIAL]
    _tangent(p, x, p.work[SLOPE])
    remembered, progress, p.cost = 0, 0.0, 0.2
    for step in range(limit):
        rate, length, reached = direction(p, remembered), 1.0, math.inf
        for _ in range(10):
            if expired(p.clock) or not rate < 0:
                break
            _retract(p, x, length, trial)
            reached = measure(p, trial)
            if reached <= loss + 1e-4 * length * rate:
                break
            # The minimum of the parabola through both ends; NaN shrinks the step too.
            shrink = -0.5 * length * rate / (reached - loss - length * rate)
            length, reached = length * (shrink if shrink > 0.1 else 0.1), math.inf
        if reached == math.inf:
            if length < 1:
                measure(p, x)
            return EXPIRED if expired(p.clock) else CONVERGED
        _tangent(p, trial, p.work[TRIAL_SLOPE])
        taken = next_step(p, remembered)
        for at in range(0, p.count * p.width, STRIDE):
            store(taken, at, load(trial, at) - load(x, at))
        remembered = advance(p, remembered, p.count * p.width)
        # The fall in the loss over about the last three steps.
        progress, loss = 0.6 * progress + (loss - reached), reached
        if step > 1 and -loss + 4 * progress < cutoff:
            return HOPELESS
        if step > 1 and progress <= max(tolerance, 0.02 * p.gap, 0.02 * p.excess):
            return CONVERGED
    return LIMIT


@kernel
def _tangent(p: Probes, x: Floats, slope: Floats) -> None:
    """A quarter of the gradient at the point just measured, along the constraints."""
    pull(p, slope, p.count, 0, p.width)
    add_own_slope(p, slope)
    for i in range(p.count):
        project_row(p, x, slope, i, 1.0, p.length)
    tick(p.clock, 0.5 * step_s(p))


@kernel
def _retract(p: Probes, x: Floats, length: float, out: Floats) -> None:
    step = p.work[DIRECTION]
    for at in range(0, p.count * p.width, STRIDE):
        store(out, at, load(x, at) + length * load(step, at))
    normalise(p, out)


@kernel
def normalise(p: Probes, x: Floats) -> None:
    """Return to the constraints."""
    if p.length:
        modulus = 1 / math.sqrt(p.length)
        for at in range(0, p.count * p.width, STRIDE):
            store(x, at, modulus * unit(load(x, at)))
        return
    for i in range(p.count):
        start, stop = i * p.width, (i + 1) * p.width
        x[start] += 1e-30  # a direction for a row of zeros
        scale = 1 / math.sqrt(dot(x, x, start, stop))
        for at in range(start, stop, STRIDE):
            store(x, at, scale * load(x, at))
