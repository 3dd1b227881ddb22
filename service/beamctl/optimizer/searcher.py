"""What the engine asks of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import Options
from beamctl.optimizer.timer import Timer

#: Told the masks visited, their number, and the best cost so far.
Progress = Callable[[int, int, float], None]


class Coded(NamedTuple):
    """Codes, with their cost and the beams' gains in dB, on air."""

    design: Design  # the one asked for, or a plain one whose codes are better
    codes: NDArray[np.uint16]
    cost: float
    gain_db: tuple[float, ...]


class Searcher(ABC):
    """The compiled solver of one objective on one array. It starts each solve from the last.

    `count` is the number of elements on. A mask in the options fixes the selection.
    """

    def __init__(self, array: Array, timer: Timer) -> None:
        self.array, self.timer = array, timer

    @abstractmethod
    def configure(self, options: Options) -> None:
        """Take new options, and allocate for them now, so that no budget pays for it."""

    @abstractmethod
    def forget(self, seed: int) -> None:
        """Drop the warm start, so that what follows depends on the seed alone."""

    @abstractmethod
    def set_goal(self, problem: Problem) -> None: ...

    @abstractmethod
    def search(self, count: int, until_s: float) -> Design:
        """The best design that can be found in the time."""

    @abstractmethod
    def prove(self, count: int, until_s: float, progress: Progress | None) -> Design:
        """As `search`, through every mask, with a lower bound."""

    @abstractmethod
    def refine(self, count: int, until_s: float) -> bool:
        """Go on searching for the last goal. False once there is no more to gain."""

    @abstractmethod
    def solve_by_cvxpy(self, design: Design, solver: str) -> NDArray[np.complex128]:
        """The best covariance on the design's mask, by a general solver."""

    @abstractmethod
    def plan_codes(self) -> float:
        """Decide whether the present goal's codes are made in haste. Returns how much of the
        timer's budget to keep for them."""

    def rare_calls(self, codes: bool) -> list[tuple[Any, ...]]:
        """The kernels that a small problem does not reach, each followed by arguments of the right
        types. They are loaded with the rest, so that none is compiled inside a budget."""
        return []

    @abstractmethod
    def synthesise(self, design: Design, until_s: float) -> Coded:
        """Codes for any design of the goal. For one just searched for, they are no worse than
        those of the plain designs: time-shared steering, and the last design steered."""

    @abstractmethod
    def holds_limits(self, design: Design) -> bool:
        """Whether the design's own covariance was made to keep the limits, as its codes are."""

    @abstractmethod
    def tighten(self, by_db: float) -> None:
        """Hold the quiet sectors this much further under their limits from now on."""


def new_searcher(array: Array, options: Options, timer: Timer) -> Searcher:
    searcher: Searcher = resolve_name(OBJECTIVES[options.objective].searcher)(array, timer)
    searcher.configure(options)
    searcher.forget(options.seed)
    return searcher
