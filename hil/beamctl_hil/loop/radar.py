"""One radar on the bench: a transmitter with a receiver, a tracker and a link of its own."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.limits import MAX_TARGETS
from beamctl.protocol.inbound import MAX_RATE_DEG_S
from beamctl_hil.estimation import Detector, Estimate, Peak
from beamctl_hil.loop.transmitter import Conditions, Emission, Post, Transmitter
from beamctl_hil.physics.pose import Pose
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
    """What happened at one look. Gains are over the same total power spread evenly."""

    conditions: Conditions
    truth_deg: NDArray[np.float64]
    present: NDArray[np.bool_]
    mask: NDArray[np.bool_]
    gains: NDArray[np.float64]
    pattern: NDArray[np.float32]
    estimate: Estimate | None
    tracks_deg: dict[str, float]
    updated: bool

    @property
    def peaks(self) -> tuple[Peak, ...]:
        return self.estimate.peaks if self.estimate else ()


class Radar:
    def __init__(self, scenario: Scenario, world: World, transmitter: Transmitter) -> None:
        self._script, self._world, self._transmitter = scenario.script, world, transmitter
        receiver, calibration = scenario.script.receiver, scenario.calibration
        self._array = scenario.settings.build_array(calibration.gains if calibration else None)
        self._detector = Detector(
            self._array,
            Array(Array.uniform_positions(receiver.elements, receiver.spacing_wavelengths)),
            receiver.false_alarm_rate,
            receiver.dynamic_range_db,
        )
        self._tracker = _tracker(scenario.script.tracker)
        self._in_flight: deque[Post] = deque()

    def look(self, now: Conditions) -> Look:
        """Radiate, listen, track, and post the result."""
        moment = self._world.moment(now.look, now.time_s)
        emission = self._transmitter.emission(now)
        radiated, estimate = self._listen(moment, emission, now)
        peaks = [_facing_north(peak, moment.pose) for peak in (estimate.peaks if estimate else ())]
        tracks = self._tracker.update(now.time_s, peaks)[:MAX_TARGETS]
        updated = now.tracker_link and now.look % self._script.tracker.every_looks == 0
        # The autopilot has a link of its own. Even a constant yaw keeps lock-step's clock going.
        reported = moment.pose if self._script.platform.send_attitude else Pose()
        self._post_attitude(reported, now.time_s)
        if updated:
            self._post("doa", now.time_s, targets=[self._aim(t, moment.pose) for t in tracks])
        even_power = now.active * self._array.power / self._array.elements
        return Look(
            now,
            moment.azimuth_deg,
            moment.present,
            emission.mask if emission else np.zeros(self._array.elements, dtype=bool),
            moment.power_on_targets(radiated) / even_power,
            (self._world.pattern(radiated) / even_power).astype(np.float32),
            estimate,
            {t.id: moment.pose.azimuth_of_bearing_deg(t.bearing_deg) for t in tracks},
            updated,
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

    def _aim(self, track: Track, pose: Pose) -> dict[str, object]:
        rate_deg_s = min(max(track.rate_deg_s, -_FASTEST_TRACK_DEG_S), _FASTEST_TRACK_DEG_S)
        return {
            "id": track.id,
            "azimuth_deg": pose.azimuth_of_bearing_deg(track.bearing_deg),
            "sigma_deg": min(track.sigma_deg, 180.0),
            "rate_deg_s": rate_deg_s if self._script.tracker.send_rate else 0.0,
        }

    def _post_attitude(self, pose: Pose, time_s: float) -> None:
        rate_deg_s = min(max(pose.yaw_rate_deg_s, -MAX_RATE_DEG_S), MAX_RATE_DEG_S)
        self._post("attitude", time_s, yaw_deg=pose.yaw_deg, yaw_rate_deg_s=rate_deg_s)

    def _post(self, topic: str, time_s: float, **body: object) -> None:
        self._in_flight.append(Post(topic, body, time_s, time_s + self._script.tracker.latency_s))


def _tracker(tracking: Tracking) -> Tracker:
    kind = StoneSoupTracker if tracking.kind == "stonesoup" else KalmanTracker
    return kind(tracking.manoeuvre_deg_s, tracking.coast_s)


def _facing_north(peak: Peak, pose: Pose) -> Peak:
    """The peak as a level array that faces north would see it. A banked one sees less well."""
    level = max(math.hypot(*pose.right[:2]), 0.05)
    return replace(
        peak,
        azimuth_deg=pose.bearing_deg(peak.azimuth_deg),
        sigma_deg=math.hypot(peak.sigma_deg, _SIGMA_FLOOR_DEG) / level,
    )
