"""Quiet sectors, in each form that a setting or a flag may give them."""

from contextlib import suppress
from typing import Any

from beamctl.model.goal import QuietSector
from beamctl.model.limits import MAX_QUIET_SECTORS
from beamctl.values import Refusal, list_of, record

_IN_ORDER = ("from_deg", "to_deg", "weight")


def sectors(name: str, value: Any) -> tuple[QuietSector, ...]:
    if isinstance(value, str) and ":" in value:
        value = value.strip("[]").split(",")
    if isinstance(value, list) and value and isinstance(value[0], (int, float)):
        value = [value]
    return list_of(sector, MAX_QUIET_SECTORS)(name, value)


def sector(name: str, value: Any) -> QuietSector:
    if isinstance(value, str):
        with suppress(ValueError):
            value = [float(part) for part in value.replace("−", "-").split(":")]
    if isinstance(value, (list, tuple)) and 2 <= len(value) <= len(_IN_ORDER):
        value = dict(zip(_IN_ORDER, value, strict=False))
    if not isinstance(value, dict):
        raise Refusal(name, "must be FROM:TO, FROM:TO:WEIGHT, a list of those numbers or a table")
    return record(QuietSector)(name, {str(key).lower(): item for key, item in value.items()})
