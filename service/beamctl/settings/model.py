"""Every setting, with its default, its limits and its meaning. A test holds docs/settings.md to it.

A `_live` setting can be changed in the running service.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from beamctl import values
from beamctl.antenna.build import DEFAULT_ELEMENTS, build_array
from beamctl.model import limits
from beamctl.model.array import Array
from beamctl.model.elements import MAX_COSINE_POWER, Element
from beamctl.model.geometry import Positions
from beamctl.model.goal import WEIGHT, WIDTH, QuietSector
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import METHODS, Options
from beamctl.settings.endpoints import check_address, check_endpoint
from beamctl.settings.sectors import sectors
from beamctl.values import choice, declare, flag, list_of, number, optional, whole

_DAY_S = 86_400
_live = partial(declare, live=True)
_file = partial(declare, None, optional(values.path), path=True)


def _position(name: str, value: Any) -> float | tuple[float, ...]:
    coordinate = number(-1e6, 1e6)
    pair = isinstance(value, (list, tuple))
    return list_of(coordinate, 2)(name, value) if pair else coordinate(name, value)


def _paths(name: str, value: Any) -> str | tuple[str, ...]:
    several = isinstance(value, (list, tuple))
    return (list_of(values.path, limits.MAX_ELEMENTS) if several else values.path)(name, value)


_POSITIONS = optional(list_of(_position, limits.MAX_ELEMENTS))


@dataclass(frozen=True)
class ArraySettings:
    """`[array]`: the antenna, and how many of its elements are on."""

    elements: int = declare(DEFAULT_ELEMENTS, whole(2, limits.MAX_ELEMENTS))
    """`M`, from 2 to 1024, or to 256 under the objective `pattern`."""
    active: int = _live(10, whole(1, limits.MAX_ELEMENTS))
    """`N`, the elements that are on; at most `M`."""
    spacing_wavelengths: float = declare(0.5, number(1e-3, limits.MAX_APERTURE_WAVELENGTHS))
    """The distance between neighbouring elements."""
    rows: int = declare(1, whole(1, limits.MAX_ELEMENTS))
    """More than one makes a rectangular grid."""
    positions_wavelengths: Positions | None = declare(None, _POSITIONS)
    """Numbers for a line or `[x, y]` pairs, in place of the spacing. They set `elements`."""
    positions_m: Positions | None = declare(None, _POSITIONS)
    """The same in metres."""
    carrier_hz: float | None = declare(None, optional(number(0, above=True)))
    """For `positions_m`, and to choose among a pattern file's frequencies."""
    element_cosine_power: float | None = declare(None, optional(number(0, MAX_COSINE_POWER)))
    """Each element's power gain is the cosine of the angle off boresight, to this power."""
    pattern_file: str | tuple[str, ...] | None = declare(None, optional(_paths), path=True)
    """A file, or a list of files, with each element's own pattern."""
    polarisation: str | None = declare(None, optional(values.word))
    """Which one to take from a field solver's pattern file."""
    pattern_axes: str | None = declare(None, optional(values.word))
    """That file's axis of boresight, then its axis that is up, as in `+z+y`."""
    power: float = declare(1.0, number(1e-12, 1e12))
    """An element that is on radiates `power / M`."""
    mirrored: bool = declare(False, flag)
    """True if positive azimuth is on the last element's side, not on element 0's."""
    failed: tuple[int, ...] = _live(
        (), list_of(whole(0, limits.MAX_ELEMENTS - 1), limits.MAX_ELEMENTS)
    )
    """Elements, from 0, that no mask may use."""

    @cached_property
    def element(self) -> Element | None:
        """Read on first use, so that a command such as `ctl mute` never waits for a file."""
        return self.build().element

    def build(self, **changes: Any) -> Array:
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__}
        del arguments["active"]
        return build_array(**arguments | changes)

    def build_ideal(self, gains: tuple[float, ...] | None = None) -> Array:
        """Without the elements' pattern."""
        unset = ("element_cosine_power", "pattern_file", "polarisation", "pattern_axes")
        return self.build(gains=gains, **dict.fromkeys(unset))


