"""What should be on air now: the mode that the tables give, with its beams and quiet regions."""

import math
from operator import attrgetter
from typing import NamedTuple

from beamctl.control.fence import Fence, renewed
from beamctl.control.modes import TRANSITIONS, Event, Facts, Past, decide
from beamctl.control.scene import Scene, in_field
from beamctl.model.attitude import Rotation
from beamctl.model.goal import Beam
from beamctl.settings.model import Settings

_SHORTEST_WAIT_S = 0.002
_LEAST_MOVING_BUDGET_MS = 10.0
_SURPRISE_MARGIN = 1.5
_MOST_SURPRISE_DEG = 3.0  # A margin for more would leave few limits within reach.
_all_but_direction = attrgetter("width_deg", "weight", "need_db", "id", "source")


class Wish(NamedTuple):
    """`over_limit` targets have no beam. There is a `fence` if a region is fixed to the world."""

    mode: str
    muted_reason: str | None = None
    beams: tuple[Beam, ...] = ()
    budget_ms: float = 0.0
    over_limit: int = 0
    fence: Fence | None = None

    def is_near(self, other: "Wish", step_deg: float) -> bool:
        """Whether a design for `other` serves for this wish too."""
        if self[:2] != other[:2] or len(self.beams) != len(other.beams):
            return False
        for new, old in zip(self.beams, other.beams, strict=True):
            across = (new.azimuth_deg - old.azimuth_deg) * math.cos(math.radians(new.elevation_deg))
            moved = math.hypot(across, new.elevation_deg - old.elevation_deg) >= step_deg
            if moved or _all_but_direction(new) != _all_but_direction(old):
                return False
        return self.fence is other.fence


class Wisher:
    """Makes wishes from the scene, and remembers the beams that `hold` keeps.

    After a `wish`, `due_s` is when it may change with no input. If a region is fixed to the world,
    `rotation` is the array's when that wish's design will be on air.
    """

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.due_s = math.inf
        self._scene = scene
        self._past = Past.NEW
        self._held: tuple[Beam, ...] = ()
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._fenced = any(sector.frame == "ned" for sector in settings.design.quiet)
        self.rotation: Rotation | None = None
        self._fence: Fence | None = None
        if not all(in_field(beam, settings) for beam in self._held):
            self._held = ()
            self.note(Event.DARKENED)

    def note(self, event: Event) -> None:
        self._past = TRANSITIONS.get((self._past, event), self._past)

    def aired(self, beams: tuple[Beam, ...]) -> None:
        self._held = beams
        self.note(Event.AIRED)

    def wish(self, now_s: float, late_s: float, operator_mute: str | None, usable: bool) -> Wish:
        scene, settings = self._scene, self._settings
        self.due_s = scene.next_stale_s(now_s)
        budget_ms = self._follow_motion(now_s)
        lead_s = (budget_ms + settings.motion.lead_ms) / 1000 + late_s
        beams, over_limit = scene.view(now_s + lead_s)
        action, cause = "track", ""
        if scene.is_stale:
            action, cause = settings.safety.on_stale, "no source is live"
        elif not beams:
            action, cause = settings.safety.on_empty, "no target is in view"
        if action == "mute":
            self.note(Event.DARKENED)
        adrift = self._fenced and not self._place_fence(now_s, lead_s)
        mode, reason = decide(Facts(operator_mute, not usable, adrift, action, cause, self._past))
        if mode == "muted":
            return Wish(mode, reason)
        if mode == "hold":
            mode, beams = "track" if self._held else "search", self._held
        return Wish(mode, None, beams, budget_ms, over_limit, self._fence)

    def warnings(self) -> list[str]:
        if not self._fence or self._scene.orientation.surprise_deg <= _MOST_SURPRISE_DEG:
            return []
        return [
            f"attitude moves over {_MOST_SURPRISE_DEG:g}° unforetold between messages, and regions "
            "fixed to the world are not protected meanwhile: send it more often, or with rates"
        ]

    def _follow_motion(self, now_s: float) -> float:
        """Set when to look at what moves again, and return the budget for its design.

        That is at most the time in which a beam moves by one step. So however early the solve
        ends, the beams are within a step of where they should be when they go on air.
        """
        design, speed_deg_s = self._settings.design, self._scene.speed_deg_s(now_s)
        if self._fenced:
            speed_deg_s = max(speed_deg_s, math.hypot(*self._scene.orientation.rates_deg_s(now_s)))
        if not speed_deg_s:
            return design.budget_ms
        step_s = self._settings.motion.redesign_deg / speed_deg_s
        if self._fenced or not design.repeatable:
            # Looking four times for each step keeps the lag within a quarter of a step.
            self.due_s = min(self.due_s, now_s + max(step_s / 4, _SHORTEST_WAIT_S))
        return min(design.budget_ms, max(1000 * step_s, _LEAST_MOVING_BUDGET_MS))

    def _place_fence(self, now_s: float, lead_s: float) -> bool:
        """False if attitude is stale, so that nobody knows where the regions are."""
        orientation, design = self._scene.orientation, self._settings.design
        if now_s >= orientation.stale_s:
            self.rotation = self._fence = None
            return False
        self.due_s = min(self.due_s, orientation.stale_s)
        self.rotation = orientation.at(now_s + lead_s)
        turn_deg = math.hypot(*orientation.rates_deg_s(now_s)) * (lead_s + design.dwell_ms / 1000)
        turn_deg += _SURPRISE_MARGIN * min(orientation.surprise_deg, _MOST_SURPRISE_DEG)
        step_deg = self._settings.motion.redesign_deg
        self._fence = renewed(self._fence, design.quiet, self.rotation, turn_deg, step_deg)
        return True
