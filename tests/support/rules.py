"""What docs/service.md allows on air, written from that page and sharing no code with beamctl."""

from typing import NamedTuple

ELEMENTS = 6
ACTIONS = ("search", "hold", "mute")  # From the least strict to the most.
# Of the file's value and the live one, that which a restart keeps. The file has no quiet sector.
_KEPT = {
    "array.active": min,
    "design.field_of_view_deg": min,
    "design.quiet": lambda _, live: live,
    "safety.on_stale": lambda *both: max(both, key=ACTIONS.index),
    "safety.on_empty": lambda *both: max(both, key=ACTIONS.index),
    "safety.stale_after_s": min,
}


class Verdict(NamedTuple):
    """Why nothing may radiate; or else the beams that must, if the events so far settle that."""

    silent: str | None = None
    beams_deg: list[float] | None = None


class Rules:
    """Tell it what happens, in order, and ask for its `verdict` whenever time has passed.

    The model does not know when a design is finished. So where that matters it allows both
    outcomes, until it is told that it has `seen_on_air` what it asked for.
    """

    def __init__(self, settings):
        self._file = settings
        self.live = dict(settings)
        self.muted, self.failed = False, set()
        self.restart()

    def restart(self):
        self.live = {
            name: _KEPT[name](value, self.live[name]) if name in _KEPT else value
            for name, value in self._file.items()
        }
        self._sources = {}
        self._may_hold, self._must_hold = False, None
        # Muted by a safety setting or by the solver, and then kept so by the loss of a source.
        self._dark = self._maybe_dark = self._locked = self._maybe_locked = False

    def lose_the_state_file(self):
        self.muted, self.failed, self.live = True, set(), dict(self._file)

    def update(self, source, azimuths_deg, now_s, age_s):
        if age_s < self.live["safety.stale_after_s"]:
            self._locked = self._maybe_locked = False
        self._sources[source] = now_s - age_s, azimuths_deg

    def command(self, name, changes, reported):
        if name != "set":
            self.muted = name == "mute"
        if name == "resume":
            self._locked = self._maybe_locked = False
        if "array.failed" in changes:
            self.failed = set(changes["array.failed"]) | reported
        if "design.field_of_view_deg" in changes:
            self.doubt()
        self.live |= {name: value for name, value in changes.items() if name in self.live}

    def doubt(self):
        """Something has happened that may have muted the service."""
        self._maybe_dark, self._must_hold = True, None

    def seen_on_air(self, beams_deg):
        self._maybe_dark, self._must_hold = False, beams_deg

    def in_view(self, azimuth_deg):
        return abs(azimuth_deg) < self.live["design.field_of_view_deg"] / 2

    def verdict(self, now_s):
        for source, (seen_s, _) in list(self._sources.items()):
            if now_s >= seen_s + self.live["safety.stale_after_s"]:
                del self._sources[source]
                self._locked |= self._dark
                self._maybe_locked |= self._maybe_dark
        beams_deg = sorted(a for _, seen in self._sources.values() for a in seen if self.in_view(a))
        action = self.live["safety.on_empty" if self._sources else "safety.on_stale"]
        if not beams_deg and action == "mute":
            self._dark, self._may_hold = True, False
            self.doubt()
            return Verdict("there is no target, and the setting is mute")
        if self.muted:
            return Verdict("an operator muted it")
        if len(self.failed) == ELEMENTS:
            return Verdict("every element has failed")
        if self._locked:
            return Verdict("losing a source starts no transmission")
        if beams_deg or action == "search":
            self._dark, self._may_hold = False, True
            if beams_deg != self._must_hold:
                self._must_hold = None
            return Verdict(None, None if self._maybe_locked else beams_deg)
        if not self._may_hold:
            return Verdict("there is no design to hold")
        return Verdict(None, self._must_hold)
