"""The descent's steps for phase codes.

An entry `x` of fixed modulus moves only along `j x / |x|`, by a real length. So slopes and steps
are real, and two `Lanes` values of them are packed in one, which halves the memory that L-BFGS
goes through. That, and not the arithmetic, limits long codes on large arrays.
"""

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
    copy,
)
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import (
    STRIDE,
    conj,
    load,
    real,
    store,
    sum_parts,
    times_j,
    times_parts,
    unit,
    zero,
)
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats


@inline
def packed_width(f: Fit) -> int:
    return STRIDE * -(-f.width // (2 * STRIDE))


@kernel
def pack_slope(f: Fit, x: Floats, pulls: Floats, out: Floats) -> None:
    """`Im(conj(x) · pull) / |x|` for each entry."""
    width, to = f.width, 0
    for i in range(f.count):
        inverse, stop = math.sqrt(f.length) / f.gain[f.members[i]], (i + 1) * width
        for at in range(i * width, stop, 2 * STRIDE):
            pair = real(times_j(load(x, at) * conj(load(pulls, at))))
            if at + STRIDE < stop:
                second = load(x, at + STRIDE) * conj(load(pulls, at + STRIDE))
                pair += times_j(real(times_j(second)))
            store(out, to, inverse * pair)
            to += STRIDE


@kernel
def turn_entries(f: Fit, x: Floats, length: float, step: Floats, out: Floats) -> None:
    """Move each entry by `length` times its packed `step`, and back to its circle."""
    width, source = f.width, 0
    for i in range(f.count):
        modulus, stop = f.gain[f.members[i]] / math.sqrt(f.length), (i + 1) * width
        for at in range(i * width, stop, 2 * STRIDE):
            pair, source = length / modulus * load(step, source), source + STRIDE
            store(out, at, modulus * unit(load(x, at) + times_j(real(pair)) * load(x, at)))
            if at + STRIDE < stop:
                second = load(x, at + STRIDE)
                store(out, at + STRIDE, modulus * unit(second + (pair - real(pair)) * second))


@kernel
def advance_packed(f: Fit, remembered: int, length: float) -> int:
    """As `lbfgs.advance`, after a step of `length` along the direction."""
    slope, trial_slope, along = f.work[SLOPE], f.work[TRIAL_SLOPE], f.work[DIRECTION]
    steps, changes = f.work[STEPS + remembered % MEMORY], f.work[CHANGES + remembered % MEMORY]
    curvature = square = zero()
    for at in range(0, f.count * packed_width(f), STRIDE):
        step, change = length * load(along, at), load(trial_slope, at) - load(slope, at)
        curvature += times_parts(step, change)
        square += times_parts(change, change)
        store(steps, at, step)
        store(changes, at, change)
        store(slope, at, load(trial_slope, at))
    copy(f, f.work[TRIAL], f.work[POINT])
    f.curvature[remembered % MEMORY] = sum_parts(curvature)
    if not sum_parts(curvature) > 0:
        f.step_scale *= 2
        return 0
    f.step_scale = sum_parts(curvature) / sum_parts(square)
    return remembered + 1
