"""Fill in the form of the codes, and decide when only some of their samples are designed."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array, code_phasors
from beamctl.optimizer.kernels.codes import COARSE_BITS, CodeForm
from beamctl.optimizer.kernels.factor import row_width
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.sequences import in_lanes

_LEAST_DESIGNED = 16  # with fewer samples, constant modulus costs too much
_MARGIN = 1.5


def set_form(form: CodeForm, array: Array, length: int, phase_bits: int) -> None:
    form.length = form.sent_length = length
    form.width, form.phase_bits = row_width(length), phase_bits
    form.phasors, form.leftover = code_phasors(phase_bits), array.leftover_steps(phase_bits)
    form.leftover_phasor = np.exp(2j * np.pi / 2**phase_bits * form.leftover)


def set_basis(form: CodeForm, basis: NDArray[np.complex128]) -> None:
    form.basis = aligned(len(basis), form.width)
    form.basis[:] = in_lanes(basis)
    form.first_turns = np.angle(basis[0] / basis[0, 0]) / math.tau % 1


def set_repeats(form: CodeForm, first_turns: NDArray[np.float64]) -> None:
    """Send the form's samples several times, so that its first sequence becomes `first_turns`."""
    random, length = np.random.default_rng(0), form.length
    shuffles = [random.permutation(length) for _ in range(first_turns.size // length - 1)]
    form.sent_length, form.repeated = first_turns.size, np.concatenate([range(length), *shuffles])
    turns = (first_turns - form.first_turns[form.repeated]) % 1
    form.common_step = np.rint(turns * 2**form.phase_bits).astype(np.int64)


def designed_length(length: int, phase_bits: int) -> int:
    """The samples to design in haste: each must be sent equally often. Coarse codes need all."""
    divisors = (each for each in range(_LEAST_DESIGNED, length) if length % each == 0)
    return next(divisors, length) if phase_bits > COARSE_BITS else length


class Haste:
    """Whether to design only some samples. A change breaks the pulses' phase, so it sticks."""

    def __init__(self) -> None:
        self.on = False

    def decide(self, possible: bool, wanted_s: float, allowed_s: float) -> bool:
        self.on = possible and wanted_s > allowed_s * (1 / _MARGIN if self.on else _MARGIN)
        return self.on

    def applies(self, until_s: float) -> bool:
        """Codes that have no deadline were not planned for, and are never hasty."""
        return self.on and until_s < math.inf
