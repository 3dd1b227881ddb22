"""Quiet regions that are fixed to the world, as the array sees them while it turns.

A design is made for one rotation of the array, so each region is widened by a margin for the turn
until the next design is on air. The design is safe while the array stays within that margin.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from beamctl.model.attitude import Rotation
from beamctl.model.goal import QuietSector

_SLACK_STEPS = 3  # A margin wider than needed by more than this costs gain for nothing.


class Fence(NamedTuple):
    """The `quiet` sectors of a goal, which hold within `margin_deg` of the array's `rotation`."""

    rotation: Rotation
    margin_deg: float
    quiet: tuple[QuietSector, ...]

    def holds(self, rotation: Rotation, spare_deg: float = 0.0) -> bool:
        return self.rotation.angle_deg(rotation) + spare_deg <= self.margin_deg


def renewed(
    last: Fence | None,
    quiet: tuple[QuietSector, ...],
    rotation: Rotation,
    turn_deg: float,
    step_deg: float,
) -> Fence:
    """`last` itself while it has room for a further `turn_deg`, and a step to spare."""
    needed_deg = min(turn_deg + step_deg, 180.0)
    fits = last and last.margin_deg <= needed_deg + _SLACK_STEPS * step_deg
    if last and fits and last.holds(rotation, needed_deg):
        return last
    # In whole steps, so that the engine can use a region's points again.
    margin_deg = (math.ceil(needed_deg / step_deg) + 1) * step_deg
    placed = [
        replace(sector, rotation=rotation.inverse, margin_deg=margin_deg)
        if sector.frame == "ned"
        else sector
        for sector in quiet
    ]
    return Fence(rotation, margin_deg, tuple(placed))
