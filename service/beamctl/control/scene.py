"""The newest list of each source, merged and carried forward in time.

A target seen at azimuth `a` at time `t₀` is, at time `t`, at

    a + rate · (t − t₀) − (yaw(t) − yaw(t₀))
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from beamctl.control.heading import Heading
from beamctl.control.jobs import Aim
from beamctl.model.checks import MAX_TARGETS
from beamctl.protocol.inbound import Attitude, Sighting, Update
from beamctl.protocol.untrusted import Refusal
from beamctl.protocol.wire import Message
from beamctl.settings.model import Settings

MAX_SOURCES = 16


@dataclass(slots=True)
class _Source:
    update: Update
    received_s: float
    yaw_deg: float | None  # When its targets were seen; None until there is an attitude.


class View(NamedTuple):
    """The beams wanted at one moment. `speed_deg_s` is that of the fastest target."""

    aims: tuple[Aim, ...]
    speed_deg_s: float
    over_limit: int


class Scene:
    def __init__(self, settings: Settings) -> None:
        self._sources: dict[str, _Source] = {}
        self._heading = Heading(settings.safety.stale_after_s)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._stale_after_s = self._heading.horizon_s = settings.safety.stale_after_s
        self._lead_s = (settings.design.budget_ms + settings.motion.lead_ms) / 1000
        self._edge_deg = settings.design.field_of_view_deg / 2

    @property
    def is_stale(self) -> bool:
        return not self._sources

    def is_live(self, source: str) -> bool:
        return source in self._sources

    def add_update(self, update: Update, now_s: float) -> None:
        if update.source not in self._sources and len(self._sources) >= MAX_SOURCES:
            raise Refusal("source", f"is one too many: the limit is {MAX_SOURCES} live sources")
        heading = self._heading
        yaw_deg = heading.yaw_deg(now_s - update.age_s) if heading.is_live(now_s) else None
        self._sources[update.source] = _Source(update, now_s, yaw_deg)

    def add_attitude(self, attitude: Attitude, now_s: float) -> None:
        time_s = now_s - attitude.age_s
        self._heading.add(time_s, attitude.yaw_deg, attitude.yaw_rate_deg_s)
        for source in self._sources.values():
            if source.yaw_deg is None:
                source.yaw_deg = self._heading.yaw_deg(time_s)

    def expire(self, now_s: float) -> float:
        """Forget the stale sources. Returns when the next one will be stale."""
        next_s = math.inf
        for name, source in tuple(self._sources.items()):
            if (stale_s := source.received_s + self._stale_after_s) <= now_s:
                del self._sources[name]
            elif stale_s < next_s:
                next_s = stale_s
        return next_s

    def count_out_of_view(self, update: Update) -> int:
        edge_deg = self._edge_deg
        return sum([edge_deg < abs(t.azimuth_deg) < 360 - edge_deg for t in update.targets])

    def view(self, now_s: float) -> View:
        """Where the targets will be when a design begun now is on air."""
        on_air_s = now_s + self._lead_s
        aims: list[Aim] = []
        speed_deg_s = 0.0
        for name, source in self._sources.items():
            elapsed_s = on_air_s - source.received_s + source.update.age_s
            turn_deg = turn_deg_s = 0.0
            if source.yaw_deg is not None:
                turn_deg = self._heading.yaw_deg(on_air_s) - source.yaw_deg
                turn_deg_s = self._heading.rate_deg_s(now_s)
            for target in source.update.targets:
                speed_deg_s = max(speed_deg_s, abs(target.rate_deg_s - turn_deg_s))
                moved_deg = target.rate_deg_s * elapsed_s - turn_deg
                azimuth_deg = math.remainder(target.azimuth_deg + moved_deg, 360)
                if abs(azimuth_deg) <= self._edge_deg:
                    aims.append(self._aim(target, azimuth_deg, name))
        over_limit = max(len(aims) - MAX_TARGETS, 0)
        if over_limit:
            aims = sorted(aims, key=lambda aim: -aim.weight)[:MAX_TARGETS]
        return View(tuple(aims), speed_deg_s, over_limit)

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

    def _aim(self, target: Sighting, azimuth_deg: float, source: str) -> Aim:
        width_deg, weight = target.width_deg or self._settings.design.width_deg, target.weight
        if target.id is not None and (
            chosen := self._settings.targets.get(str(target.id).casefold())
        ):
            width_deg, weight = chosen.width_deg or width_deg, chosen.weight or weight
        width_deg = min(width_deg + 4 * target.sigma_deg, 180.0)  # As `Target.beam`, unchecked.
        return Aim(azimuth_deg, width_deg, weight, target.id, source)
