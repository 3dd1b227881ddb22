"""How to design: the method, the number of elements and the form of the codes."""

from dataclasses import MISSING, dataclass
from typing import NamedTuple

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.model.limits import MAX_CODE_LENGTH, MAX_ELEMENTS, MAX_PHASE_BITS
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.values import check_fields, declare, number, whole


class Method(NamedTuple):
    """A way to choose the mask."""

    module: str | None = None  # whose `solve` does it through cvxpy; None for the searcher
    proves: bool = False  # it visits every mask, and gives a lower bound
    weighs_count: bool = False  # it applies a penalty itself


METHODS = {
    "cyclic": Method(),
    "exact": Method(proves=True),
    "paper": Method("beamctl.optimizer.reference.paper", weighs_count=True),
    "admm": Method("beamctl.optimizer.reference.admm"),
}
SOLVERS = ("native", "clarabel", "scs")


@dataclass(frozen=True, slots=True)
class Options:
    """Everything about a design that is neither the array nor the goal."""

    active: int = declare(MISSING, whole(1, MAX_ELEMENTS))
    method: str = "cyclic"
    solver: str = "native"
    """Solves a mask's covariance: `native` is compiled, and the others go through cvxpy."""
    mask: tuple[int, ...] | None = None
    """Fixes the selection."""
    penalty: float | None = declare(None, number(0))
    """ρ: minimise `J + ρ·|count − active|` over the count as well."""
    max_error: float | None = declare(None, number(0, above=True))
    """Take the fewest elements, `active` at most, whose `J/α²` is under this."""
    switch_gain: float = declare(0.0, number(0, 1))
    seed: int = declare(0, whole(0, 2**63 - 1))
    real_covariance: bool = False
    """This and `real_cross_term` restore the paper's forms, in the methods that use cvxpy."""
    real_cross_term: bool = False
    length: int = declare(64, whole(1, MAX_CODE_LENGTH))
    phase_bits: int = declare(6, whole(1, MAX_PHASE_BITS))
    objective: str = "pattern"
    range_sidelobe_db: float | None = declare(None, number(-120, 0))
    """The peak range sidelobe wanted toward each target."""

    def __post_init__(self) -> None:
        check_fields(self)
        if str(self.solver).lower() == "ecos":
            raise InputError(
                "solver: ECOS has no semidefinite cone, so it cannot solve for the "
                "covariance; use native, clarabel or scs"
            )
        for name, known in (("method", METHODS), ("solver", SOLVERS), ("objective", OBJECTIVES)):
            if not isinstance(value := getattr(self, name), str) or value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r:.40}")
        if (self.mask, self.penalty, self.max_error).count(None) < 2:
            raise InputError("mask, penalty and max_error each set the element count: give one")
        if (self.real_covariance or self.real_cross_term) and not METHODS[self.method].module:
            raise InputError("real_covariance and real_cross_term need method paper or admm")
        self._refuse(self)
        if self.method not in (OBJECTIVES[self.objective].methods or METHODS):
            raise InputError(f"method {self.method} cannot serve objective {self.objective}")

    @property
    def compiled(self) -> bool:
        """Whether it runs without cvxpy, which cannot be stopped on time."""
        return self.solver == SOLVERS[0] and not METHODS[self.method].module

    @property
    def quick(self) -> bool:
        """Whether it suits a short budget: compiled, and no proof."""
        return self.compiled and not METHODS[self.method].proves

    def check_goal(self, goal: Goal) -> None:
        """Refuse the parts of a goal that make no sense with these options."""
        self._refuse(goal)
        if self.length == 1 and goal.search_floor and self.objective == "gain":
            raise InputError("search_floor needs codes longer than 1: static phases cannot spread")

    def _refuse(self, given: "Options | Goal") -> None:
        declared = given.__dataclass_fields__
        for name in OBJECTIVES[self.objective].refuses:
            if name in declared and getattr(given, name) != declared[name].default:
                raise InputError(f"{name} makes no sense with objective {self.objective}")

    def check(self, array: Array) -> None:
        """Refuse a request that `array` cannot meet."""
        if array.elements > (most := OBJECTIVES[self.objective].most_elements):
            raise InputError(
                f"objective {self.objective} takes up to {most} elements, not {array.elements}"
            )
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