@dataclass(frozen=True)
class DesignSettings:
    """`[design]`: what a design aims for, and how it is found."""

    objective: str = _live("pattern", choice(*OBJECTIVES))
    """`pattern` fits the beams' shape, and `gain` maximises the weakest beam's gain."""
    method: str = _live("cyclic", choice(*METHODS))
    """`cyclic`, `exact`, `paper` or `admm`."""
    solver: str = _live("native", values.word)
    """What solves for `R`: `native`, or `clarabel` or `scs` as a cross-check."""
    width_deg: float = _live(20.0, WIDTH)
    """The beam width for targets that give none. Under `gain` its default is 2."""
    cross_weight: float = _live(1.0, number(0, limits.MAX_WEIGHT))
    """Under `pattern`: the weight of the cross-correlation between targets."""
    max_correlation: float | None = _live(None, optional(number(0, 1)))
    """Under `gain`: a limit on the normalised correlation between resolved targets."""
    budget_ms: float = _live(10.0, number(0, 3_600_000, above=True))
    """The time from taking an update to publishing its design."""
    switch_gain: float = _live(0.01, number(0, 1))
    """The mask changes only for this relative fall in cost."""
    search_floor: float = _live(0.0, number(0, 0.9))
    """Share of the power spread in every direction, up to 0.9."""
    quiet: tuple[QuietSector, ...] = _live((), sectors)
    """Up to 32 sectors to keep power out of; see their forms."""
    penalty: float | None = _live(None, optional(number(0)))
    """Under `pattern`: the count may fall below `active`, at this cost for each element."""
    max_error: float | None = _live(None, optional(number(0, above=True)))
    """Under `pattern`: use the fewest elements, `active` at most, whose `J/α²` is under this."""
    field_of_view_deg: float = _live(180.0, WIDTH)
    """Full angle of a cone about boresight. Targets outside are left out and counted."""
    dwell_ms: float = _live(0.0, number(0, 3_600_000))
    """The least time that a design stays on air, unless a mute, failure or new limit ends it."""
    publish: str = declare("covariance", choice("covariance", "factor"))
    """What a `design` message carries: the `M×M` `covariance`, or its far smaller `factor`."""
    seed: int = declare(0, whole(0, 2**63 - 1))
    """The seed of the search's random choices."""
    repeatable: bool = declare(False, flag)
    """Measure the budget by the work done, for repeatable runs."""


@dataclass(frozen=True)
class TargetSettings:
    """An operator's choice for the targets with one id. It overrules the tracker's."""

    width_deg: float | None = _live(None, optional(WIDTH))
    """The beam width for targets with this id, whatever the tracker says. Up to 256 ids."""
    weight: float | None = _live(None, optional(WEIGHT))
    """The weight of targets with this id, whatever the tracker says."""


@dataclass(frozen=True)
class WaveformSettings:
    """`[waveform]`: the form of the phase codes."""

    length: int = declare(64, whole(1, limits.MAX_CODE_LENGTH))
    """Samples in a code, up to 4096."""
    phase_bits: int = declare(6, whole(1, limits.MAX_PHASE_BITS))
    """Bits of phase in a code, from 1 to 16."""
    range_sidelobe_db: float | None = _live(None, optional(number(-120, 0)))
    """The peak range sidelobe wanted toward each target. A miss is a warning."""


@dataclass(frozen=True)
class MotionSettings:
    """`[motion]`: how beams follow targets that move."""

    lead_ms: float = _live(0.0, number(0, 10_000))
    """The delay from publishing to the antenna, which beams lead by."""
    redesign_deg: float = _live(0.5, number(0.01, 180))
    """Design again when a predicted beam has moved this far."""


@dataclass(frozen=True)
class MountSettings:
    """How the array lies on the airframe: turned by yaw, then pitch, then roll."""

    yaw_deg: float = declare(0.0, number(-360, 360))
    """The boresight's angle to the right of the airframe's nose."""
    pitch_deg: float = declare(0.0, number(-180, 180))
    """The boresight's angle above the airframe's level; −90 looks straight down."""
    roll_deg: float = declare(0.0, number(-360, 360))
    """The array's turn about its boresight, positive with its right side down."""


@dataclass(frozen=True)
class SocketSettings:
    """`[sockets]`: where messages come in and go out."""

    input: str = declare("tcp://127.0.0.1:5555", check_endpoint)
    """Where targets and attitude come in: `tcp://HOST:PORT` or `ipc://PATH`."""
    output: str = declare("tcp://127.0.0.1:5556", check_endpoint)
    """Where designs and status go out."""
    control: str = declare("tcp://127.0.0.1:5557", check_endpoint)
    """Where commands come in."""
    trackers: tuple[str, ...] = declare((), list_of(check_endpoint, 16))
    """Up to 16 PUB sockets of trackers, to connect to."""


@dataclass(frozen=True)
class SafetySettings:
    """`[safety]`: what happens when an input or the solver fails."""

    stale_after_s: float = _live(1.0, number(0, 365 * _DAY_S, above=True))
    """A source that is silent this long is dropped."""
    on_stale: str = _live("search", choice("search", "hold", "mute"))
    """With no live source: `search`, `hold` or `mute`."""
    on_empty: str = _live("search", choice("search", "hold", "mute"))
    """With live sources but no target in view: `search`, `hold` or `mute`."""
    solver_timeout_s: float = declare(60.0, number(0, _DAY_S, above=True))
    """Heartbeats stop once a slow solve is this far past its budget."""
    state_file: str | None = _file()
    """The state file, which keeps a mute through a restart."""
    clock: str = declare("system", choice("system", "messages"))
    """`system`, or `messages` for the bench's lock-step."""


