"""What the optimiser hands back."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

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

    @classmethod
    def from_shape(
        cls,
        mask: NDArray[np.int64],
        shape: NDArray[np.complex128],
        spread: float,
        problem: Problem,
        alpha: float,
        cost: float,
        stop: str,
        gain_db: tuple[float, ...],
    ) -> "Design":
        """A design that builds its covariance only when that is asked for."""
        design = object.__new__(cls)
        vars(design).update(mask=mask, shape=shape, spread=spread, problem=problem, alpha=alpha)
        vars(design).update(cost=cost, stop=stop, gain_db=gain_db, solve_ms=0.0, method="")
        return design

    def but(self, **changes: object) -> "Design":
        """As `dataclasses.replace`, for changes that leave the covariance as it is."""
        design = object.__new__(type(self))
        vars(design).update(vars(self), **changes)
        return design

    @property
    def has_only_shape(self) -> bool:
        """Whether its covariance is still to be built, and from `shape`."""
        return "covariance" not in vars(self) and "factor" not in vars(self)

    @cached_property
    def spread(self) -> float:
        """The share of the power that is uncorrelated, and so goes in every direction."""
        return float(self.problem.goal.search_floor)

    @cached_property
    def shape(self) -> NDArray[np.complex128]:
        """`S`, with unit rows on the mask: `R = power/M · ((1 − spread) S Sᴴ + spread · mask)`."""
        correlation = self.covariance * (self.mask.size / self.problem.array.power)
        values, vectors = np.linalg.eigh(correlation - np.diag(self.spread * self.mask))
        kept = values > 1e-9 * values[-1]
        shape = vectors[:, kept] * np.sqrt(values[kept] / (1 - self.spread))
        return np.ascontiguousarray(shape, np.complex128)

    @cached_property
    def factor(self) -> NDArray[np.complex128]:
        """`V`, with `M` rows, such that the covariance is `V Vᴴ`."""
        level = self.problem.array.power / self.mask.size
        factor = math.sqrt(level * (1 - self.spread)) * self.shape
        if not self.spread:
            return factor
        even = math.sqrt(level * self.spread) * np.eye(self.mask.size).compress(self.mask, axis=1)
        return np.hstack([factor, even])

    @cached_property
    def gain_db(self) -> tuple[float, ...]:
        """Each target's gain from the covariance. `Waveform.gain_db` is that of the codes."""
        angles = self.problem.target_deg, self.problem.target_elevation_deg
        return tuple(self.problem.array.gain_db(self.factor, *angles).tolist())

    def as_sent(self, factor: NDArray[np.complex128], waveform: "Waveform") -> "Design":
        """This design with the covariance that its codes have on air, which is `V Vᴴ` for `V` the
        `factor`. `shape` and `spread` stay, as what codes are made from."""
        design = self.but(shape=self.shape, spread=self.spread, factor=factor)
        vars(design).pop("covariance", None)
        return design.but(cost=waveform.cost, gain_db=waveform.gain_db)

    def _expand(self) -> NDArray[np.complex128]:
        level = self.problem.array.power / self.mask.size
        factor = vars(self).get("factor")
        if factor is None:
            factor = math.sqrt(level * (1 - self.spread)) * self.shape
        covariance = factor @ factor.T.conj()
        covariance += covariance.T.conj()  # Hermitian to the last bit
        covariance /= 2
        covariance.ravel()[:: self.mask.size + 1] = level * self.mask
        return np.asarray(covariance)


# The field stays an argument of the constructor; this fills it in where `from_shape` left it out.
Design.covariance = cached_property(Design._expand)  # type: ignore[assignment]
vars(Design)["covariance"].__set_name__(Design, "covariance")


@dataclass(frozen=True, eq=False)
class Waveform:
    """Phase codes, `M×L`, with their cost `J` and each target's gain, as quantised and on air.

    The codes of an element that is off are zero. `warnings` adds to the design's own.
    `broken_limit` names a quiet sector's `max_db` that the codes exceed, if there is one.
    """

    codes: NDArray[np.uint16] = field(repr=False)
    phase_bits: int
    cost: float
    mask: NDArray[np.int64] = field(repr=False)
    power: float
    gain_db: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    broken_limit: str | None = None
    range_sidelobe_db: float | None = None  # as asked for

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
