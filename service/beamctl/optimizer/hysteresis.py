"""When a better mask is worth its switches."""

from beamctl.model.goal import Goal

_DESIGNS_AHEAD = 8
_NOISE_DEG = 1.5  # targets that stay this near to where they were may not have moved at all
_AT_REST = 4.0  # for those, a clear lead is this many times as large


class Hysteresis:
    """Keeps a tracker's noise from throwing switches.

    Noise lets one mask after another lead by a little. So a lead of `switch_gain` counts only
    once the same mask has held it for several designs in a row, or when the goal has not changed.
    A lead over `clear` counts at once if the targets have moved since the mask was chosen.
    `clear` is at least `times_switch_gain` times the `switch_gain`.
    """

    def __init__(self, clear: float, times_switch_gain: float = 0.0) -> None:
        self._clear, self._times_switch_gain = clear, times_switch_gain
        self._goal: Goal | None = None
        self._chosen_for: Goal | None = None
        self._rival: int | None = None
        self._designs = 0

    def allows(self, lead: float, rival: int, switch_gain: float, goal: Goal) -> bool:
        """Call it for every design. `lead` is the relative fall in cost that the mask `rival`
        brings; `rival` is any number that tells masks apart."""
        last, self._goal = self._goal, goal
        self._chosen_for = self._chosen_for or goal
        self._designs = self._designs + 1 if rival == self._rival else 1
        self._rival = rival if lead > switch_gain else None
        if lead <= switch_gain:
            return False
        unproven = switch_gain and self._designs < _DESIGNS_AHEAD and goal != last
        clear = max(self._clear, self._times_switch_gain * switch_gain)
        if unproven and lead <= clear * (1 if _has_moved(self._chosen_for, goal) else _AT_REST):
            return False
        self._chosen_for = goal
        return True


def _has_moved(before: Goal, after: Goal) -> bool:
    return len(before.beams) != len(after.beams) or any(
        max(abs(old.azimuth_deg - new.azimuth_deg), abs(old.elevation_deg - new.elevation_deg))
        > _NOISE_DEG
        for old, new in zip(before.beams, after.beams, strict=True)
    )
