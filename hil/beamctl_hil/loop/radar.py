"""One radar on the bench: a transmitter with a receiver, a tracker and a link of its own."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from beamctl.antenna.build import build_array
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.inbound import MAX_RATE_DEG_S
from beamctl_hil.estimation import Detector, Estimate, Peak
from beamctl_hil.loop.needs import Needs
from beamctl_hil.loop.transmitter import Conditions, Emission, Post, Transmitter
from beamctl_hil.physics.pose import Pose, direction
from beamctl_hil.physics.world import Moment, World
from beamctl_hil.scenario.model import Scenario, Tracking
from beamctl_hil.tracking.interface import Track, Tracker
from beamctl_hil.tracking.kalman import KalmanTracker
from beamctl_hil.tracking.stonesoup import StoneSoupTracker

# What the element errors add to a peak's own error, in the tracker's opinion.
_SIGMA_FLOOR_DEG = 0.1
_FASTEST_TRACK_DEG_S = 360.0


@dataclass(frozen=True, eq=False)
class Look:
    """What happened at one look. Gains are over the same total power spread evenly.

    Angles are in the array's frame. Lines of elements see the angle off their broadside, and take
    every elevation as 0. `pattern` is empty at a look that no report draws.
    """

    conditions: Conditions
    truth_deg: NDArray[np.float64]
    truth_elevation_deg: NDArray[np.float64]
    present: NDArray[np.bool_]
    mask: NDArray[np.bool_]
    gains: NDArray[np.float64]
    pattern: NDArray[np.float32]
    estimate: Estimate | None
    tracks_deg: list[tuple[float, float]]  # azimuth and elevation
    updated: bool
    quiet_peak: float | None = None

    @property
    def peaks(self) -> tuple[Peak, ...]:
        return self.estimate.peaks if self.estimate else ()


class Radar:
    """Radiates, listens and tracks. It knows the array and the mount as the controller does."""

    def __init__(self, scenario: Scenario, world: World, transmitter: Transmitter) -> None:
        self._scenario, self._script = scenario, scenario.script
        self._world, self._transmitter, self._array = world, transmitter, scenario.array
        receiver, mount = scenario.script.receiver, scenario.settings.mount
        self._mount = Pose((0, 0, 0), mount.roll_deg, mount.pitch_deg, mount.yaw_deg)
        self._detector = Detector(
            self._array,
            build_array(
                receiver.elements,
                rows=receiver.rows,
                spacing_wavelengths=receiver.spacing_wavelengths,
            ),
            receiver.false_alarm_rate,
            receiver.dynamic_range_db,
            channel_error_db=receiver.channel_error_db,
        )
        self._tracker = _tracker(scenario.script.tracker, scenario.planar)
        self._needs = Needs(scenario.script.tracker)
        self._in_flight: deque[Post] = deque()

    def look(self, now: Conditions) -> Look:
        """Radiate, listen, track, and post the result."""
        moment = self._world.moment(now.look, now.time_s)
        emission = self._transmitter.emission(now)
        radiated, estimate = self._listen(moment, emission, now)
        even_power = now.active * self._array.power / self._array.elements
        face = moment.pose.carrying(self._mount)
        tracks = self._track(now.time_s, estimate.peaks if estimate else (), face, even_power)
        updated = now.tracker_link and now.look % self._script.tracker.every_looks == 0
        self._post("attitude", now.time_s, **self._attitude(moment.pose))
        if updated:
            targets = [self._target(track, need, face) for track, need in self._wanted(tracks)]
            self._post("doa", now.time_s, targets=targets, frame=self._script.tracker.frame)
        drawn = now.look % self._scenario.looks_per_column == 0 or not self._scenario.planar
        pattern = self._world.pattern(radiated) / even_power if drawn else np.zeros(0)
        quiet_peak = self._world.quiet_peak(moment.pose, radiated)
        return Look(
            now,
            moment.azimuth_deg,
            moment.elevation_deg,
            moment.present,
            emission.mask if emission else np.zeros(self._array.elements, dtype=bool),
            moment.power_on_targets(radiated) / even_power,
            pattern.astype(np.float32),
            estimate,
            [self._as_seen(track, face) for track in tracks],
            updated,
            None if quiet_peak is None else quiet_peak / even_power,
        )

    def deliver(self, before_s: float) -> None:
        """Hand the transmitter what the link brings before then."""
        while self._in_flight and self._in_flight[0].arrives_s < before_s - 1e-9:
            self._transmitter.deliver(self._in_flight.popleft())

    def _listen(
        self, moment: Moment, emission: Emission | None, now: Conditions
    ) -> tuple[NDArray[np.complex128], Estimate | None]:
        if emission is None:
            return np.zeros((self._array.elements, 1), dtype=np.complex128), None
        radiated = emission.driven.copy()
        radiated[list(now.failed)] = 0
        return radiated, self._detector.estimate(moment.receive(radiated), emission.reference)

    def _track(
        self, time_s: float, peaks: tuple[Peak, ...], face: Pose, even_power: float
    ) -> list[Track]:
        turned = [_facing_north(peak, face) for peak in peaks]
        tracks = self._tracker.update(time_s, turned)[:MAX_TARGETS]
        samples = self._script.receiver.elements * self._scenario.look_samples
        self._needs.update(tracks, turned, samples * even_power * self._array.ideal_amplitude**2)
        return tracks

    def _as_seen(self, track: Track, face: Pose) -> tuple[float, float]:
        toward = direction([track.bearing_deg], track.elevation_deg)
        azimuth_deg, elevation_deg = self._scenario.sight(face, face.position_m + toward)
        return azimuth_deg.item(), elevation_deg.item()

    def _wanted(self, tracks: list[Track]) -> list[tuple[Track, float | None]]:
        """Each track with its need. Among faint ones, a new peak gets a beam to confirm it."""
        if not self._scenario.sends_needs:
            return [(track, None) for track in tracks]
        wanted = [(track, self._needs.need_db(track)) for track in tracks]
        if (need_db := self._needs.cue_need_db()) is not None:
            for k, peak in enumerate(self._needs.cues[: MAX_TARGETS - len(tracks)]):
                cue = Track(
                    f"cue {k}", peak.azimuth_deg, 0, peak.sigma_deg, peak.elevation_deg or 0
                )
                wanted.append((cue, need_db))
        return wanted

    def _target(self, track: Track, need_db: float | None, face: Pose) -> dict[str, object]:
        tracking = self._script.tracker
        azimuth_deg, elevation_deg = track.bearing_deg, track.elevation_deg
        if tracking.frame == "array":
            azimuth_deg, elevation_deg = self._as_seen(track, face)
        fastest = _FASTEST_TRACK_DEG_S * tracking.send_rate
        return {
            "id": track.id,
            "azimuth_deg": azimuth_deg,
            "elevation_deg": elevation_deg,
            "sigma_deg": min(track.sigma_deg, 180.0),
            "rate_deg_s": min(max(track.rate_deg_s, -fastest), fastest),
            "elevation_rate_deg_s": min(max(track.elevation_rate_deg_s, -fastest), fastest),
            "need_db": need_db,
        }

    def _attitude(self, pose: Pose) -> dict[str, float]:
        """From a link of its own. Even a constant yaw keeps lock-step's clock going."""
        platform = self._script.platform
        if not platform.send_attitude:
            return {"yaw_deg": 0.0}
        if not platform.send_tilt:
            pose = Pose(yaw_deg=pose.yaw_deg, yaw_rate_deg_s=pose.yaw_rate_deg_s)
        angles_deg = (pose.roll_deg, pose.pitch_deg, pose.yaw_deg)
        body = {}
        for axis, angle, rate in zip(
            ("roll", "pitch", "yaw"), angles_deg, pose.gyro_deg_s(), strict=True
        ):
            body[f"{axis}_deg"] = math.remainder(angle, 360)
            body[f"{axis}_rate_deg_s"] = min(max(rate, -MAX_RATE_DEG_S), MAX_RATE_DEG_S)
        return body

    def _post(self, topic: str, time_s: float, **body: object) -> None:
        self._in_flight.append(Post(topic, body, time_s, time_s + self._script.tracker.latency_s))


