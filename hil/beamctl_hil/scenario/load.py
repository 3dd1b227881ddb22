"""A scenario from its name or file, under a settings file and `KEY=VALUE` overrides."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamctl.errors import InputError
from beamctl.files.text import printable
from beamctl.files.toml import read_toml
from beamctl.frontend.calibration import Calibration, read_calibration
from beamctl.settings import Settings, load_settings, settings_from_dict
from beamctl.values import suggestion
from beamctl_hil.physics.flight import Cruise, Flight, read_flight
from beamctl_hil.scenario import checks
from beamctl_hil.scenario.model import VERSION, Hardware, Platform, Scenario, Script
from beamctl_hil.scenario.tables import assign, build, lower_keys

_LIBRARY = Path(__file__).with_name("library")
_DEFAULT_DURATION_S = 5.0
_DESIGN_SECTIONS = ("array", "mount", "design", "waveform", "motion", "safety")
_SHORTHANDS = (*_DESIGN_SECTIONS, "frontend", "recording")
_FILES = (
    ("hardware", "errors_file"),
    ("hardware", "array", "pattern_file"),
    ("controller", "array", "pattern_file"),
    ("platform", "pose_file"),
    ("controller", "frontend", "calibration_file"),
    ("controller", "recording", "directory"),
)
# A true array that has a key on the left does not take over the controller's keys on the right.
_POSITIONS = {"positions_wavelengths", "positions_m"}
_PATTERNS = {"pattern_file", "element_cosine_power"}
_ALTERNATIVES = (
    ({*_POSITIONS, "rows"}, {*_POSITIONS, "rows"}),
    (_PATTERNS, {*_PATTERNS, "polarisation", "pattern_axes"}),
)


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_LIBRARY.glob("*.toml"))}


def locate(source: str) -> Path:
    if os.path.isfile(source) or os.sep in source or source.lower().endswith(".toml"):
        return Path(source)
    if source.lower() not in (library := shipped()):
        hint = suggestion(source, library)
        raise InputError(f"there is no scenario or file {printable(source, 60)}; {hint}")
    return library[source.lower()]


def load_scenario(
    source: str, overrides: Mapping[str, Any] | None = None, config: str | None = None
) -> Scenario:
    """`config` is a service's settings file, which takes the place of `[controller]`."""
    path = locate(source)
    document = _read(source, path)
    claims = dict(document.get("pass", {})) if path.parent == _LIBRARY else {}
    changes = {_full_name(name): value for name, value in (overrides or {}).items()}
    if config is not None:
        document["controller"] = _controller_of(config, changes.get("controller.frontend.driver"))
    for name, value in changes.items():
        assign(document, name, lower_keys(value))
        claims.pop(name.removeprefix("pass."), None)
    try:
        return _assemble(path.stem, document, claims)
    except InputError as error:
        raise InputError(f"{printable(source)}: {error}") from None


def _full_name(name: str) -> str:
    name = name.strip().casefold()
    return f"controller.{name}" if name.partition(".")[0] in _SHORTHANDS else name


def _read(source: str, path: Path) -> dict[str, Any]:
    document: dict[str, Any] = lower_keys(read_toml(path))
    version = document.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{source}: is version {version}; this beamctl reads up to {VERSION}")
    for *sections, leaf in _FILES:
        table: Any = document
        for section in sections:
            table = table.get(section) if isinstance(table, dict) else None
        if isinstance(table, dict) and leaf in table:
            table[leaf] = _beside(path, table[leaf])
    return document


def _beside(path: Path, name: Any) -> Any:
    if isinstance(name, list):
        return [_beside(path, each) for each in name]
    named = isinstance(name, str) and name.lower() not in ("", "none")
    return str(path.parent / os.path.expanduser(name)) if named else name


