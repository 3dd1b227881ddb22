"""The newest list of each source, merged and carried forward in time.

A target moves at its own rates in the frame in which it was seen: the world's, or the array's as it
lay then. That direction is then turned into the array's frame as it lies now.
"""

import math
from dataclasses import dataclass

from beamctl.control.orientation import Orientation
from beamctl.files.text import printable
from beamctl.model.attitude import LEVEL, Rotation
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
    seen_s: float
    frame: Rotation | None  # From its targets' frame to the world's; None until that is known.
    restarted_s: float = -math.inf  # When its `seq` last went back.


def in_field(target: Beam | Sighting, settings: Settings) -> bool:
    """Whether a direction in the array's frame is inside the field of view, which is a cone."""
    off_deg = abs(math.remainder(target.azimuth_deg, 360))
    if target.elevation_deg:
        forward = math.cos(math.radians(off_deg)) * math.cos(math.radians(target.elevation_deg))
        off_deg = math.degrees(math.acos(forward))
    return off_deg <= settings.design.field_of_view_deg / 2


class Scene:
    """The targets of the live sources, and where they are at any time.

    A source in the world's frame is live only while attitude is.
    """

    def __init__(self, settings: Settings) -> None:
        self._sources: dict[str, _Source] = {}
        mount = settings.mount
        mounted = Rotation.from_angles(mount.roll_deg, mount.pitch_deg, mount.yaw_deg)
        self.orientation = Orientation(settings.safety.stale_after_s, mounted)
        self._oriented = False  # Whether attitude was live at the last `expire`.
        self._troubles: dict[str, tuple[str, float]] = {}  # By kind: a warning and its time.
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._stale_after_s = self.orientation.horizon_s = settings.safety.stale_after_s

    @property
    def is_stale(self) -> bool:
        return not any(map(self._is_placed, self._sources.values()))

    def is_live(self, source: str) -> bool:
        return source in self._sources

    def next_stale_s(self, now_s: float) -> float:
        next_s = math.inf
        for source in self._sources.values():
            next_s = min(next_s, source.seen_s + self._stale_after_s)
            if source.update.frame == "ned" and now_s < self.orientation.stale_s:
                next_s = min(next_s, self.orientation.stale_s)
        return next_s

    def add_update(self, update: Update, now_s: float) -> bool:
        """Returns whether it is fresh. One that is not leaves its source stale."""
        last = self._sources.get(update.source)
        if last is None and len(self._sources) >= MAX_SOURCES:
            raise Refusal("source", f"is one too many: the limit is {MAX_SOURCES} live sources")
        seen_s, frame = now_s - update.age_s, LEVEL if update.frame == "ned" else None
        if frame is None and now_s < self.orientation.stale_s:
            frame = self.orientation.at(seen_s)
        self._sources[update.source] = source = _Source(update, now_s, seen_s, frame)
        if last and _collides(last, source):
            trouble = "has two senders, which overwrite each other's targets: give each a name"
            self._warn("collision", update.source, trouble, now_s)
        fresh = update.age_s < self._stale_after_s
        if not fresh:
            trouble = "is stale on arrival: its age_s is past safety.stale_after_s"
            self._warn("age", update.source, trouble, now_s)
        return fresh

    def add_attitude(self, attitude: Attitude, now_s: float) -> bool:
        """Returns whether the estimator has reset, which moves no target seen from the array."""
        time_s = now_s - attitude.age_s
        reset = self.orientation.add(time_s, attitude)
        for source in self._sources.values():
            if source.frame is None:
                source.frame = self.orientation.at(time_s)
            elif reset and source.update.frame == "array":
                source.frame = reset @ source.frame
        if reset:
            step_deg = reset.angle_deg(LEVEL)
            warning = f"attitude stepped by {step_deg:.0f}° against its rates: taken as a reset"
            self._troubles["reset"] = warning, now_s
        return reset is not None

    def expire(self, now_s: float) -> bool:
        """Forget the stale sources. Returns whether any was lost, here or with attitude."""
        lost, was_oriented = False, self._oriented
        self._oriented = now_s < self.orientation.stale_s
        for name, source in tuple(self._sources.items()):
            if source.seen_s + self._stale_after_s <= now_s:
                del self._sources[name]
                lost = True
            lost |= was_oriented and not self._is_placed(source)
        return lost

    def warnings(self, now_s: float) -> list[str]:
        found = [text for text, at_s in self._troubles.values() if now_s - at_s < _WARN_FOR_S]
        if self.orientation.has_stopped(now_s):
            found.append("attitude is stale, so the beams do not follow the platform's turns")
        if not all(map(self._is_placed, self._sources.values())):
            found.append('targets in the frame "ned" need attitude, and count as stale without it')
        return found

    def count_out_of_view(self, name: str, now_s: float) -> int:
        """Of a source's targets, as it sent them."""
        source = self._sources[name]
        if source.update.frame == "array":
            return sum([not in_field(target, self._settings) for target in source.update.targets])
        return sum([not in_field(beam, self._settings) for beam in self._beams(source, now_s)])

    def speed_deg_s(self, now_s: float) -> float:
        """About how fast the fastest target moves across the array."""
        roll, pitch, yaw = self.orientation.rates_deg_s(now_s)
        speeds = [
            math.hypot(target.rate_deg_s - yaw, target.elevation_rate_deg_s)
            for source in self._sources.values()
            for target in source.update.targets
        ]
        return max(speeds) + math.hypot(roll, pitch) if speeds else 0.0

    def view(self, time_s: float) -> tuple[tuple[Beam, ...], int]:
        """The beams wanted at `time_s`, in the array's frame, and how many more are left out."""
        beams = [
            beam
            for source in self._sources.values()
            for beam in self._beams(source, time_s)
            if in_field(beam, self._settings)
        ]
        over_limit = max(len(beams) - MAX_TARGETS, 0)
        if over_limit:
            beams = sorted(beams, key=lambda beam: -beam.weight)[:MAX_TARGETS]
        return tuple(beams), over_limit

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

    def _is_placed(self, source: _Source) -> bool:
        return self._oriented or source.update.frame == "array"

    def _beams(self, source: _Source, time_s: float) -> list[Beam]:
        if not self._is_placed(source):
            return []
        elapsed_s, yaw_deg = time_s - source.seen_s, 0.0
        turn: Rotation | None = None
        if source.frame is not None:
            turn = self.orientation.at(time_s).inverse @ source.frame
            if turn.x == turn.y == 0:
                # A turn about the array's own vertical is a sum, free of the quaternions' noise.
                yaw_deg, turn = round(turn.turn(0.0, 0.0)[0], 11), None
        beams = []
        for target in source.update.targets:
            azimuth_deg = target.azimuth_deg + (target.rate_deg_s * elapsed_s + yaw_deg)
            elevation_deg = target.elevation_deg + target.elevation_rate_deg_s * elapsed_s
            if abs(elevation_deg) > 90:
                elevation_deg = math.copysign(90, elevation_deg)
            direction = math.remainder(azimuth_deg, 360), elevation_deg
            direction = turn.turn(*direction) if turn else direction
            beams.append(self._beam(target, *direction, source.update.source))
        return beams

    def _beam(self, target: Sighting, azimuth_deg: float, elevation_deg: float, name: str) -> Beam:
        settings, weight, need_db = self._settings, target.weight, target.need_db
        width_deg = target.width_deg or settings.design.width_deg
        if settings.targets and (chosen := settings.targets.get(_key(target.id))):
            width_deg, weight = chosen.width_deg or width_deg, chosen.weight or weight
        return Beam(
            azimuth_deg,
            min(width_deg + 4 * target.sigma_deg, 180.0),  # As `Target.beam`, unchecked.
            max(weight, LEAST_WEIGHT),
            target.id,
            name,
            elevation_deg=elevation_deg,
            need_db=need_db,
        )


def _key(target_id: str | int | None) -> str:
    return "" if target_id is None else str(target_id).casefold()


def _collides(last: _Source, new: _Source) -> bool:
    """Two senders show by their tokens. With none, they show by a `seq` that keeps going back."""
    before, after = last.update, new.update
    if before.sender or after.sender:
        return before.sender != after.sender
    went_back = before.seq is not None and after.seq is not None and after.seq < before.seq
    new.restarted_s = new.received_s if went_back else last.restarted_s
    return went_back and new.received_s - last.restarted_s < _WARN_FOR_S
