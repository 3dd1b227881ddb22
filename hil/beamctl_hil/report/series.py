"""A run's traces as the series that the page and the picture draw."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import decibels
from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import Trace

MAX_COLUMNS = 900
PATTERN_RANGE_DB = (-9.0, 9.0)
OFF, ON, FAILED, FAILED_BUT_ON = range(4)


@dataclass(frozen=True)
class Series:
    """At most `MAX_COLUMNS` looks, evenly spaced in time."""

    looks: list[Look]

    @classmethod
    def of(cls, trace: Trace, count: int) -> "Series":
        """Of `count` looks. One that a real-time run missed shows the one before it."""
        indices = [look.conditions.look for look in trace.looks]
        wanted = range(0, count, math.ceil(count / MAX_COLUMNS))
        places = np.maximum(np.searchsorted(indices, wanted, side="right") - 1, 0)
        return cls([trace.looks[place] for place in places])

    def times_s(self) -> list[float]:
        return [look.conditions.time_s for look in self.looks]

    def pattern_db(self) -> NDArray[np.float64]:
        return decibels(np.array([look.pattern for look in self.looks], dtype=float))

    def elements(self) -> NDArray[np.uint8]:
        """`OFF`, `ON`, `FAILED` or `FAILED_BUT_ON`, for each look and element."""
        states = np.array([look.mask for look in self.looks], dtype=np.uint8)
        for row, look in zip(states, self.looks, strict=True):
            row[list(look.conditions.failed)] += FAILED
        return states

    def truth_deg(self) -> NDArray[np.float64]:
        """NaN while a target is absent or behind the array."""
        return np.array(
            [
                np.where(look.present & (abs(look.truth_deg) <= 90), look.truth_deg, np.nan)
                for look in self.looks
            ]
        )
