"""What the closed loop asks of a tracker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from beamctl_hil.estimation import Peak

GATE_SIGMAS = 4.0
START_RATE_DEG_S = 15.0  # how fast a new target may be moving, one standard deviation


@dataclass(frozen=True, slots=True)
class Track:
    """`bearing_deg` is clockwise from north."""

    id: str
    bearing_deg: float
    rate_deg_s: float
    sigma_deg: float


class Tracker(Protocol):
    def update(self, time_s: float, peaks: Sequence[Peak]) -> list[Track]:
        """The confirmed tracks. The peaks' azimuths are those of an array that faces north."""
