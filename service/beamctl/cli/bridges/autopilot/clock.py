"""When a message was measured, from the sender's own time stamp."""

import math

from beamctl.cli.bridges.relay import LONGEST_GAP_S

# How much slower than ours the sender's clock may run.
_DRIFT = 5e-4
# A stamp this little behind the last is a message out of order, unless several come in a row.
_REORDERED_S = 1.0
_MOST_REORDERED = 2


class SenderClock:
    """Takes the quickest message so far to have had no delay, and ages the others against it.

    It starts again when the stamps step back, as after a reboot, or leap ahead of the arrivals.
    A sender whose stamps stand still is timed by arrival. Times count from the first message, and
    never step back.
    """

    def __init__(self) -> None:
        self._stamp_s = self._arrival_s = self._time_s = self._age_s = math.nan
        self._running = False
        self._reordered = 0

    def place(self, stamp_s: float, arrival_s: float) -> tuple[float, float] | None:
        """A message's time and age, or None if it is repeated or out of order."""
        step_s, waited_s = stamp_s - self._stamp_s, max(arrival_s - self._arrival_s, 0)
        if self._running and -_REORDERED_S < step_s <= 0 and self._reordered < _MOST_REORDERED:
            self._reordered += 1
            return None
        self._running = 0 < step_s < waited_s + LONGEST_GAP_S
        if self._running:
            self._time_s += step_s
            self._age_s = max(self._age_s + waited_s * (1 - _DRIFT) - step_s, 0)
        else:
            self._time_s = 0.0 if math.isnan(step_s) else self._time_s + waited_s
            self._age_s = 0.0
        self._stamp_s, self._arrival_s, self._reordered = stamp_s, arrival_s, 0
        return self._time_s, self._age_s
