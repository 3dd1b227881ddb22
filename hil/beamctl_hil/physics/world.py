"""The scene at each look, and what comes back from it.

Every random number follows from the seed and the look's index alone, so transmitters that are
compared meet the same cross-sections, noise and jamming.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamctl_hil.physics.antenna import Antenna
from beamctl_hil.physics.pose import Point, Pose, level_direction
from beamctl_hil.scenario.model import Hardware, Mover, Receiver, Scenario

Complex = NDArray[np.complex128]

REFERENCE_RANGE_M = 100.0
PATTERN_DEG = np.arange(-90.0, 91.0)
_FAR_M = 1e6
_GAMMA_SHAPES = {"swerling1": 1, "swerling3": 2}


@dataclass(frozen=True, eq=False)
class Moment:
    """`outward` (`K×M`) and `back` (`K×N`) are the paths to and from the `K` targets.

    `reflection` holds each one's cross-section and range loss, as an amplitude.
    """

    pose: Pose
    azimuth_deg: NDArray[np.float64]
    present: NDArray[np.bool_]
    outward: Complex
    back: Complex
    reflection: Complex
    interference: Complex

    def receive(self, radiated: Complex) -> Complex:
        """The receive array's samples, in units of its own noise."""
        return (self.back.T * self.reflection) @ self.outward @ radiated + self.interference

    def power_on_targets(self, radiated: Complex) -> NDArray[np.float64]:
        return _mean_power(self.outward, radiated)


class World:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._script = scenario, scenario.script
        hardware, receiver = self._script.hardware, self._script.receiver
        rng = np.random.default_rng([self._script.seed, 0])
        positions = np.ravel(scenario.settings.build_array().positions_wavelengths).tolist()
        errors = _element_errors(rng, hardware, len(positions))
        if scenario.errors is not None:
            errors *= scenario.errors.gains * np.exp(1j * np.radians(scenario.errors.phases_deg))
        errors[list(hardware.dead)] = 0
        self._transmit = Antenna(positions, hardware.carrier_hz, errors, mirrored=hardware.mirrored)
        self._receive = Antenna(
            [receiver.spacing_wavelengths * n for n in range(receiver.elements)],
            hardware.carrier_hz,
            _element_errors(rng, receiver, receiver.elements),
        )
        self._start = scenario.flight.pose(0)
        far_m = np.array([_FAR_M * level_direction(angle) for angle in PATTERN_DEG])
        self._far_paths = self._transmit.paths(Pose(), far_m)

    def pattern(self, radiated: Complex) -> NDArray[np.float64]:
        """The power that the real array sends toward each of `PATTERN_DEG`."""
        return _mean_power(self._far_paths, radiated)

    def moment(self, look: int, time_s: float) -> Moment:
        rng = np.random.default_rng([self._script.seed, 1, look])
        pose, targets = self._scenario.flight.pose(time_s), self._script.targets
        points_m, present = self._place(targets, time_s)
        cross_sections_m2 = np.array([t.rcs_m2 * _fluctuate(rng, t.fluctuation) for t in targets])
        power = 10 ** (self._script.receiver.snr_db / 10) * cross_sections_m2 * present
        reflection = np.sqrt(power) * _nearness(pose, points_m) ** 2
        return Moment(
            pose,
            np.array([pose.azimuth_deg(point) for point in points_m]),
            present,
            self._transmit.paths(pose, points_m),
            self._receive.paths(pose, points_m),
            reflection * np.exp(2j * np.pi * rng.random(len(targets))),
            self._interference(rng, pose, time_s),
        )

    def jammers_deg(self, time_s: float) -> list[float | None]:
        """Each jammer's azimuth, or None while it is off."""
        pose = self._scenario.flight.pose(time_s)
        placed = zip(*self._place(self._script.jammers, time_s), strict=True)
        return [pose.azimuth_deg(point) if on else None for point, on in placed]

    def _interference(self, rng: np.random.Generator, pose: Pose, time_s: float) -> Complex:
        jammers, samples = self._script.jammers, self._scenario.look_samples
        noise = _white(rng, self._script.receiver.elements, samples)
        if not jammers:
            return noise
        points_m, on = self._place(jammers, time_s)
        levels = np.array([10 ** (jammer.jnr_db / 20) for jammer in jammers]) * on
        arriving = self._receive.paths(pose, points_m).T * levels * _nearness(pose, points_m)
        return np.asarray(noise + arriving @ _white(rng, len(jammers), samples))

    def _place(self, movers: Sequence[Mover], time_s: float) -> tuple[Point, NDArray[np.bool_]]:
        points_m = np.array([self._position_m(mover, time_s) for mover in movers])
        return points_m, np.array([mover.from_s <= time_s < mover.until_s for mover in movers])

    def _position_m(self, mover: Mover, time_s: float) -> Point:
        drift_m = np.array([mover.north_m_s * time_s, mover.east_m_s * time_s, -mover.up_m])
        if mover.azimuth_deg is None:
            return np.asarray(drift_m + np.array([mover.north_m, mover.east_m, 0.0]))
        bearing_deg = self._start.yaw_deg + mover.azimuth_deg + mover.rate_deg_s * time_s
        centre_m = np.array([*self._start.position_m[:2], 0.0])
        return np.asarray(drift_m + centre_m + mover.range_m * level_direction(bearing_deg))


def _nearness(pose: Pose, points_m: Point) -> NDArray[np.float64]:
    """The amplitude after one way, relative to the reference range."""
    ranges_m = np.linalg.norm(points_m - pose.position_m, axis=1)
    return np.asarray(REFERENCE_RANGE_M / np.maximum(ranges_m, 1))


def _fluctuate(rng: np.random.Generator, fluctuation: str) -> float:
    """The cross-section at one look, over its mean."""
    shape = _GAMMA_SHAPES.get(fluctuation)
    return 1.0 if shape is None else float(rng.gamma(shape) / shape)


def _element_errors(rng: np.random.Generator, spread: Hardware | Receiver, count: int) -> Complex:
    gains_db, phases_deg = rng.normal(size=(2, count))
    gains = 10 ** (spread.gain_error_db * gains_db / 20)
    return np.asarray(gains * np.exp(1j * np.radians(spread.phase_error_deg * phases_deg)))


def _white(rng: np.random.Generator, rows: int, samples: int) -> Complex:
    return rng.normal(scale=math.sqrt(0.5), size=(rows, 2 * samples)).view(np.complex128)


def _mean_power(paths: Complex, radiated: Complex) -> NDArray[np.float64]:
    """The mean of `|paths · radiated|²` over the samples, without forming each of them."""
    products = radiated @ radiated.conj().T / radiated.shape[1]
    return np.asarray(np.maximum((paths @ products * paths.conj()).sum(axis=1).real, 0))