def _controller_of(config: str, driver: object) -> dict[str, Any]:
    """What shapes the designs. The file's sockets, state, recordings and device are left alone.

    Its driver's settings are kept if the run goes through that `driver`, as a serial one does
    unless another is asked for.
    """
    sections = load_settings(config).to_dict()
    controller = {name: sections[name] for name in (*_DESIGN_SECTIONS, "targets", "frontend")}
    if sections["frontend"]["driver"] != (driver or "serial"):
        controller["frontend"] = {"calibration_file": sections["frontend"]["calibration_file"]}
    for name in checks.SET_BY_BENCH:
        section, _, leaf = name.partition(".")
        controller.get(section, {}).pop(leaf, None)
    if not controller["motion"]["lead_ms"]:
        del controller["motion"]["lead_ms"]
    return controller


def _assemble(name: str, document: dict[str, Any], claims: Collection[str]) -> Scenario:
    """`claims` names the criteria that came with a shipped scenario."""
    controller = document.pop("controller", {})
    if not isinstance(controller, dict):
        raise InputError("controller must be a table of the service's settings")
    if strays := [section for section in _SHORTHANDS if section in document]:
        raise InputError(f"[{strays[0]}] belongs to the service: write [controller.{strays[0]}]")
    script = build(Script, document, others=("controller",))
    targets = tuple(replace(t, id=t.id or str(k)) for k, t in enumerate(script.targets))
    script = replace(script, targets=targets)
    settings = _settings(controller, script)
    if settings.design.objective != "gain" or "phased" not in script.baselines:
        # The lead over a phased array is the claim of `gain` alone.
        dropped = {claim: None for claim in claims if "_phased" in claim}
        script = replace(script, criteria=replace(script.criteria, **dropped))
    flight, elements = _flight(script.platform), settings.array.elements
    recorded_s = flight.duration_s if math.isfinite(flight.duration_s) else None
    scenario = Scenario(
        name,
        script,
        settings,
        _truth(controller, script.hardware),
        duration_s=script.duration_s or recorded_s or _DEFAULT_DURATION_S,
        flight=flight,
        errors=_calibration(script.hardware.errors_file, elements),
        calibration=_calibration(settings.frontend.calibration_file, elements),
    )
    checks.check_scenario(scenario)
    return scenario


def _settings(controller: dict[str, Any], script: Script) -> Settings:
    """Unless the file says otherwise, beams are aimed for the next look."""
    settings = settings_from_dict(controller)
    checks.check_controller(controller, settings)
    if "lead_ms" in controller.get("motion", {}):
        return settings
    ready_s = script.tracker.latency_s + settings.design.budget_ms / 1000
    wait_s = script.look_s * (1 - round(ready_s / script.look_s, 9) % 1)
    lead_ms = min(round(1000 * wait_s, 6), 10_000)
    return replace(settings, motion=replace(settings.motion, lead_ms=lead_ms))


def _truth(controller: dict[str, Any], hardware: Hardware) -> Settings:
    """The controller's array and mount, with each key that `[hardware]` has in its place."""
    told, true = controller.get("array", {}), dict(hardware.array or {})
    if "mirrored" in true:
        raise InputError("hardware.array.mirrored is written hardware.mirrored")
    for given, replaced in _ALTERNATIVES:
        if true.keys() & given:
            told = {key: value for key, value in told.items() if key not in replaced}
    array = told | true | {"mirrored": hardware.mirrored}
    try:
        mount = controller.get("mount", {}) | dict(hardware.mount or {})
        truth = settings_from_dict({"array": array, "mount": mount})
        truth.build_array()
    except InputError as error:
        raise InputError(f"[hardware]: {error}") from None
    return truth


def _flight(platform: Platform) -> Flight:
    if platform.pose_file is not None:
        return read_flight(platform.pose_file)
    p = platform
    return Cruise(
        p.north_m_s,
        p.east_m_s,
        p.up_m,
        p.yaw_deg,
        p.yaw_rate_deg_s,
        p.swing_deg,
        p.swing_period_s,
        p.roll_swing_deg,
        p.pitch_swing_deg,
    )


def _calibration(path: str | None, elements: int) -> Calibration | None:
    return None if path is None else read_calibration(path, elements)
