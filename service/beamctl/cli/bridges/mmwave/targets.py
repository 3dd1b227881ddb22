"""From a sensor's points and tracks to targets in the array's frame."""

import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from beamctl.cli.bridges.mmwave.frames import Frame, Points, Track
from beamctl.model.attitude import Rotation
from beamctl.model.directions import Reals
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.inbound import MAX_RATE_DEG_S
from beamctl.protocol.wire import Message
from beamctl.values import declare, number, whole

# The power of the echo's amplitude that a target's weight follows.
WEIGHT_EXPONENTS = {"strong": 1, "equal": 0, "weak": -1}
_LEAST_WEIGHT = 0.25
# An error in angle scatters a far object's points: this share of the range is about 3.5°.
_SCATTER = 0.06
_MOST_POINTS = 1024
_REMEMBER_FRAMES = 10
_FIRST_CLUSTER_ID = 1000  # Above the ids of the sensor's tracks.
# How many cluster distances a target may be from where it was expected, and keep its id.
_GATE = 2.0
_SMOOTHING = 0.3
# The sensor's x, y and z, each as forward, right and down.
_SENSOR_AXES = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])


@dataclass(frozen=True)
class Rules:
    """The command line's choices. The mount takes the sensor's axes to the array's."""

    rotation: Reals = field(default_factory=lambda: np.eye(3))
    offset_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    use: str = "auto"
    weights: str = "strong"
    rates: bool = True
    cluster_m: float = declare(
        0.5, number(0.001, 1000), help="points this near, plus 6%% of their range, are one target"
    )
    min_points: int = declare(1, whole(1, 1000), help="leave out clusters of fewer points")
    min_speed_m_s: float = declare(
        0.0, number(0), help="leave out what is slower; 0.05 drops still clutter"
    )
    min_range_m: float = declare(0.1, number(0), help="leave out what is nearer")
    max_range_m: float = declare(1e5, number(0), help="leave out what is farther")
    min_width_deg: float = declare(10.0, number(0.1, 180), help="the narrowest beam")
    hold_frames: int = declare(
        0, whole(0, 1000), help="keep a target for this many frames that miss it"
    )

    def to_array(self, positions_m: Reals) -> Reals:
        moved: Reals = positions_m @ self.rotation.T + self.offset_m
        return moved

    def admits(self, positions_m: Reals, speeds_m_s: Reals) -> NDArray[np.bool_]:
        ranges_m = np.linalg.norm(positions_m, axis=-1)
        in_range = (ranges_m > self.min_range_m) & (ranges_m <= self.max_range_m)
        return np.asarray(in_range & (np.abs(speeds_m_s) >= self.min_speed_m_s))

    def link_m(self, positions_m: Reals) -> Reals:
        """How near two points must be to belong to one object."""
        return np.asarray(self.cluster_m + _SCATTER * np.linalg.norm(positions_m, axis=-1))


def mount_rotation(yaw_deg: float, pitch_deg: float, roll_deg: float) -> Reals:
    """The sensor is turned right by yaw, then up by pitch, then right side down by roll."""
    turn = Rotation.from_angles(roll_deg, pitch_deg, yaw_deg)
    return np.asarray(_SENSOR_AXES @ turn.apply(_SENSOR_AXES).T)


@dataclass
class _Object:
    """`step_m` is how far it moves in a frame, and `unseen` how many frames have missed it."""

    position_m: Reals
    extent_deg: float
    snr_db: float
    id: int = 0
    rate_deg_s: float | None = None
    step_m: Reals = field(default_factory=lambda: np.zeros(3))
    unseen: int = 0