@dataclass(frozen=True)
class SecuritySettings:
    """`[security]`: who may connect."""

    key_file: str | None = _file()
    """The service's `.key_secret` file; see security."""
    allowed_keys: tuple[str, ...] = declare((), list_of(values.path, 1024))
    """Clients: `.key` files, directories of them, or the keys themselves."""
    allow_insecure: bool = declare(False, flag)
    """Permit addresses beyond loopback without keys."""
    client_key_file: str | None = _file()
    """The `.key_secret` file of the commands that connect to the service."""
    server_key_file: str | None = _file()
    """The service's `.key` file, for those commands, if it is not beside `key_file`."""


@dataclass(frozen=True)
class FrontendSettings:
    """`options` holds the section's other keys, which are the driver's to check."""

    driver: str = declare("sim", values.line)
    """The section's other keys are the driver's, such as `port` and `baud`."""
    calibration_file: str | None = _file()
    """Gain and phase of each element."""
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RecordingSettings:
    """`[recording]`: where recordings go, and how much room they get."""

    directory: str | None = _file()
    """Record to MCAP files here."""
    max_total_mb: float = declare(1000.0, number(0, 1e9, above=True))
    """The size of all recordings together. The oldest files go first."""
    max_file_mb: float = declare(100.0, number(0, 1e9, above=True))
    """The size of one file. Unless set, at most a tenth of the total."""


@dataclass(frozen=True)
class MetricsSettings:
    """`[metrics]`: the endpoint for monitoring."""

    listen: str | None = declare(None, optional(check_address))
    """`HOST:PORT` for Prometheus."""


@dataclass(frozen=True)
class RealtimeSettings:
    """`[realtime]`: how the system schedules the control loop."""

    cpus: tuple[int, ...] = declare((), list_of(whole(0, 4095), 4096))
    """CPUs for the control loop's thread."""
    priority: int = declare(0, whole(0, 99))
    """That thread's real-time priority, from 1 to 99; 0 is off."""


@dataclass(frozen=True)
class LogSettings:
    """`[log]`: what goes to standard error."""

    level: str = declare("info", choice("debug", "info", "warning", "error"))
    """`debug`, `info`, `warning` or `error`."""
    format: str = declare("auto", choice("auto", "console", "json"))
    """`console`, `json`, or by whether standard error is a terminal."""


@dataclass(frozen=True)
class Settings:
    """All that configures a service: a field for each section of its file."""

    array: ArraySettings = field(default_factory=ArraySettings)
    design: DesignSettings = field(default_factory=DesignSettings)
    targets: Mapping[str, TargetSettings] = field(default_factory=dict)
    waveform: WaveformSettings = field(default_factory=WaveformSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    mount: MountSettings = field(default_factory=MountSettings)
    sockets: SocketSettings = field(default_factory=SocketSettings)
    safety: SafetySettings = field(default_factory=SafetySettings)
    security: SecuritySettings = field(default_factory=SecuritySettings)
    frontend: FrontendSettings = field(default_factory=FrontendSettings)
    recording: RecordingSettings = field(default_factory=RecordingSettings)
    metrics: MetricsSettings = field(default_factory=MetricsSettings)
    realtime: RealtimeSettings = field(default_factory=RealtimeSettings)
    log: LogSettings = field(default_factory=LogSettings)

    def to_dict(self) -> dict[str, Any]:
        """The sections as JSON would hold them. `settings_from_dict` reads them back."""
        sections: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        sections["design"]["quiet"] = [sector.to_dict() for sector in self.design.quiet]
        sections["frontend"].update(sections["frontend"].pop("options"))
        return sections

    def build_array(self, gains: tuple[float, ...] | None = None) -> Array:
        array, element = self.array.build_ideal(gains), self.array.element
        return array if element is None else replace(array, element=element)

    def build_options(self) -> Options:
        """With fewer usable elements than `array.active`, the count is lowered to fit."""
        usable = self.array.elements - len(set(self.array.failed))
        return Options(
            active=max(min(self.array.active, usable), 1),
            method=self.design.method,
            solver=self.design.solver,
            penalty=self.design.penalty,
            max_error=self.design.max_error,
            switch_gain=self.design.switch_gain,
            seed=self.design.seed,
            length=self.waveform.length,
            phase_bits=self.waveform.phase_bits,
            objective=self.design.objective,
            range_sidelobe_db=self.waveform.range_sidelobe_db,
        )
