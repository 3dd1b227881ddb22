"""A run's traces as the series that the page and the picture draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import decibels
from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import Trace
from beamctl_hil.scenario.model import Scenario

OFF, ON, FAILED, FAILED_BUT_ON = range(4)


@dataclass(frozen=True)
class Series:
    """The looks that are drawn, evenly spaced in time."""

    looks: list[Look]

    @classmethod
    def of(cls, trace: Trace, scenario: Scenario) -> "Series":
        """A look that a real-time run missed shows the one before it."""
        drawn = [look for look in trace.looks if look.pattern.size]
        wanted = range(0, scenario.looks, scenario.looks_per_column)
        places = np.searchsorted([look.conditions.look for look in drawn], wanted, side="right")
        return cls([drawn[max(place - 1, 0)] for place in places])

    def times_s(self) -> list[float]:
        return [look.conditions.time_s for look in self.looks]

    def pattern_db(self) -> NDArray[np.float64]:
        """For each look, azimuth and elevation. A line has one elevation."""
        patterns = np.array([look.pattern for look in self.looks], dtype=float)
        return decibels(patterns.reshape(*patterns.shape[:2], -1))

    def pattern_range_db(self) -> tuple[float, float]:
        """What the colours span: 18 dB, with room for the usual beam."""
        top_db = 3 * round(float(np.median(self.pattern_db().max(axis=(1, 2)))) / 3)
        return max(top_db, 9) - 18, max(top_db, 9)

    def elements(self) -> NDArray[np.uint8]:
        """`OFF`, `ON`, `FAILED` or `FAILED_BUT_ON`, for each look and element."""
        states = np.array([look.mask for look in self.looks], dtype=np.uint8)
        for row, look in zip(states, self.looks, strict=True):
            row[list(look.conditions.failed)] += FAILED
        return states

    def truth_deg(self) -> NDArray[np.float64]:
        """Azimuths and elevations, `(2, looks, targets)`; NaN while absent or behind the array."""
        angles = [(look.truth_deg, look.truth_elevation_deg) for look in self.looks]
        seen = [look.present & (abs(look.truth_deg) <= 90) for look in self.looks]
        return np.where(seen, np.swapaxes(angles, 0, 1), np.nan)
