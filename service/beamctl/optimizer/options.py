"""How to design: the method, the number of elements and the form of the codes."""

from dataclasses import dataclass

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.limits import MAX_CODE_LENGTH, MAX_ELEMENTS, MAX_PHASE_BITS
from beamctl.values import number, whole

METHODS = ("cyclic", "exact", "paper", "admm")
SOLVERS = ("native", "clarabel", "scs")


@dataclass(frozen=True, slots=True)
class Options:
    """`active` is `N`. `penalty` (ρ) minimises `J + ρ·|count − N|` over the count as well, and
    `max_error` takes the fewest elements, `N` at most, whose `J/α²` is under it.

    `solver` does the covariance step: `native` is the compiled one, and the others go through
    cvxpy. `real_covariance` and `real_cross_term` restore the paper's forms, for `paper` and
    `admm`. `mask` fixes the selection.
    """

    active: int
    method: str = "cyclic"
    solver: str = "native"
    mask: tuple[int, ...] | None = None
    penalty: float | None = None
    max_error: float | None = None
    switch_gain: float = 0.0
    seed: int = 0
    real_covariance: bool = False
    real_cross_term: bool = False
    length: int = 64
    phase_bits: int = 6

    def __post_init__(self) -> None:
        whole(1, MAX_ELEMENTS)("active", self.active)
        if self.method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {self.method!r:.40}")
        if self.solver not in SOLVERS:
            if str(self.solver).lower() == "ecos":
                raise InputError(
                    "solver: ECOS has no semidefinite cone, so it cannot solve for the "
                    "covariance; use native, clarabel or scs"
                )
            raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {self.solver!r:.40}")
        if self.penalty is not None:
            number(0)("penalty", self.penalty)
        if self.max_error is not None:
            number(0, above=True)("max_error", self.max_error)
        if (self.mask, self.penalty, self.max_error).count(None) < 2:
            raise InputError("mask, penalty and max_error each set the element count: give one")
        if (self.real_covariance or self.real_cross_term) and self.method not in ("paper", "admm"):
            raise InputError("real_covariance and real_cross_term need method paper or admm")
        number(0, 1)("switch_gain", self.switch_gain)
        whole(0, 2**63 - 1)("seed", self.seed)
        whole(1, MAX_CODE_LENGTH)("length", self.length)
        whole(1, MAX_PHASE_BITS)("phase_bits", self.phase_bits)

    def check(self, array: Array) -> None:
        """Refuse a request that `array` cannot meet."""
        if self.mask is not None:
            if len(self.mask) != array.elements:
                raise InputError(f"mask has {len(self.mask)} entries for {array.elements} elements")
            if sum(self.mask) != self.active:
                raise InputError(
                    f"mask has {sum(self.mask)} elements on, but active is {self.active}"
                )
            for element in array.failed:
                if self.mask[element]:
                    raise InputError(f"mask switches on element {element}, which has failed")
        if self.active > array.elements:
            raise InputError(f"active is {self.active}, but there are {array.elements} elements")
        if not array.usable:
            raise InputError("every element has failed")
        if self.active > len(array.usable):
            raise InputError(
                f"active is {self.active}, but only {len(array.usable)} elements have not failed"
            )
