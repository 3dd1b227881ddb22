"""What a scenario's keys must satisfy together. All of it is checked before anything starts."""

from collections.abc import Mapping
from typing import Any

from beamctl.errors import InputError
from beamctl.frontend.registry import make_driver
from beamctl.settings import Settings
from beamctl.settings.load import by_full_name
from beamctl_hil.loop.frontends import DRIVERS, bench_options
from beamctl_hil.physics.nec import Dipoles
from beamctl_hil.scenario.model import MAX_LOOK_SAMPLES, MAX_LOOKS, Fault, Mover, Scenario

SET_BY_BENCH = (
    "sockets",
    "security",
    "design.repeatable",
    "safety.clock",
    "safety.state_file",
    "frontend.port",
    "frontend.uri",
    "frontend.monitor",
)


def check_controller(controller: Mapping[str, Any], settings: Settings) -> None:
    for name in by_full_name(controller):
        if name in SET_BY_BENCH or name.partition(".")[0] in SET_BY_BENCH:
            raise InputError(f"controller.{name} is set by the bench; leave it out")
    frontend = settings.frontend
    if frontend.driver not in DRIVERS:
        others = f"use one of {', '.join(DRIVERS)}"
        raise InputError(f"controller.frontend.driver is {frontend.driver}; {others}")
    make_driver(frontend.driver, bench_options(settings))


def check_scenario(scenario: Scenario) -> None:
    script, elements = scenario.script, scenario.settings.array.elements
    if not script.targets:
        raise InputError("there are no targets; add a [[targets]] table")
    if len({target.id for target in script.targets}) < len(script.targets):
        raise InputError("two targets have the same id")
    for kind, movers in (("targets", script.targets), ("jammers", script.jammers)):
        for index, mover in enumerate(movers):
            _check_mover(f"{kind}[{index}]", mover)
    for index, fault in enumerate(script.faults):
        _check_fault(f"faults[{index}]", fault, elements)
    if max(script.hardware.dead, default=0) >= elements:
        raise InputError(f"hardware.dead must list elements from 0 to {elements - 1}")
    _check_arrays(scenario)
    _check_sizes(scenario)
    _check_criteria(scenario)


def _check_mover(name: str, mover: Mover) -> None:
    placed = (mover.azimuth_deg is not None, mover.north_m is not None, mover.east_m is not None)
    if placed not in ((True, False, False), (False, True, True)):
        raise InputError(f"{name} needs either azimuth_deg, or north_m and east_m")
    if mover.azimuth_deg is None and (mover.rate_deg_s or mover.range_m != Mover.range_m):
        raise InputError(f"{name}: range_m and rate_deg_s go with azimuth_deg")
    _check_span(name, mover)


def _check_fault(name: str, fault: Fault, elements: int) -> None:
    _check_span(name, fault)
    if fault.kind != "element" and fault.element is not None:
        raise InputError(f"{name}: a {fault.kind} fault has no element")
    if fault.kind == "element" and fault.until_s != Fault.until_s:
        raise InputError(f"{name}: a failed element stays out, so it has no until_s")
    if (fault.element or 0) >= elements:
        raise InputError(f"{name}.element must be from 0 to {elements - 1}")


def _check_span(name: str, span: Mover | Fault) -> None:
    if span.until_s <= span.from_s:
        raise InputError(f"{name}: until_s must be after from_s")


def _check_arrays(scenario: Scenario) -> None:
    receiver, true, told = scenario.script.receiver, scenario.truth.build_array(), scenario.array
    if receiver.elements % receiver.rows:
        raise InputError(f"receiver.rows must divide its {receiver.elements} elements evenly")
    if true.elements != told.elements:
        raise InputError(
            f"hardware.array has {true.elements} elements, and the controller's {told.elements}"
        )
    if scenario.script.hardware.dipoles:
        if scenario.script.hardware.array and true.directional and true.element != told.element:
            raise InputError("give either hardware.dipoles or a pattern in hardware.array")
        Dipoles(true.xy)


def _check_sizes(scenario: Scenario) -> None:
    if scenario.duration_s > scenario.flight.duration_s:
        raise InputError(
            f"duration_s is {scenario.duration_s:g}, "
            f"but the pose file ends after {scenario.flight.duration_s:g} s"
        )
    if scenario.looks > MAX_LOOKS:
        raise InputError(f"duration_s / look_s is {scenario.looks}; the limit is {MAX_LOOKS} looks")
    least = scenario.script.receiver.elements + 2
    if not least <= scenario.look_samples <= MAX_LOOK_SAMPLES:
        raise InputError(
            f"receiver.pulses × waveform.length is {scenario.look_samples}; "
            f"a look needs from {least} to {MAX_LOOK_SAMPLES} samples"
        )


def _check_criteria(scenario: Scenario) -> None:
    """A criterion with nothing to measure would pass or fail by accident."""
    script = scenario.script
    faults = [fault for fault in script.faults if fault.from_s < scenario.duration_s]
    omni = ("omni" in script.baselines, "omni among the baselines")
    phased = ("phased" in script.baselines, "phased among the baselines")
    needs = {
        "min_weakest_over_phased_db": phased,
        "min_detection_over_phased": phased,
        "max_angle_error_to_phased": phased,
        "max_quiet_peak_db": (bool(scenario.settings.design.quiet), "a sector in design.quiet"),
        "min_power_over_omni_db": omni,
        "max_angle_error_to_omni": omni,
        "max_recovery_updates": (
            any(fault.kind == "element" for fault in faults),
            "an element fault within the run",
        ),
        "max_link_recovery_s": (
            any(fault.until_s < scenario.duration_s for fault in faults),
            "a link fault that ends within the run",
        ),
    }
    for name, (met, what) in needs.items():
        if getattr(script.criteria, name) is not None and not met:
            raise InputError(f"pass.{name} needs {what}; or set it to none")
