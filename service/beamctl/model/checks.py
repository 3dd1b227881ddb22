"""The former spelling of `beamctl.values` and `beamctl.model.limits`."""

from typing import Any

from beamctl import values
from beamctl.model.limits import *  # noqa: F403


def whole(name: str, value: Any, low: int, high: int) -> int:
    return values.whole(low, high)(name, value)


def number(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    return values.number(low, high, above=above)(name, value)
