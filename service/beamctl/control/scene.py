"""The newest list of each source, merged and carried forward in time.

A target seen at azimuth `a` at time `t₀` is, at time `t`, at

    a + rate · (t − t₀) − (yaw(t) − yaw(t₀))
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from beamctl.control.heading import Heading
from beamctl.files.text import printable
from beamctl.model.goal import Beam
from beamctl.model.limits import LEAST_WEIGHT, MAX_TARGETS
from beamctl.protocol.inbound import Attitude, Sighting, Update
from beamctl.protocol.wire import Message
from beamctl.settings.model import Settings
from beamctl.values import Refusal

MAX_SOURCES = 16
_WARN_FOR_S = 5.0


@dataclass(slots=True)
class _Source:
    update: Update
    received_s: float
    yaw_deg: float | None  # When its targets were seen; None until there is an attitude.
    restarted_s: float = -math.inf  # When its `seq` last went back.

    @property
    def seen_s(self) -> float:
        return self.received_s - self.update.age_s


class View(NamedTuple):
    """The beams wanted at one moment. `over_limit` more were left out."""

    beams: tuple[Beam, ...]
    over_limit: int


class Scene:
    """The targets of the live sources, and where they are at any time."""

    def __init__(self, settings: Settings) -> None:
        self._sources: dict[str, _Source] = {}
        self._heading = Heading(settings.safety.stale_after_s)
        self._troubles: dict[str, tuple[str, float]] = {}  # By kind: a warning and its time.
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._stale_after_s = self._heading.horizon_s = settings.safety.stale_after_s
        self._edge_deg = settings.design.field_of_view_deg / 2

    @property
    def is_stale(self) -> bool:
        return not self._sources

    def is_live(self, source: str) -> bool:
        return source in self._sources

    @property
    def next_stale_s(self) -> float:
        seen_s = min([source.seen_s for source in self._sources.values()], default=math.inf)
        return seen_s + self._stale_after_s

    def add_update(self, update: Update, now_s: float) -> bool:
        """Returns whether it is fresh. One that is not leaves its source stale."""
        last = self._sources.get(update.source)
        if last is None and len(self._sources) >= MAX_SOURCES:
            raise Refusal("source", f"is one too many: the limit is {MAX_SOURCES} live sources")
        heading = self._heading
        yaw_deg = heading.yaw_deg(now_s - update.age_s) if heading.is_live(now_s) else None
        self._sources[update.source] = source = _Source(update, now_s, yaw_deg)
        if last and _collides(last, source):
            trouble = "has two senders, which overwrite each other's targets: give each a name"
            self._warn("collision", update.source, trouble, now_s)
        fresh = update.age_s < self._stale_after_s
        if not fresh:
            trouble = "is stale on arrival: its age_s is past safety.stale_after_s"
            self._warn("age", update.source, trouble, now_s)
        return fresh

    def add_attitude(self, attitude: Attitude, now_s: float) -> bool:
        """Returns whether the estimator has reset its yaw, which moves no target."""
        time_s = now_s - attitude.age_s
        reset_deg = self._heading.add(time_s, attitude.yaw_deg, attitude.yaw_rate_deg_s)
        for source in self._sources.values():
            if source.yaw_deg is None:
                source.yaw_deg = self._heading.yaw_deg(time_s)
            else:
                source.yaw_deg += reset_deg
        if reset_deg:
            warning = f"yaw stepped by {reset_deg:.0f}° against its rate: taken as a reset"
            self._troubles["reset"] = warning, now_s
        return bool(reset_deg)

    def expire(self, now_s: float) -> bool:
        """Forget the stale sources. Returns whether there were any."""
        life_s = self._stale_after_s
        stale = [name for name, source in self._sources.items() if source.seen_s + life_s <= now_s]
        for name in stale:
            del self._sources[name]
        return bool(stale)

    def warnings(self, now_s: float) -> list[str]:
        found = [text for text, at_s in self._troubles.values() if now_s - at_s < _WARN_FOR_S]
        if self._heading.has_stopped(now_s):
            found.append("attitude is stale, so the beams do not follow the platform's turns")
        return found

    def count_out_of_view(self, update: Update) -> int:
        edge_deg = self._edge_deg
        return sum([edge_deg < abs(t.azimuth_deg) < 360 - edge_deg for t in update.targets])

    def speed_deg_s(self, now_s: float) -> float:
        """How fast the fastest target moves across the array."""
        turn_deg_s, sources = self._heading.rate_deg_s(now_s), self._sources.values()
        rates = [target.rate_deg_s for source in sources for target in source.update.targets]
        return max([abs(rate - turn_deg_s) for rate in rates], default=0.0)

    def view(self, time_s: float) -> View:
        """Where the targets are at `time_s`."""
        beams: list[Beam] = []
        for name, source in self._sources.items():
            elapsed_s, turn_deg = time_s - source.seen_s, 0.0
            if source.yaw_deg is not None:
                turn_deg = self._heading.yaw_deg(time_s) - source.yaw_deg
            for target in source.update.targets:
                moved_deg = target.rate_deg_s * elapsed_s - turn_deg
                azimuth_deg = math.remainder(target.azimuth_deg + moved_deg, 360)
                if abs(azimuth_deg) <= self._edge_deg:
                    beams.append(self._beam(target, azimuth_deg, name))
        over_limit = max(len(beams) - MAX_TARGETS, 0)
        if over_limit:
            beams = sorted(beams, key=lambda beam: -beam.weight)[:MAX_TARGETS]
        return View(tuple(beams), over_limit)

    def describe(self, now_s: float) -> list[Message]:
        return [
            {
                "source": name,
                "seq": source.update.seq,
                "age_s": now_s - source.received_s,
                "targets": len(source.update.targets),
            }
            for name, source in self._sources.items()
        ]

    def _warn(self, kind: str, source: str, trouble: str, now_s: float) -> None:
        self._troubles[kind] = f"source '{printable(source, 40)}' {trouble}", now_s

    def _beam(self, target: Sighting, azimuth_deg: float, source: str) -> Beam:
        width_deg, weight = target.width_deg or self._settings.design.width_deg, target.weight
        if target.id is not None and (
            chosen := self._settings.targets.get(str(target.id).casefold())
        ):
            width_deg, weight = chosen.width_deg or width_deg, chosen.weight or weight
        width_deg = min(width_deg + 4 * target.sigma_deg, 180.0)  # As `Target.beam`, unchecked.
        return Beam(azimuth_deg, width_deg, max(weight, LEAST_WEIGHT), target.id, source)


def _collides(last: _Source, new: _Source) -> bool:
    """Two senders show by their tokens. With none, they show by a `seq` that keeps going back."""
    before, after = last.update, new.update
    if before.sender or after.sender:
        return before.sender != after.sender
    went_back = before.seq is not None and after.seq is not None and after.seq < before.seq
    new.restarted_s = new.received_s if went_back else last.restarted_s
    return went_back and new.received_s - last.restarted_s < _WARN_FOR_S
