"""A factor `V` of a covariance, `R = V Vᴴ`, as the kernels of every objective hold it.

It is a flat array of doubles. A row is `width` doubles long: one `Lanes` value for every four
columns.
"""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.optimizer.kernels.clock import Clock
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
    zero,
)
from beamctl.optimizer.kernels.struct import FloatRows, Floats, Ints, Struct

Levels = NDArray[np.uint16]  # phase codes, as they are published

MEMORY = 4  # steps that L-BFGS remembers
# The rows of `work`. `POINT` holds the factor before and after a descent.
POINT, SLOPE, TRIAL, TRIAL_SLOPE, DIRECTION, SPARE, STEPS = range(7)
CHANGES = STEPS + MEMORY
WORK_ROWS = CHANGES + MEMORY


class Descent(Struct):
    """A factor of `count` rows that is being improved, and the state of `lbfgs`."""

    clock: Clock
    seed: int
    elements: int
    usable: int  # how many have not failed
    order: Ints  # the usable elements
    count: int
    members: Ints  # row `i` is element `members[i]`'s; the usable ones that are off may follow
    chosen: Ints  # scratch, for each element
    width: int
    work: FloatRows
    cost: float
    step_scale: float
    curvature: Floats
    coefficient: Floats


@inline
def row_width(columns: int) -> int:
    """The doubles in a row of a factor."""
    return STRIDE * -(-columns // LANES)


@inline
def entry_at(f: Descent, row: int, column: int) -> int:
    """Where the real part of `V[row, column]` is; its imaginary part is `LANES` further."""
    return row * f.width + column // LANES * STRIDE + column % LANES


@inline
def get(x: Floats, at: int) -> complex:
    return complex(x[at], x[at + LANES])


@inline
def put(x: Floats, at: int, value: complex) -> None:
    x[at], x[at + LANES] = value.real, value.imag


@inline
def random(f: Descent) -> float:
    """Uniform on [0, 1), from Knuth's 64-bit linear congruential generator."""
    f.seed = f.seed * 6364136223846793005 + 1442695040888963407
    return (f.seed >> 11 & (1 << 53) - 1) / (1 << 53)


@inline
def noise(f: Descent) -> complex:
    return complex(2 * random(f) - 1, 2 * random(f) - 1)


@inline
def dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    """The real inner product of `a[start:stop]` and `b[start:stop]`."""
    result = zero()
    for at in range(start, stop, STRIDE):
        result += times_parts(load(a, at), load(b, at))
    return sum_parts(result)


@inline
def copy(f: Descent, source: Floats, out: Floats) -> None:
    for at in range(0, f.count * f.width, STRIDE):
        store(out, at, load(source, at))


@inline
def project_row(f: Descent, x: Floats, v: Floats, row: int, power: float, samples: int) -> None:
    """Take from a row of `v` what would change the length of that row of `x`, whose square is
    `power`. For codes of `samples` entries, take what would change any entry's modulus."""
    start, stop = row * f.width, (row + 1) * f.width
    if samples:
        inverse = samples / power
        for at in range(start, stop, STRIDE):
            radial = inverse * real(load(v, at) * conj(load(x, at)))
            store(v, at, load(v, at) - radial * load(x, at))
    else:
        along = dot(x, v, start, stop) / power
        for at in range(start, stop, STRIDE):
            store(v, at, load(v, at) - along * load(x, at))


@kernel
def list_free(f: Descent) -> None:
    """Complete the members with the usable elements that are off."""
    for element in range(f.elements):
        f.chosen[element] = 0
    for i in range(f.count):
        f.chosen[f.members[i]] = 1
    listed = f.count
    for i in range(f.usable):
        if not f.chosen[f.order[i]]:
            f.members[listed] = f.order[i]
            listed += 1


@inline
def phase_turns(value: complex) -> float:
    """The phase in turns, from 0 to 2, to 2e-6: Abramowitz and Stegun 4.4.47 in each octant."""
    along, across = abs(value.real), abs(value.imag)
    t = min(along, across) / max(along, across, 1e-300)
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    turns = 0.25 - angle / math.tau if across > along else angle / math.tau
    turns = 0.5 - turns if value.real < 0 else turns
    return 1 - turns if value.imag < 0 else turns