class TargetFinder:
    """Gives each frame's targets. An object keeps its id from frame to frame."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._use_tracks = False
        self._known: list[_Object] = []
        self._ids = count(_FIRST_CLUSTER_ID)

    def targets(self, frame: Frame, speed: float = 1.0) -> list[Message]:
        """The rates are scaled by the `speed` at which a capture is played."""
        rules = self._rules
        use_tracks = frame.tracks is not None if rules.use == "auto" else rules.use == "tracks"
        if use_tracks != self._use_tracks:
            self._use_tracks, self._known = use_tracks, []
        points = frame.points.where(rules.admits(*frame.points[:2]))
        points = points.where(np.argsort(-points.snr_db, kind="stable")[:_MOST_POINTS])
        points = points._replace(positions_m=rules.to_array(points.positions_m))
        if self._use_tracks:
            seen = [
                self._tracked(track._replace(velocity_m_s=track.velocity_m_s * speed), points)
                for track in frame.tracks or ()
                if rules.admits(track.position_m, np.asarray(np.linalg.norm(track.velocity_m_s)))
            ]
        else:
            seen = self._clusters(points)
            self._name(seen)
        self._remember(seen)
        shown = [each for each in self._known if each.unseen <= rules.hold_frames]
        shown = sorted(shown, key=lambda each: -each.snr_db)[:MAX_TARGETS]
        return self._describe(sorted(shown, key=lambda each: each.id))

    def _clusters(self, points: Points) -> list[_Object]:
        """Points that are linked, directly or through others, are one object."""
        positions_m = points.positions_m
        near = cdist(positions_m, positions_m) <= self._rules.link_m(positions_m)
        total, labels = connected_components(near, directed=False)
        groups = [points.where(labels == label) for label in range(total)]
        return [_measure(each) for each in groups if len(each.snr_db) >= self._rules.min_points]

    def _tracked(self, track: Track, points: Points) -> _Object:
        """Its width and strength are those of the points around it."""
        rules = self._rules
        position_m = rules.to_array(track.position_m)
        distances_m = np.linalg.norm(points.positions_m - position_m, axis=1)
        own = points.where(distances_m <= _GATE * rules.link_m(position_m))
        before = next((each.snr_db for each in self._known if each.id == track.id), 0.0)
        found = _measure(own, position_m) if len(own.snr_db) else _Object(position_m, 0.0, before)
        found.id = track.id
        (x, y, _), (x_rate, y_rate, _) = position_m, rules.rotation @ track.velocity_m_s
        if rules.rates and (x or y):
            rate_deg_s = math.degrees((y * x_rate - x * y_rate) / (x * x + y * y))
            found.rate_deg_s = min(max(rate_deg_s, -MAX_RATE_DEG_S), MAX_RATE_DEG_S)
        return found

    def _name(self, seen: list[_Object]) -> None:
        """Pairs objects with the places expected of known ones, the nearest pair first."""
        if seen and self._known:
            places = np.array([each.position_m for each in seen])
            expected = [each.position_m + each.step_m * (each.unseen + 1) for each in self._known]
            misses = cdist(places, expected) / (_GATE * self._rules.link_m(places))[:, None]
            taken: set[int] = set()
            for _, new, old in sorted(
                zip(misses[misses <= 1], *np.nonzero(misses <= 1), strict=True)
            ):
                if not seen[new].id and old not in taken:
                    taken.add(old)
                    seen[new].id = self._known[old].id
        for each in seen:
            each.id = each.id or next(self._ids)

    def _remember(self, seen: list[_Object]) -> None:
        """Smooths width and strength, whose flicker would otherwise change every design."""
        missed = {each.id: each for each in self._known}
        for now in seen:
            if was := missed.pop(now.id, None):
                step_m = (now.position_m - was.position_m) / (was.unseen + 1)
                now.step_m = was.step_m + _SMOOTHING * (step_m - was.step_m)
                now.extent_deg = was.extent_deg + _SMOOTHING * (now.extent_deg - was.extent_deg)
                now.snr_db = was.snr_db + _SMOOTHING * (now.snr_db - was.snr_db)
        for each in missed.values():
            each.unseen += 1
        longest = max(_REMEMBER_FRAMES, self._rules.hold_frames)
        kept = [each for each in missed.values() if each.unseen <= longest]
        self._known = [*seen, *kept][:_MOST_POINTS]

    def _describe(self, shown: list[_Object]) -> list[Message]:
        levels_db = [WEIGHT_EXPONENTS[self._rules.weights] * each.snr_db for each in shown]
        targets = []
        for each, level_db in zip(shown, levels_db, strict=True):
            x, y, z = each.position_m.tolist()
            target = {
                "id": each.id,
                "azimuth_deg": math.degrees(math.atan2(x, y)),
                "elevation_deg": math.degrees(math.atan2(z, math.hypot(x, y))),
                "width_deg": min(max(each.extent_deg, self._rules.min_width_deg), 180.0),
                "weight": max(10 ** ((level_db - max(levels_db)) / 20), _LEAST_WEIGHT),
                "range_m": math.hypot(x, y, z),
                "snr_db": each.snr_db,
            }
            rate = {} if each.rate_deg_s is None else {"rate_deg_s": each.rate_deg_s}
            targets.append(target | rate)
        return targets


def _measure(points: Points, centre_m: Reals | None = None) -> _Object:
    """The centre weighs each point by its power. The extent is the cone that holds them all."""
    peak_db = float(points.snr_db.max())
    powers = 10 ** ((points.snr_db - peak_db) / 10)
    centre: Reals = powers @ points.positions_m / powers.sum() if centre_m is None else centre_m
    across = np.linalg.norm(np.cross(points.positions_m, centre), axis=1)
    extent_deg = 2 * math.degrees(np.arctan2(across, points.positions_m @ centre).max())
    return _Object(centre, extent_deg, peak_db + 10 * math.log10(powers.sum()))
