"""Every key of a scenario, with its default and limits. docs/closed-loop.md gives the meanings."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from beamctl import values
from beamctl.errors import InputError
from beamctl.frontend.calibration import Calibration
from beamctl.model.array import Array
from beamctl.model.limits import MAX_ELEMENTS, MAX_TARGETS
from beamctl.settings import Settings
from beamctl.values import choice, declare, flag, list_of, number, optional, whole
from beamctl_hil.physics.flight import Flight
from beamctl_hil.physics.pose import Point, Pose
from beamctl_hil.scenario.tables import tables

VERSION = 1
MODES = ("lock-step", "real-time")
BASELINES = ("omni", "frozen", "phased")
MAX_LOOKS = 100_000
MAX_LOOK_SAMPLES = 65_536

_MAX_CHARACTERS = 4096
_MAX_COLUMNS = {False: 900, True: 150}  # of a report's charts, by whether each look is a surface
_TIME = number(0, 1e6)
_ANGLE = number(-360, 360)
_RATE = number(-3600, 3600)
_DISTANCE = number(-1e6, 1e6)
_SPEED = number(-1e4, 1e4)
_DECIBELS = number(-100, 100)
_ELEMENT = whole(0, MAX_ELEMENTS - 1)


def _words(name: str, value: Any) -> str:
    """Free text, of any script and any number of lines. A whole number will do."""
    if type(value) not in (str, int) or len(str(value)) > _MAX_CHARACTERS:
        raise InputError(f"{name} must be text of at most {_MAX_CHARACTERS} characters")
    return str(value)


def _table(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {value!r:.40}")
    return value


@dataclass(frozen=True)
class Hardware:
    """The transmit array as it really is, which the controller's settings may get wrong."""

    carrier_hz: float = declare(24e9, number(1e6, 1e12))
    mirrored: bool = declare(False, flag)
    gain_error_db: float = declare(0.3, number(0, 20))
    phase_error_deg: float = declare(3.0, number(0, 360))
    errors_file: str | None = declare(None, optional(values.path))
    dead: tuple[int, ...] = declare((), list_of(_ELEMENT, MAX_ELEMENTS))
    array: Mapping[str, Any] | None = declare(None, optional(_table))
    mount: Mapping[str, Any] | None = declare(None, optional(_table))
    dipoles: bool = declare(False, flag)
    tell_patterns: bool = declare(True, flag)


@dataclass(frozen=True)
class Receiver:
    """The receive array, its noise and its detector."""

    elements: int = declare(15, whole(2, MAX_ELEMENTS))
    rows: int = declare(1, whole(1, MAX_ELEMENTS))
    spacing_wavelengths: float = declare(0.5, number(1e-3, 2))
    gain_error_db: float = declare(0.1, number(0, 20))
    phase_error_deg: float = declare(1.0, number(0, 360))
    snr_db: float = declare(-3.0, _DECIBELS)
    pulses: int = declare(3, whole(1, MAX_LOOK_SAMPLES))
    false_alarm_rate: float = declare(1e-3, number(1e-30, 0.5))
    dynamic_range_db: float = declare(30.0, number(0, 300))
    channel_error_db: float = declare(-22.0, number(-300, 0))


@dataclass(frozen=True)
class Tracking:
    """The tracker, and what its updates carry."""

    kind: str = declare("kalman", choice("kalman", "stonesoup"))
    every_looks: int = declare(1, whole(1, MAX_LOOKS))
    latency_s: float = declare(0.02, number(0, 10))
    manoeuvre_deg_s: float = declare(2.0, number(0, 3600, above=True))
    coast_s: float = declare(1.5, _TIME)
    frame: str = declare("array", choice("array", "ned"))
    send_rate: bool = declare(True, flag)
    send_need: bool = declare(True, flag)
    need_snr_db: float = declare(40.0, _DECIBELS)
    hold_snr_db: float = declare(15.0, _DECIBELS)
    search_snr_db: float = declare(25.0, _DECIBELS)


@dataclass(frozen=True)
class Platform:
    """What carries the arrays, and what its autopilot reports."""

    pose_file: str | None = declare(None, optional(values.path))
    north_m_s: float = declare(0.0, _SPEED)
    east_m_s: float = declare(0.0, _SPEED)
    up_m: float = declare(0.0, _DISTANCE)
    yaw_deg: float = declare(0.0, _ANGLE)
    yaw_rate_deg_s: float = declare(0.0, _RATE)
    swing_deg: float = declare(0.0, _ANGLE)
    roll_swing_deg: float = declare(0.0, _ANGLE)
    pitch_swing_deg: float = declare(0.0, _ANGLE)
    swing_period_s: float = declare(4.0, number(0.01, 1e6))
    send_attitude: bool = declare(True, flag)
    send_tilt: bool = declare(True, flag)


