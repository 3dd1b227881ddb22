"""The L-BFGS direction and memory. Slopes are a quarter of the gradient."""

import math

from beamctl.optimizer.kernels.factor import (
    CHANGES,
    DIRECTION,
    MEMORY,
    POINT,
    SLOPE,
    STEPS,
    TRIAL,
    TRIAL_SLOPE,
    Descent,
    copy,
    dot,
)
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, load, store, sum_parts, times_parts, zero
from beamctl.optimizer.kernels.struct import Floats

CONVERGED, HOPELESS, LIMIT, EXPIRED = range(4)  # why a descent stopped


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
def direction(f: Descent, remembered: int) -> float:
    """The two-loop recursion (Nocedal and Wright, Algorithm 7.4). Returns `dJ/dlength`."""
    size, d, slope = f.count * f.width, f.work[DIRECTION], f.work[SLOPE]
    copy(f, slope, d)
    if remembered == 0:
        square = dot(slope, slope, 0, size) + 1e-300
        scale = f.step_scale if f.step_scale > 0 else 0.1 * f.cost / square
        scale = min(scale, 0.5 * math.sqrt(f.count / square))
        return 4 * _update(size, d, -scale, 0.0, slope, slope)
    oldest = max(remembered - MEMORY, 0)
    along = dot(d, f.work[STEPS + (remembered - 1) % MEMORY], 0, size)
    for k in range(remembered - 1, oldest - 1, -1):
        at = k % MEMORY
        f.coefficient[at] = along / f.curvature[at]
        keep = 1.0 if k > oldest else -f.step_scale
        probe = f.work[STEPS + (k - 1) % MEMORY] if k > oldest else f.work[CHANGES + at]
        along = _update(size, d, keep, -keep * f.coefficient[at], f.work[CHANGES + at], probe)
    for k in range(oldest, remembered):
        at = k % MEMORY
        probe = f.work[CHANGES + (k + 1) % MEMORY] if k + 1 < remembered else slope
        add = -f.coefficient[at] - along / f.curvature[at]
        along = _update(size, d, 1.0, add, f.work[STEPS + at], probe)
    return 4 * along


@inline
def next_step(f: Descent, remembered: int) -> Floats:
    """Where `advance` takes the step from. After `direction`, it is free until then."""
    return f.work[STEPS + remembered % MEMORY]  # type: ignore[no-any-return]


@kernel
def advance(f: Descent, remembered: int, size: int) -> int:
    """Move to the trial point, and remember the step of `size` doubles that led there. Negative
    curvature clears the memory."""
    slope, trial_slope = f.work[SLOPE], f.work[TRIAL_SLOPE]
    step, changes = next_step(f, remembered), f.work[CHANGES + remembered % MEMORY]
    curvature = square = zero()
    for at in range(0, size, STRIDE):
        change = load(trial_slope, at) - load(slope, at)
        curvature += times_parts(load(step, at), change)
        square += times_parts(change, change)
        store(changes, at, change)
        store(slope, at, load(trial_slope, at))
    copy(f, f.work[TRIAL], f.work[POINT])
    f.curvature[remembered % MEMORY] = sum_parts(curvature)
    if not sum_parts(curvature) > 0:
        f.step_scale *= 2
        return 0
    f.step_scale = sum_parts(curvature) / sum_parts(square)
    return remembered + 1
