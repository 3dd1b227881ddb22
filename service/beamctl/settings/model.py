"""Every setting, with its default and its limits. docs/settings.md gives the meanings."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from beamctl.model import checks
from beamctl.model.array import Array
from beamctl.model.goal import QuietSector
from beamctl.optimizer.options import METHODS, Options
from beamctl.settings import kinds
from beamctl.settings.kinds import choice, flag, list_of, number, optional, whole

T = TypeVar("T")
_DAY_S = 86_400
_WIDTH = number(0, 180, above=True)


def _setting(default: T, kind: kinds.Kind, *, live: bool = False) -> T:
    """A `live` setting can be changed in the running service."""
    return field(default=default, metadata={"kind": kind, "live": live})


def _file() -> Any:
    return field(default=None, metadata={"kind": optional(kinds.path), "path": True})


@dataclass(frozen=True)
class ArraySettings:
    elements: int = _setting(15, whole(2, checks.MAX_ELEMENTS))
    active: int = _setting(10, whole(1, checks.MAX_ELEMENTS), live=True)
    spacing_wavelengths: float = _setting(0.5, number(1e-3, checks.MAX_APERTURE_WAVELENGTHS))
    positions_wavelengths: tuple[float, ...] | None = _setting(
        None, optional(list_of(number(-1e6, 1e6), checks.MAX_ELEMENTS))
    )
    power: float = _setting(1.0, number(1e-12, 1e12))
    mirrored: bool = _setting(False, flag)
    failed: tuple[int, ...] = _setting(
        (), list_of(whole(0, checks.MAX_ELEMENTS - 1), checks.MAX_ELEMENTS), live=True
    )


@dataclass(frozen=True)
class DesignSettings:
    method: str = _setting("cyclic", choice(*METHODS), live=True)
    solver: str = _setting("native", kinds.word, live=True)
    width_deg: float = _setting(20.0, _WIDTH, live=True)
    cross_weight: float = _setting(1.0, number(0, checks.MAX_WEIGHT), live=True)
    budget_ms: float = _setting(10.0, number(0, 3_600_000, above=True), live=True)
    switch_gain: float = _setting(0.01, number(0, 1), live=True)
    search_floor: float = _setting(0.0, number(0, 0.9), live=True)
    quiet: tuple[QuietSector, ...] = _setting((), kinds.sectors, live=True)
    penalty: float | None = _setting(None, optional(number(0, math.inf)), live=True)
    max_error: float | None = _setting(None, optional(number(0, math.inf, above=True)), live=True)
    field_of_view_deg: float = _setting(180.0, _WIDTH, live=True)
    seed: int = _setting(0, whole(0, 2**63 - 1))
    repeatable: bool = _setting(False, flag)


@dataclass(frozen=True)
class TargetSettings:
    """An operator's choice for the targets with one id. It overrules the tracker's."""

    width_deg: float | None = _setting(None, optional(_WIDTH), live=True)
    weight: float | None = _setting(
        None, optional(number(0, checks.MAX_WEIGHT, above=True)), live=True
    )


@dataclass(frozen=True)
class WaveformSettings:
    length: int = _setting(64, whole(1, checks.MAX_CODE_LENGTH))
    phase_bits: int = _setting(6, whole(1, checks.MAX_PHASE_BITS))


@dataclass(frozen=True)
class MotionSettings:
    lead_ms: float = _setting(0.0, number(0, 10_000), live=True)
    redesign_deg: float = _setting(0.5, number(0.01, 180), live=True)


@dataclass(frozen=True)
class SocketSettings:
    input: str = _setting("tcp://127.0.0.1:5555", kinds.endpoint)
    output: str = _setting("tcp://127.0.0.1:5556", kinds.endpoint)
    control: str = _setting("tcp://127.0.0.1:5557", kinds.endpoint)
    trackers: tuple[str, ...] = _setting((), list_of(kinds.endpoint, 16))


@dataclass(frozen=True)
class SafetySettings:
    stale_after_s: float = _setting(1.0, number(0, 365 * _DAY_S, above=True), live=True)
    on_stale: str = _setting("search", choice("search", "hold", "mute"), live=True)
    on_empty: str = _setting("search", choice("search", "hold", "mute"), live=True)
    solver_timeout_s: float = _setting(60.0, number(0, _DAY_S, above=True))
    state_file: str | None = _file()
    clock: str = _setting("system", choice("system", "messages"))


@dataclass(frozen=True)
class SecuritySettings:
    key_file: str | None = _file()
    allowed_keys: tuple[str, ...] = _setting((), list_of(kinds.path, 1024))
    allow_insecure: bool = _setting(False, flag)
    client_key_file: str | None = _file()
    server_key_file: str | None = _file()


@dataclass(frozen=True)
class FrontendSettings:
    """`options` holds the section's other keys, which are the driver's to check."""

    driver: str = _setting("sim", kinds.text)
    calibration_file: str | None = _file()
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RecordingSettings:
    directory: str | None = _file()
    max_total_mb: float = _setting(1000.0, number(0, 1e9, above=True))
    max_file_mb: float = _setting(100.0, number(0, 1e9, above=True))


@dataclass(frozen=True)
class MetricsSettings:
    listen: str | None = _setting(None, optional(kinds.address))


@dataclass(frozen=True)
class RealtimeSettings:
    cpus: tuple[int, ...] = _setting((), list_of(whole(0, 4095), 4096))
    priority: int = _setting(0, whole(0, 99))


@dataclass(frozen=True)
class LogSettings:
    level: str = _setting("info", choice("debug", "info", "warning", "error"))
    format: str = _setting("auto", choice("auto", "console", "json"))


@dataclass(frozen=True)
class Settings:
    array: ArraySettings = field(default_factory=ArraySettings)
    design: DesignSettings = field(default_factory=DesignSettings)
    targets: Mapping[str, TargetSettings] = field(default_factory=dict)
    waveform: WaveformSettings = field(default_factory=WaveformSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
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
        sections: dict[str, Any] = _with_lists(asdict(self))
        sections["frontend"].update(sections["frontend"].pop("options"))
        return sections

    def build_array(self, gains: tuple[float, ...] | None = None) -> Array:
        array = self.array
        positions = array.positions_wavelengths
        if positions is None:
            positions = Array.uniform_positions(array.elements, array.spacing_wavelengths)
        return Array(positions, array.power, array.mirrored, array.failed, gains)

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
        )


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    return [_with_lists(item) for item in value] if isinstance(value, (list, tuple)) else value