@dataclass(frozen=True)
class Mover:
    """Placed by `azimuth_deg` from where the platform starts, or by `north_m` and `east_m`."""

    azimuth_deg: float | None = declare(None, optional(_ANGLE))
    range_m: float = declare(200.0, number(1, 1e6))
    rate_deg_s: float = declare(0.0, _RATE)
    north_m: float | None = declare(None, optional(_DISTANCE))
    east_m: float | None = declare(None, optional(_DISTANCE))
    up_m: float = declare(0.0, _DISTANCE)
    north_m_s: float = declare(0.0, _SPEED)
    east_m_s: float = declare(0.0, _SPEED)
    from_s: float = declare(0.0, _TIME)
    until_s: float = declare(math.inf, _TIME)


@dataclass(frozen=True)
class Target(Mover):
    """A point that echoes."""

    id: str = declare("", _words)
    rcs_m2: float = declare(1.0, number(1e-9, 1e9))
    fluctuation: str = declare("swerling3", choice("steady", "swerling1", "swerling3"))


@dataclass(frozen=True)
class Jammer(Mover):
    """A point that radiates noise."""

    jnr_db: float = declare(30.0, _DECIBELS)


@dataclass(frozen=True)
class Fault:
    """An element that fails, or a link that drops."""

    kind: str = declare(MISSING, choice("element", "tracker-link", "frontend-link"))
    from_s: float = declare(MISSING, _TIME)
    until_s: float = declare(math.inf, _TIME)
    element: int | None = declare(None, optional(_ELEMENT))


def _limit(low: float = 0, high: float = math.inf) -> Any:
    return declare(None, optional(number(low, high)))


@dataclass(frozen=True)
class Criteria:
    """Each name is `min_` or `max_` and one of the controller's figures."""

    min_power_on_target_db: float | None = _limit(-math.inf)
    min_weakest_target_db: float | None = _limit(-math.inf)
    min_power_over_omni_db: float | None = _limit(-math.inf)
    min_weakest_over_phased_db: float | None = _limit(-math.inf)
    min_detection_over_phased: float | None = _limit(-1, 1)
    min_detection_rate: float | None = _limit(high=1)
    max_false_alarms_per_look: float | None = _limit()
    max_angle_error_deg: float | None = _limit()
    max_angle_error_to_omni: float | None = _limit()
    max_angle_error_to_phased: float | None = _limit()
    max_time_to_acquire_s: float | None = _limit()
    max_lost_targets: float | None = _limit()
    max_outage_s: float | None = _limit()
    max_recovery_updates: float | None = _limit()
    max_link_recovery_s: float | None = _limit()
    max_quiet_peak_db: float | None = _limit(-math.inf)
    max_switch_changes: float | None = _limit()
    max_latency_p99_ms: float | None = _limit()


@dataclass(frozen=True)
class Script:
    """A scenario file but for its `[controller]` table."""

    version: int = declare(VERSION, whole(1, VERSION))
    description: str = declare("", _words)
    seed: int = declare(1, whole(0, 2**63 - 1))
    mode: str = declare(MODES[0], choice(*MODES))
    duration_s: float | None = declare(None, optional(number(0, 1e6, above=True)))
    look_s: float = declare(0.05, number(1e-3, 60))
    baselines: tuple[str, ...] = declare(BASELINES, list_of(choice(*BASELINES), len(BASELINES)))
    hardware: Hardware = field(default_factory=Hardware)
    receiver: Receiver = field(default_factory=Receiver)
    tracker: Tracking = field(default_factory=Tracking)
    platform: Platform = field(default_factory=Platform)
    targets: tuple[Target, ...] = declare((), tables(Target, MAX_TARGETS))
    jammers: tuple[Jammer, ...] = declare((), tables(Jammer, MAX_TARGETS))
    faults: tuple[Fault, ...] = declare((), tables(Fault, 1000))
    criteria: Criteria = field(default_factory=Criteria, metadata={"name": "pass"})


@dataclass(frozen=True)
class Scenario:
    """A checked script, with the controller's settings and all that its files held.

    `truth` is those settings with the array and the mount as they really are.
    """

    name: str
    script: Script
    settings: Settings
    truth: Settings
    duration_s: float
    flight: Flight
    errors: Calibration | None
    calibration: Calibration | None

    @property
    def looks(self) -> int:
        return max(round(self.duration_s / self.script.look_s), 1)

    @property
    def look_samples(self) -> int:
        return self.settings.waveform.length * self.script.receiver.pulses

    @cached_property
    def array(self) -> Array:
        """The transmit array that the controller is told of."""
        return self.settings.build_array(self.calibration.gains if self.calibration else None)

    @property
    def planar(self) -> bool:
        """Whether the radar measures elevation."""
        return self.array.planar or self.script.receiver.rows > 1

    @property
    def sends_needs(self) -> bool:
        return self.script.tracker.send_need and self.settings.design.objective == "gain"

    @property
    def looks_per_column(self) -> int:
        return math.ceil(self.looks / _MAX_COLUMNS[self.planar])

    def sight(self, face: Pose, points_m: Point) -> tuple[Point, Point]:
        """The azimuths and elevations that a flawless radar of this kind would measure."""
        if self.planar:
            return face.angles_deg(points_m)
        return np.array([face.azimuth_deg(point) for point in points_m]), np.zeros(len(points_m))
