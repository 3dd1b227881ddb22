"""Limits on a design request, and the checks that enforce them by name."""

import math
import operator
from typing import Any

from beamctl.errors import InputError

MAX_ELEMENTS = 256
MAX_TARGETS = 32
MAX_QUIET_SECTORS = 32
MAX_APERTURE_WAVELENGTHS = 512.0
MAX_CODE_LENGTH = 4096
MAX_PHASE_BITS = 16
MAX_WEIGHT = 1e6
LEAST_WEIGHT = 1e-300  # a smaller one is raised to this, so that its reciprocal is finite


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, not {value!r:.40}")
    result = operator.index(value)
    if not low <= result <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {result!r:.40}")
    return result


def number(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """`value` as a finite float from `low` to `high`; with `above`, `low` itself is refused."""
    try:
        if isinstance(value, (bool, str, bytes)):
            raise TypeError
        result = float(value)
    except (TypeError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r:.40}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if not low <= result <= high or (above and result == low):
        least = f"above {low:g}" if above else f"at least {low:g}"
        most = f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be {least}{most}, not {result:g}")
    return result
