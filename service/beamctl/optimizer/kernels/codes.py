"""The form of the phase codes, and their rounding, as the kernels of every objective have them.

In haste, only a few samples are designed, and the others repeat them in a shuffled order. A phase
that is common to all elements then changes from sample to sample. That leaves the covariance as it
is, and keeps the repeats from showing as range sidelobes.
"""

import math

from beamctl.optimizer.kernels.factor import POINT, Descent, Levels, entry_at, get, phase_turns, put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, store, zero
from beamctl.optimizer.kernels.struct import Complexes, FloatRows, Floats, Ints, Struct

COARSE_BITS = 4  # up to here, rounding alone costs too much, and single codes are moved after it


class CodeForm(Struct):
    """Codes of `length` designed samples, which are sent as `sent_length`."""

    length: int
    width: int
    phase_bits: int
    phasors: Complexes  # the allowed values
    leftover: Floats  # each element's phase error on air, in code steps
    leftover_phasor: Complexes
    basis: FloatRows  # orthogonal sequences, one for each column of a factor
    first_turns: Floats  # the phases of the first, from that of its first sample
    sent_length: int
    repeated: Ints  # the designed sample behind each one sent; the first `length` are themselves
    common_step: Ints  # what is added to all of its codes
    step_scale: float


@kernel
def round_row(
    f: Descent, c: CodeForm, row: int, element: int, size: float, turned: bool, out: Levels
) -> None:
    """Round a row of `work[POINT]` into `out`, and replace it by what goes on air, with entries of
    modulus `size`. If it is the first sequence `turned`, that is quicker."""
    x, levels = f.work[POINT], 1 << c.phase_bits
    response, offset = size * c.leftover_phasor[element], 0.5 - c.leftover[element]
    first = phase_turns(get(x, row * f.width))
    for sample in range(c.length):
        at = entry_at(f, row, sample)
        turns = first + c.first_turns[sample] if turned else phase_turns(get(x, at))
        code = int(turns * levels + offset) & levels - 1
        out[element, sample] = code
        put(x, at, response * c.phasors[code])


@kernel
def load_turned(
    f: Descent, c: CodeForm, row: int, size: float, codes: Levels, length: int, steps: int
) -> None:
    """Make a row of `work[POINT]` what the first `length` of its `codes` put on air when they are
    turned by whole `steps`. The row gets the length `size`."""
    x, element, top = f.work[POINT], f.members[row], (1 << c.phase_bits) - 1
    response = c.leftover_phasor[element] * (size * (1 / math.sqrt(length)))
    store(x, (row + 1) * f.width - STRIDE, zero())
    for sample in range(length):
        put(x, entry_at(f, row, sample), response * c.phasors[codes[element, sample] + steps & top])


@inline
def write_turned(c: CodeForm, element: int, codes: Levels, steps: int, out: Levels) -> None:
    for sample in range(c.length):
        out[element, sample] = codes[element, sample] + steps & (1 << c.phase_bits) - 1


@kernel
def repeat_samples(c: CodeForm, members: Ints, count: int, out: Levels) -> None:
    """Fill the rest of `out` from its designed samples."""
    top, repeated, common_step = (1 << c.phase_bits) - 1, c.repeated, c.common_step
    for i in range(count if c.sent_length > c.length else 0):
        element = members[i]
        for sample in range(c.sent_length - 1, -1, -1):
            out[element, sample] = out[element, repeated[sample]] + common_step[sample] & top
