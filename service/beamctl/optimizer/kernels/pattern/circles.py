"""The descent's steps for phase codes.

An entry `x` of fixed modulus moves only along `j x / |x|`, by a real length. So slopes and steps
are real, and two `Lanes` values of them are packed in one, which halves the memory that L-BFGS
goes through. That, and not the arithmetic, limits long codes on large arrays.
"""

import math

from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, real, store, times_j, unit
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
def unpack_step(f: Fit, x: Floats, packed: Floats, out: Floats) -> None:
    """`j x / |x|` times each entry's real length in `packed`."""
    width, source = f.width, 0
    for i in range(f.count):
        inverse, stop = math.sqrt(f.length) / f.gain[f.members[i]], (i + 1) * width
        for at in range(i * width, stop, 2 * STRIDE):
            pair, source = inverse * load(packed, source), source + STRIDE
            store(out, at, times_j(real(pair)) * load(x, at))
            if at + STRIDE < stop:
                store(out, at + STRIDE, (pair - real(pair)) * load(x, at + STRIDE))


@kernel
def turn_entries(f: Fit, x: Floats, length: float, step: Floats, out: Floats) -> None:
    """Move each entry by `length` times `step`, and back to its circle."""
    for i in range(f.count):
        modulus = f.gain[f.members[i]] / math.sqrt(f.length)
        for at in range(i * f.width, (i + 1) * f.width, STRIDE):
            store(out, at, modulus * unit(load(x, at) + length * load(step, at)))
