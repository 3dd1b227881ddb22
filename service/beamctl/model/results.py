"""What the optimiser hands back."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import decibels
from beamctl.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Design:
    """A mask of `M` zeros and ones, with its `M×M` covariance.

    `stop` says why the solver returned: `converged`, `budget`, `interrupted` or `proved`.
    `lower_bound`, from method `exact`, is a cost that no mask can beat; with `mask_given`, that
    no covariance on this mask can. With unequal gains, masks compare after `Array.handicap`.
    """

    mask: NDArray[np.int64]
    covariance: NDArray[np.complex128] = field(repr=False)
    alpha: float
    cost: float
    solve_ms: float
    stop: str
    method: str
    problem: Problem = field(repr=False)
    lower_bound: float | None = None
    warnings: tuple[str, ...] = ()
    mask_given: bool = False

    @property
    def relative_error(self) -> float:
        """`J/α²`: the error relative to beam height, which compares across element counts."""
        return self.cost / self.alpha**2 if self.alpha > 0 else math.inf

    @cached_property
    def gain_db(self) -> NDArray[np.float64]:
        """Each target's gain from the covariance. `Waveform.gain_db` is that of the codes."""
        array = self.problem.array
        powers = array.pattern(self.covariance, self.problem.target_deg)
        return decibels(powers / (self.covariance.trace().real * array.ideal_amplitude**2))

    @cached_property
    def factor(self) -> NDArray[np.complex128]:
        """`V`, with `M` rows, such that the covariance is `V Vᴴ`."""
        values, vectors = np.linalg.eigh(self.covariance)
        kept = values > 1e-12 * values[-1]
        return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]), np.complex128)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Phase codes, `M×L`, with their cost `J` and each target's gain, as quantised and on air.

    The codes of an element that is off are zero. `warnings` adds to the design's own.
    """

    codes: NDArray[np.uint16] = field(repr=False)
    phase_bits: int
    cost: float
    mask: NDArray[np.int64] = field(repr=False)
    power: float
    gain_db: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def samples(self) -> NDArray[np.complex128]:
        """`mask[m] · sqrt(power / M) · exp(j2π · codes[m, l] / 2^phase_bits)`."""
        return code_samples(self.mask, self.codes, self.phase_bits, self.power)


def code_samples(
    mask: NDArray[np.int64], codes: NDArray[np.uint16], phase_bits: int, power: float
) -> NDArray[np.complex128]:
    amplitudes = mask[:, None] * math.sqrt(power / mask.size)
    phasors = np.exp(2j * np.pi / 2**phase_bits * codes)
    return np.asarray(amplitudes * phasors, dtype=np.complex128)
