"""A design problem of the paper's kind, for its experiments and for the benchmarks."""

from dataclasses import dataclass
from typing import Any

import beamctl
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.problem import Problem


@dataclass(frozen=True)
class Scene:
    """Beams of one width, from a uniform array at half a wavelength."""

    elements: int
    active: int
    targets_deg: tuple[float, ...]
    width_deg: float
    cross_weight: float = 1.0

    def goal(self) -> Goal:
        return Goal(tuple(Beam(at, self.width_deg) for at in self.targets_deg), self.cross_weight)

    def problem(self) -> Problem:
        return Problem(Array(Array.uniform_positions(self.elements)), self.goal())

    def design(self, **options: Any) -> beamctl.Design:
        design = beamctl.design(
            self.elements,
            self.active,
            self.targets_deg,
            self.width_deg,
            self.cross_weight,
            **options,
        )
        if design.stop == "interrupted":  # `exact` has taken a Ctrl-C that was meant for the bench
            raise KeyboardInterrupt
        return design