def _tracker(tracking: Tracking, planar: bool) -> Tracker:
    if tracking.kind == "stonesoup":
        return StoneSoupTracker(tracking.manoeuvre_deg_s, tracking.coast_s, two_angles=planar)
    return KalmanTracker(tracking.manoeuvre_deg_s, tracking.coast_s)


def _facing_north(peak: Peak, face: Pose) -> Peak:
    """The peak as a level array that faces north would see it."""
    if peak.elevation_deg is None or peak.elevation_sigma_deg is None:
        level = max(math.hypot(*face.axes[1, :2]), 0.05)  # A banked line sees less well.
        sigma_deg = math.hypot(peak.sigma_deg, _SIGMA_FLOOR_DEG) / level
        return replace(peak, azimuth_deg=face.bearing_deg(peak.azimuth_deg), sigma_deg=sigma_deg)
    bearing_deg, above_deg = face.compass_deg(peak.azimuth_deg, peak.elevation_deg)
    # The error's ellipse turns with the array, so the circle around it is taken.
    across_deg = peak.sigma_deg * math.cos(math.radians(peak.elevation_deg))
    sigma_deg = math.hypot(max(across_deg, peak.elevation_sigma_deg), _SIGMA_FLOOR_DEG)
    return replace(
        peak,
        azimuth_deg=bearing_deg,
        sigma_deg=sigma_deg / max(math.cos(math.radians(above_deg)), 0.05),
        elevation_deg=above_deg,
        elevation_sigma_deg=sigma_deg,
    )
