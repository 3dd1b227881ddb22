"""What the closed loop asks of a tracker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from beamctl_hil.estimation import Peak

GATE_SIGMAS = 4.0
START_RATE_DEG_S = 15.0  # how fast a new target may be moving, one standard deviation


@dataclass(frozen=True, slots=True)
class Track:
    """`bearing_deg` is clockwise from north, and `elevation_deg` up from the horizon.

    `rate_deg_s` is the bearing's. `sigma_deg` is the direction's error, along its worse axis.
    """

    id: str
    bearing_deg: float
    rate_deg_s: float
    sigma_deg: float
    elevation_deg: float = 0.0
    elevation_rate_deg_s: float = 0.0


class Tracker(Protocol):
    """Follows targets from look to look."""

    def update(self, time_s: float, peaks: Sequence[Peak]) -> list[Track]:
        """The confirmed tracks. The peaks' angles are those of a level array that faces north."""


def apart_deg(track: Track, peak: Peak) -> float:
    """The angle between them, while that is small."""
    around_deg = math.remainder(peak.azimuth_deg - track.bearing_deg, 360)
    up_deg = (peak.elevation_deg or 0.0) - track.elevation_deg
    return math.hypot(around_deg * math.cos(math.radians(track.elevation_deg)), up_deg)
