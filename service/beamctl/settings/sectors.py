"""Quiet sectors, in each form that a setting or a flag may give them."""

from contextlib import suppress
from typing import Any

from beamctl.model.goal import QuietSector
from beamctl.model.limits import MAX_QUIET_SECTORS
from beamctl.values import Refusal, list_of, record

_IN_ORDER = ("from_deg", "to_deg", "weight", "max_db")


def sectors(name: str, value: Any) -> tuple[QuietSector, ...]:
    if isinstance(value, str) and ":" in value:
        value = value.strip("[]").split(",")
    if isinstance(value, list) and value and isinstance(value[0], (int, float)):
        value = [value]
    return list_of(sector, MAX_QUIET_SECTORS)(name, value)


def sector(name: str, value: Any) -> QuietSector:
    if isinstance(value, str):
        with suppress(ValueError):
            value = _from_text(value.replace("−", "-"))
    if isinstance(value, (list, tuple)) and 2 <= len(value) <= len(_IN_ORDER):
        value = dict(zip(_IN_ORDER, value, strict=False))
    if not isinstance(value, dict):
        raise Refusal(name, "must be FROM:TO[:WEIGHT][:KEY=VALUE...], as in 25:35:max_db=-25")
    return record(QuietSector)(name, {str(key).lower(): item for key, item in value.items()})


def _from_text(text: str) -> dict[str, Any]:
    """`FROM:TO[:WEIGHT[:MAX_DB]]`, then any `:KEY=VALUE`. `elevation_deg` takes `LOW..HIGH`."""
    parts = [part.strip() for part in text.lower().split(":")]
    numbers = [float(part) for part in parts if "=" not in part]
    table: dict[str, Any] = dict(zip(_IN_ORDER[: max(len(numbers), 2)], numbers, strict=True))
    for key, value in (part.split("=") for part in parts if "=" in part):
        if key == "elevation_deg":
            table["elevation_from_deg"], table["elevation_to_deg"] = map(float, value.split(".."))
        else:
            table[key] = value if key == "frame" else float(value)
    return table
