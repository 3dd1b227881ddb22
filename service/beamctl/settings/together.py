"""Where one setting depends on another: defaults that follow, and checks of several."""

from typing import Any

from beamctl.errors import InputError
from beamctl.model.goal import Goal
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.settings.endpoints import to_bind
from beamctl.settings.model import ArraySettings, Settings


def infer_defaults(sections: dict[str, dict[str, Any]]) -> None:
    """Defaults that follow another setting, so that changing one alone works."""
    array, recording = sections["array"], sections["recording"]
    if positions := array.get("positions_wavelengths") or array.get("positions_m"):
        array.setdefault("elements", len(positions))
        array.setdefault("active", min(len(positions), ArraySettings.active))
    if objective := sections["design"].get("objective"):
        sections["design"].setdefault("width_deg", OBJECTIVES[objective].width_deg)
    array["failed"] = tuple(sorted(set(array.get("failed", ()))))
    if "max_total_mb" in recording:
        recording.setdefault("max_file_mb", min(recording["max_total_mb"] / 10, 100.0))


def check_together(settings: Settings) -> None:
    array, design, sockets = settings.array, settings.design, settings.sockets
    for name in ("positions_wavelengths", "positions_m"):
        if (positions := getattr(array, name)) is not None and len(positions) != array.elements:
            raise InputError(
                f"array.{name} has {len(positions)} entries, but array.elements is {array.elements}"
            )
    if array.elements > (most := OBJECTIVES[design.objective].most_elements):
        raise InputError(
            f"array.elements is {array.elements}, but design.objective {design.objective} "
            f"takes up to {most}"
        )
    if array.active > array.elements:
        raise InputError(
            f"array.active is {array.active}, but array.elements is {array.elements}; "
            f"set array.active to {array.elements} or fewer"
        )
    if array.failed and array.failed[-1] >= array.elements:
        raise InputError(
            f"array.failed lists element {array.failed[-1]}, "
            f"but the elements are 0 to {array.elements - 1}"
        )
    if design.penalty is not None and design.max_error is not None:
        raise InputError("design.penalty and design.max_error each set the count: give one")
    endpoints = [sockets.input, sockets.output, sockets.control, *sockets.trackers]
    if len({to_bind(endpoint) for endpoint in endpoints}) < len(endpoints):
        raise InputError("sockets.input, output, control and trackers must all differ")
    if settings.recording.max_file_mb > settings.recording.max_total_mb:
        raise InputError("recording.max_file_mb must be at most recording.max_total_mb")
    goal = Goal((), design.cross_weight, (), design.search_floor, design.max_correlation)
    for section, build in (
        ("array", array.build_ideal),
        ("design", lambda: settings.build_options().check_goal(goal)),
    ):
        try:
            build()
        except InputError as error:
            raise InputError(f"in [{section}], {error}") from None
