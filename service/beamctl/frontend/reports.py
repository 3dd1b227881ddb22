"""Turns what a driver's `poll` returned into a `Report` of plain values.

Drivers are other people's code, and their reports go on into comparisons, `status` and the state
file. NumPy's types, lists and sets are converted. Anything else is an error of the driver.
"""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any, get_args

import numpy as np

from beamctl.frontend.interface import Capabilities, Link, Report

_MAX_DETAIL_CHARACTERS = 500


class BadReportError(Exception):
    """A driver's report cannot be understood, so its device's state is unknown."""


def plain_report(report: object) -> Report:
    if not isinstance(report, Report):
        raise BadReportError(f"poll returned {report!r:.40}, not a Report")
    values: list[Any] = []
    for name, default, convert in _CONVERSIONS:
        value = getattr(report, name)
        try:
            values.append(value if value is default else convert(value))
        except (TypeError, ValueError, AttributeError, OverflowError):
            raise BadReportError(f"Report.{name} cannot be {value!r:.60}") from None
    return Report(*values)


def plain_text(value: object) -> str:
    """Short, and free of the lone surrogates that cannot be encoded in a message."""
    return str(value or "")[:_MAX_DETAIL_CHARACTERS].encode(errors="replace").decode()


def _link(value: Any) -> str:
    return _LINKS[_LINKS.index(value)]  # Our own string, in place of one that only equals it.


def _whole(value: Any) -> int:
    if value != (result := int(value)) or abs(result) >= 2**63:
        raise ValueError
    return result


def _capabilities(value: Any) -> Capabilities:
    plain: dict[str, Any] = {}
    for name, default in _CAPABILITIES:
        if (given := getattr(value, name)) is not default:
            convert = bool if default is False else _real if name == "max_power" else _whole
            plain[name] = convert(given)
    return Capabilities(**plain)


def _failed(value: Any) -> tuple[int, ...]:
    """Element numbers, or one true or false for each element."""
    if isinstance(value, (str, bytes)):
        raise TypeError
    items = list(value)
    if items and all(isinstance(item, (bool, np.bool_)) for item in items):
        return tuple(m for m, has_failed in enumerate(items) if has_failed)
    return tuple(sorted({_whole(item) for item in items}))


def _counters(value: Any) -> dict[str, float]:
    return {
        plain_text(name): float(count) if isinstance(count, (float, np.floating)) else _whole(count)
        for name, count in value.items()
    }


def _real(value: Any) -> float:
    if math.isnan(value):
        raise ValueError
    return float(value)


def _descriptor(value: Any) -> int | None:
    return None if value is None else _whole(value.fileno() if hasattr(value, "fileno") else value)


_LINKS: tuple[str, ...] = get_args(Link)
_CAPABILITIES = [(field.name, field.default) for field in fields(Capabilities)]
_BY_FIELD: dict[str, Callable[[Any], Any]] = {
    "link": _link,
    "busy": bool,
    "capabilities": _capabilities,
    "failed": _failed,
    "detail": plain_text,
    "counters": _counters,
    "wait_s": _real,
    "wake_fd": _descriptor,
}
_CONVERSIONS = [(field.name, field.default, _BY_FIELD[field.name]) for field in fields(Report)]
