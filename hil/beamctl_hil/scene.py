"""A design problem, for the paper's experiments and for the benchmarks."""

from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import beamctl
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.problem import Problem


@dataclass(frozen=True)
class Scene:
    """Beams of one width, from a line or a grid of ideal elements at half a wavelength."""

    elements: int
    active: int
    targets_deg: tuple[float, ...]
    width_deg: float
    cross_weight: float = 1.0
    objective: str = "pattern"
    rows: int = 1
    elevations_deg: tuple[float, ...] = ()

    @cached_property
    def targets(self) -> list[beamctl.Target]:
        pairs = zip_longest(self.targets_deg, self.elevations_deg, fillvalue=0.0)
        return [beamctl.Target(az, self.width_deg, elevation_deg=el) for az, el in pairs]

    def goal(self) -> Goal:
        return Goal(tuple(Beam(at, self.width_deg) for at in self.targets_deg), self.cross_weight)

    def problem(self) -> Problem:
        return Problem(Array(Array.uniform_positions(self.elements)), self.goal())

    def design(self, **options: Any) -> beamctl.Design:
        if self.objective == "pattern":
            options["cross_weight"] = self.cross_weight
        if self.rows > 1:
            options["rows"] = self.rows
        design = beamctl.design(
            self.elements, self.active, self.targets, objective=self.objective, **options
        )
        if design.stop == "interrupted":  # `exact` has taken a Ctrl-C that was meant for the bench
            raise KeyboardInterrupt
        return design
