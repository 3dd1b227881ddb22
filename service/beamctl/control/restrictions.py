"""What restricts transmission: which live changes are saved, and which end the design on air."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from beamctl.control.jobs import Published
from beamctl.control.scene import in_field
from beamctl.settings.load import with_changes
from beamctl.settings.model import Settings

_stricter_action = partial(min, key=("mute", "hold", "search").index)

# For each setting that can restrict transmission, the stricter of two values.
_STRICTER: dict[str, Callable[[Any, Any], Any]] = {
    "array.active": min,
    "design.field_of_view_deg": min,
    "design.quiet": lambda a, b: [*a, *(sector for sector in b if sector not in a)],
    "safety.stale_after_s": min,
    "safety.on_stale": _stricter_action,
    "safety.on_empty": _stricter_action,
}


def after_change(
    saved: Mapping[str, Any], names: Iterable[str], base: Settings, changed: Settings
) -> dict[str, Any]:
    """`saved`, with each of `names` in it only if `changed` is stricter there than `base`."""
    result, old, new = dict(saved), _values(base), _values(changed)
    for name in sorted(_STRICTER.keys() & names):
        result.pop(name, None)
        if _STRICTER[name](old[name], new[name]) != old[name]:
            result[name] = new[name]
    return result


def restore(base: Settings, saved: Mapping[str, Any]) -> Settings:
    """The stricter of each setting and its saved value. Raises InputError for a bad value."""
    old, known = _values(base), {name: saved[name] for name in _STRICTER if name in saved}
    if type(known.get("array.active")) is int:  # It may have been saved for a larger array.
        known["array.active"] = min(known["array.active"], base.array.active)
    if not known:
        return base
    new = _values(with_changes(base, known))
    return with_changes(base, {name: _STRICTER[name](old[name], new[name]) for name in known})


def violation(on_air: Published, settings: Settings) -> str | None:
    """Why `settings` forbid a design that was made under earlier ones, if they do."""
    goal, mask, design = on_air.job.goal, on_air.waveform.mask, settings.design
    if goal is None:
        return None
    if mask[[*settings.array.failed]].any():
        return "the last design drives a failed element"
    if mask.sum() > settings.array.active:
        return "the last design has more than array.active elements on"
    if any(sector not in on_air.job.settings.design.quiet for sector in design.quiet):
        return "the last design was made without a new quiet sector"
    if not all(in_field(beam, settings) for beam in goal.beams):
        return "the last design has a beam outside the field of view"
    return None


def _values(settings: Settings) -> dict[str, Any]:
    sections = settings.to_dict()
    return {name: sections[name.split(".")[0]][name.split(".")[1]] for name in _STRICTER}
