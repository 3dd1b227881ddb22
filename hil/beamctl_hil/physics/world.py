"""The scene at each look, and what comes back from it.

Every random number follows from the seed and the look's index alone, so transmitters that are
compared meet the same cross-sections, noise and jamming.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from beamctl.model.goal import QuietSector
from beamctl_hil.physics.antenna import Antenna, Complex, Fields, coupled_dipoles
from beamctl_hil.physics.pose import Point, Pose, direction
from beamctl_hil.scenario.model import Hardware, Mover, Receiver, Scenario

REFERENCE_RANGE_M = 100.0
PATTERN_DEG = np.arange(-90.0, 91.0)
SKY_DEG = np.arange(-90.0, 91.0, 3.0)
_FAR_M = 1e6
_QUIET_STEP_DEG = {False: 0.25, True: 1.5}  # by whether the sector has a height
_GAMMA_SHAPES = {"swerling1": 1, "swerling3": 2}


@dataclass(frozen=True, eq=False)
class Moment:
    """`outward` (`K×M`) and `back` (`K×N`) are the paths to and from the `K` targets.

    `reflection` holds each one's cross-section and range loss, as an amplitude. `pose` is the
    platform's, and the angles are in the array's frame.
    """

    pose: Pose
    azimuth_deg: Point
    elevation_deg: Point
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
    """The true arrays, on their true mount, among the targets and jammers."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._script = scenario, scenario.script
        hardware, receiver = self._script.hardware, self._script.receiver
        rng = np.random.default_rng([self._script.seed, 0])
        self._transmit = _transmit_antenna(scenario, rng)
        rows, columns = np.divmod(np.arange(receiver.elements), receiver.elements // receiver.rows)
        self._receive = Antenna(
            receiver.spacing_wavelengths * np.column_stack([columns, rows]),
            hardware.carrier_hz,
            _element_errors(rng, receiver, receiver.elements),
        )
        mount = scenario.truth.mount
        self._mount = Pose((0, 0, 0), mount.roll_deg, mount.pitch_deg, mount.yaw_deg)
        self._start = scenario.flight.pose(0)

    def pattern(self, radiated: Complex) -> NDArray[np.float64]:
        """The power that the real array sends toward each of `PATTERN_DEG`, at elevation 0.

        A planar scenario has a row for each azimuth of `SKY_DEG`, over those elevations.
        """
        power = _mean_power(self._far_paths, radiated)
        return power.reshape(SKY_DEG.size, -1) if self._scenario.planar else power

    def quiet_peak(self, pose: Pose, radiated: Complex) -> float | None:
        """The most power that goes anywhere in a quiet sector; None if there is no sector."""
        fixed, bearings = self._quiet
        if not (fixed.size or bearings.size):
            return None
        points_m = pose.position_m + _FAR_M * bearings
        paths = np.vstack([fixed, self._transmit.paths(pose.carrying(self._mount), points_m)])
        return float(_mean_power(paths, radiated).max())

    def moment(self, look: int, time_s: float) -> Moment:
        rng = np.random.default_rng([self._script.seed, 1, look])
        pose, targets = self._scenario.flight.pose(time_s), self._script.targets
        face = pose.carrying(self._mount)
        points_m, present = self._place(targets, time_s)
        cross_sections_m2 = np.array([t.rcs_m2 * _fluctuate(rng, t.fluctuation) for t in targets])
        power = 10 ** (self._script.receiver.snr_db / 10) * cross_sections_m2 * present
        reflection = np.sqrt(power) * _nearness(pose, points_m) ** 2
        return Moment(
            pose,
            *self._scenario.sight(face, points_m),
            present,
            self._transmit.paths(face, points_m),
            self._receive.paths(face, points_m),
            reflection * np.exp(2j * np.pi * rng.random(len(targets))),
            self._interference(rng, face, time_s),
        )

    def jammers_deg(self, time_s: float) -> Point:
        """The jammers' azimuths and elevations, `(2, K)`, with NaN while one is off."""
        face = self._scenario.flight.pose(time_s).carrying(self._mount)
        points_m, on = self._place(self._script.jammers, time_s)
        return np.where(on, self._scenario.sight(face, points_m), np.nan)

    @cached_property
    def _far_paths(self) -> Complex:
        planar = self._scenario.planar
        toward = direction(SKY_DEG[:, None], SKY_DEG) if planar else direction(PATTERN_DEG)
        return self._transmit.paths(Pose(), _FAR_M * toward.reshape(-1, 3))

    @cached_property
    def _quiet(self) -> tuple[Complex, Point]:
        """The paths into the sectors that turn with the array, and the others' directions."""
        toward = {frame: np.zeros((0, 3)) for frame in ("array", "ned")}
        for sector in self._scenario.settings.design.quiet:
            inside = _directions_in(sector, self._scenario.array.planar)
            toward[sector.frame] = np.vstack([toward[sector.frame], inside])
        return self._transmit.paths(Pose(), _FAR_M * toward["array"]), toward["ned"]

    def _interference(self, rng: np.random.Generator, face: Pose, time_s: float) -> Complex:
        jammers, samples = self._script.jammers, self._scenario.look_samples
        noise = _white(rng, self._script.receiver.elements, samples)
        if not jammers:
            return noise
        points_m, on = self._place(jammers, time_s)
        levels = np.array([10 ** (jammer.jnr_db / 20) for jammer in jammers]) * on
        arriving = self._receive.paths(face, points_m).T * levels * _nearness(face, points_m)
        return np.asarray(noise + arriving @ _white(rng, len(jammers), samples))

    def _place(self, movers: Sequence[Mover], time_s: float) -> tuple[Point, NDArray[np.bool_]]:
        points_m = np.reshape([self._position_m(mover, time_s) for mover in movers], (-1, 3))
        return points_m, np.array([m.from_s <= time_s < m.until_s for m in movers], dtype=bool)

    def _position_m(self, mover: Mover, time_s: float) -> Point:
        drift_m = np.array([mover.north_m_s * time_s, mover.east_m_s * time_s, -mover.up_m])
        if mover.azimuth_deg is None:
            return np.asarray(drift_m + np.array([mover.north_m, mover.east_m, 0.0]))
        bearing_deg = self._start.yaw_deg + mover.azimuth_deg + mover.rate_deg_s * time_s
        centre_m = np.array([*self._start.position_m[:2], 0.0])
        return np.asarray(drift_m + centre_m + mover.range_m * direction(bearing_deg))


def _transmit_antenna(scenario: Scenario, rng: np.random.Generator) -> Antenna:
    hardware, array = scenario.script.hardware, scenario.truth.build_array()
    errors = _element_errors(rng, hardware, array.elements)
    if scenario.errors is not None:
        errors *= scenario.errors.gains * np.exp(1j * np.radians(scenario.errors.phases_deg))
    errors[list(hardware.dead)] = 0

    def from_settings(azimuth_deg: Point, elevation_deg: Point) -> Complex:
        return array.responses(azimuth_deg, elevation_deg).conj().T

    fields: Fields | None = from_settings if array.directional else None
    if hardware.dipoles:
        fields = coupled_dipoles(tuple(map(tuple, array.xy.tolist())))
    return Antenna(array.xy, hardware.carrier_hz, errors, fields)


def _directions_in(sector: QuietSector, planar: bool) -> Point:
    """A sector that gives no elevations has them all on a planar array, and 0 on a line."""
    low, high = sector.elevation_from_deg, sector.elevation_to_deg
    whole = 90 if planar or (low, high) != (None, None) else 0
    low, high = -whole if low is None else low, whole if high is None else high
    step_deg = _QUIET_STEP_DEG[high > low]
    width_deg = sector.to_deg - sector.from_deg + 360 * (sector.to_deg < sector.from_deg)
    azimuths_deg = sector.from_deg + np.linspace(0, width_deg, math.ceil(width_deg / step_deg) + 1)
    elevations_deg = np.linspace(low, high, math.ceil((high - low) / step_deg) + 1)
    return direction(azimuths_deg[:, None], elevations_deg).reshape(-1, 3)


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
