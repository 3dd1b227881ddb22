"""When a better mask is worth its switches."""

_DESIGNS_AHEAD = 8


class Hysteresis:
    """Keeps a tracker's noise from throwing switches.

    Noise lets one mask after another lead by a little. So a lead of `switch_gain` counts only
    once the same mask has held it for several designs in a row, or when the goal has not changed.
    A lead over `clear` is more than noise gives, and counts at once.
    """

    def __init__(self, clear: float) -> None:
        self._clear = clear
        self._goal: object = None
        self._rival: int | None = None
        self._designs = 0

    def allows(self, lead: float, rival: int, switch_gain: float, goal: object) -> bool:
        """Call it for every design. `lead` is the relative fall in cost that the mask `rival`
        brings; `rival` is any number that tells masks apart."""
        repeated, self._goal = goal == self._goal, goal
        self._designs = self._designs + 1 if rival == self._rival else 1
        self._rival = rival if lead > switch_gain else None
        patient = self._designs >= _DESIGNS_AHEAD
        return lead > switch_gain and (not switch_gain or lead > self._clear or repeated or patient)
