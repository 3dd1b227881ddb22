"""Where the elements are: looking at the array's face, `x` runs to the right and `y` down."""

from typing import Any

import numpy as np

from beamctl.errors import InputError
from beamctl.model.directions import Reals
from beamctl.model.limits import MAX_APERTURE_WAVELENGTHS, MAX_ELEMENTS
from beamctl.values import number, whole

Positions = tuple[float, ...] | tuple[tuple[float, float], ...]

SPEED_OF_LIGHT_M_S = 299_792_458.0
_LEAST_GAP_WAVELENGTHS = 1e-6


def grid(elements: int, rows: int = 1, spacing_wavelengths: float = 0.5) -> Positions:
    """Evenly spaced positions in reading order. One row is a line, of plain numbers."""
    count = whole(2, MAX_ELEMENTS)("elements", elements)
    step = number(1e-3, MAX_APERTURE_WAVELENGTHS)("spacing_wavelengths", spacing_wavelengths)
    columns, left_over = divmod(count, whole(1, count)("rows", rows))
    if left_over:
        raise InputError(f"{count} elements do not fill {rows} equal rows")
    if rows == 1:
        return tuple(m * step for m in range(count))
    return tuple((m % columns * step, m // columns * step) for m in range(count))


def coordinates(name: str, positions: Any) -> Reals:
    """`(M, 2)`, from plain numbers or from `[x, y]` pairs."""
    whole(2, MAX_ELEMENTS)(f"the number of {name}", len(positions))
    pairs = [position for position in positions if isinstance(position, (tuple, list))]
    if pairs and (len(pairs) < len(positions) or any(len(pair) != 2 for pair in pairs)):
        raise InputError(f"{name} must be all plain numbers, or all [x, y] pairs")
    points = pairs or [(x, 0.0) for x in positions]
    return np.array([[number(-1e6, 1e6)(f"each of {name}", c) for c in point] for point in points])


def in_wavelengths(positions_m: Any, carrier_hz: float) -> Positions:
    xy = coordinates("positions_m", positions_m) * (carrier_hz / SPEED_OF_LIGHT_M_S)
    if isinstance(positions_m[0], (tuple, list)):
        return tuple((x, y) for x, y in xy.tolist())
    return tuple(xy[:, 0].tolist())


def check_layout(xy: Reals) -> None:
    """Refuse an array that is too wide, or that has two elements in one place."""
    points = xy[:, 0] + 1j * xy[:, 1]
    if xy[:, 1].any():
        gaps = np.abs(points[:, None] - points) + np.eye(points.size)
    else:
        gaps = np.diff(np.sort(xy[:, 0]))
    if gaps.min() < _LEAST_GAP_WAVELENGTHS:
        raise InputError("positions_wavelengths puts two elements in one place")
    if (aperture := float(np.hypot(*np.ptp(xy, axis=0)))) > MAX_APERTURE_WAVELENGTHS:
        raise InputError(
            f"the array spans {aperture:g} wavelengths; the limit is {MAX_APERTURE_WAVELENGTHS:g}"
        )
