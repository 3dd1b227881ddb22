"""One `Array` from a user's arguments, for the Python call, the flags and the settings alike."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from beamctl.errors import InputError
from beamctl.files.text import Location
from beamctl.model import geometry
from beamctl.model.array import Array
from beamctl.model.elements import Cosine, Measured
from beamctl.model.limits import MAX_ELEMENTS
from beamctl.values import number

DEFAULT_ELEMENTS = 15
PositionList = Sequence[float] | Sequence[Sequence[float]]
_NUMBER = "{element}"


def build_array(
    elements: int | None = None,
    *,
    rows: int | None = None,
    spacing_wavelengths: float = 0.5,
    positions_wavelengths: PositionList | None = None,
    positions_m: PositionList | None = None,
    carrier_hz: float | None = None,
    element_cosine_power: float | None = None,
    pattern_file: Location | Sequence[Location] | None = None,
    polarisation: str | None = None,
    pattern_axes: str | None = None,
    power: float = 1.0,
    mirrored: bool = False,
    failed: Iterable[int] = (),
    gains: Sequence[float] | None = None,
    phase_errors_deg: Sequence[float] | None = None,
) -> Array:
    """The array that these arguments describe; docs/antennas.md says what each means.

    The same arguments give the same object, until a pattern file changes.
    """
    try:
        array = _ideal(
            elements,
            rows,
            spacing_wavelengths,
            _positions("positions_wavelengths", positions_wavelengths),
            _positions("positions_m", positions_m),
            carrier_hz,
            power,
            bool(mirrored),
            as_tuple("failed", failed) or (),
            as_tuple("gains", gains),
            as_tuple("phase_errors_deg", phase_errors_deg),
        )
    except TypeError as error:
        raise InputError(f"the array must be described by plain numbers: {error}") from None
    if pattern_file is None:
        if polarisation is not None or pattern_axes is not None:
            name = "pattern_axes" if polarisation is None else "polarisation"
            raise InputError(f"{name} describes a pattern file, and there is no pattern_file")
        if element_cosine_power is None:
            return array
        return _with_element(array, Cosine(element_cosine_power))
    if element_cosine_power is not None:
        raise InputError("give either pattern_file or element_cosine_power, not both")
    for name, text in (("polarisation", polarisation), ("pattern_axes", pattern_axes)):
        if not isinstance(text, str | None):
            raise InputError(f"{name} must be text, not {text!r:.40}")
    files = tuple((path, _stamp(path)) for path in _paths(pattern_file, array.elements))
    layout = Array(array.positions_wavelengths, mirrored=array.mirrored)
    return _with_element(array, _measured(layout, files, polarisation, pattern_axes, carrier_hz))


def as_tuple(name: str, values: Any) -> tuple[Any, ...] | None:
    """A user's list, of any kind, as a tuple."""
    if values is None or type(values) is tuple:
        return values
    try:
        if isinstance(values, (str, bytes)):
            raise TypeError
        return tuple(values.tolist() if hasattr(values, "tolist") else values)
    except TypeError:
        raise InputError(f"{name} must be a list, not {values!r:.40}") from None


def _positions(name: str, values: Any) -> tuple[Any, ...] | None:
    positions = as_tuple(name, values)
    if positions and any(getattr(p, "ndim", isinstance(p, list)) for p in positions):
        return tuple(tuple(p) if getattr(p, "ndim", isinstance(p, list)) else p for p in positions)
    return positions


@lru_cache(maxsize=8, typed=True)
def _ideal(
    elements: int | None,
    rows: int | None,
    spacing_wavelengths: float,
    positions: geometry.Positions | None,
    positions_m: geometry.Positions | None,
    carrier_hz: float | None,
    *rest: Any,
) -> Array:
    name = "positions_wavelengths" if positions_m is None else "positions_m"
    if carrier_hz is not None:
        carrier_hz = number(1e5, 1e13)("carrier_hz", carrier_hz)
    if positions_m is not None:
        if positions is not None:
            raise InputError("give either positions_wavelengths or positions_m, not both")
        if carrier_hz is None:
            raise InputError("positions_m needs carrier_hz")
        positions = geometry.in_wavelengths(positions_m, carrier_hz)
    if positions is None:
        count = DEFAULT_ELEMENTS if elements is None else elements
        positions = geometry.grid(count, 1 if rows is None else rows, spacing_wavelengths)
    elif rows not in (None, 1):
        raise InputError(f"give either rows or {name}, not both")
    elif elements is not None and len(positions) != elements:
        raise InputError(f"{name} has {len(positions)} values for {elements!r:.40} elements")
    return Array(positions, *rest)


@lru_cache(maxsize=2)
def _with_element(array: Array, element: Cosine | Measured) -> Array:
    return replace(array, element=element)


@lru_cache(maxsize=2)
def _measured(layout: Array, files: tuple[tuple[Path, object], ...], *options: Any) -> Measured:
    # The readers load only for those who have a file.
    from beamctl.antenna.patterns import read_patterns

    return read_patterns([path for path, _ in files], layout.xy, *options)


def _paths(pattern_file: Any, elements: int) -> list[Path]:
    """The files in the elements' order. `{element}` in a name counts from 0, or else from 1."""
    one = isinstance(pattern_file, str | os.PathLike)
    names = [pattern_file] if one else pattern_file
    if not (
        isinstance(names, list | tuple)
        and 0 < len(names) <= MAX_ELEMENTS
        and all(isinstance(name, str | os.PathLike) and os.fspath(name) for name in names)
    ):
        raise InputError(
            f"pattern_file must be a path or a list of paths, not {pattern_file!r:.40}"
        )
    if len(names) > 1 or _NUMBER not in str(names[0]):
        return [Path(name) for name in names]
    paths = [Path(str(names[0]).replace(_NUMBER, str(m))) for m in range(elements + 1)]
    from_one = not os.path.exists(paths[0])
    paths = paths[1:] if from_one else paths[:-1]
    if missing := [path for path in paths if not os.path.exists(path)]:
        others = f", nor {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{names[0]}: misses elements: there is no {missing[0].name}{others}")
    return paths


def _stamp(path: Path) -> object:
    """What changes when the file does. The reader reports a file that cannot be opened."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
