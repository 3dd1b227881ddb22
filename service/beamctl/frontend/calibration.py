"""Each element's measured gain and phase, and the compensation of that phase."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.table import Row, Table, read_table
from beamctl.files.text import printable
from beamctl.frontend.interface import Transmission

_MAX_GAIN_DB = 60.0
_ELEMENT = Column("element", ("channel", "antenna", "tx", "element_id", "element_number"))
_CORRECTION = "give what was measured, as gain_db and phase_deg, not its correction"
_MEASURED = (
    Column("phase_deg", ("phase_error",), uncertain={"phase_correction": _CORRECTION}),
    Column(
        "gain_db",
        ("gain_error", "amplitude", "magnitude", "mag", "amp"),
        uncertain=dict.fromkeys(("gain_correction", "attenuation"), _CORRECTION),
    ),
    Column("gain"),
)
_NAMED = re.compile(r"([^\W\d_]+)[ _#-]*(\d{1,6})")


@dataclass(frozen=True)
class Calibration:
    """Element `m` multiplies its signal by `gains[m] · exp(+j · phases_deg[m])`."""

    gains: tuple[float, ...]
    phases_deg: tuple[float, ...]

    def compensate(self, transmission: Transmission, phase_bits: int) -> Transmission:
        """Subtract each element's phase: from the covariance exactly, from the codes to the
        nearest step of `phase_bits`, which is no coarser than their own.
        """
        levels = 1 << phase_bits
        offsets = np.rint(self._turns * levels).astype(np.int32) * transmission.mask
        codes = (transmission.codes << (phase_bits - transmission.phase_bits)) - offsets[:, None]
        return replace(
            transmission,
            codes=(codes & (levels - 1)).astype(np.uint16),
            phase_bits=phase_bits,
            covariance=lambda: transmission.covariance * self._rotation,
        )

    @cached_property
    def _turns(self) -> NDArray[np.float64]:
        return np.array([phase / 360 % 1 for phase in self.phases_deg])

    @cached_property
    def _rotation(self) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * np.subtract.outer(self._turns, self._turns))


def read_calibration(path: str | Path, elements: int) -> Calibration:
    """Read one row for each `element`, with `phase_deg`, a gain (`gain_db` or `gain`), or both."""
    table = read_table(path, [_ELEMENT], _MEASURED)
    has_phase, has_gain = "phase_deg" in table.columns, bool({"gain", "gain_db"} & table.columns)
    if not (has_phase and has_gain) and (table.ignored or not (has_phase or has_gain)):
        absent = "gain_db or gain" if has_phase else "phase_deg"
        others = printable(", ".join(table.ignored))
        hint = f"; rename the column that holds it, or remove {others}" if others else ""
        raise InputError(f"{path}: the header has no column {absent}{hint}")
    rows = _in_order(path, table, elements)
    return Calibration(
        gains=tuple(_gain(row) if has_gain else 1.0 for row in rows),
        phases_deg=tuple(row.number("phase_deg") if has_phase else 0.0 for row in rows),
    )


def _in_order(path: str | Path, table: Table, elements: int) -> list[Row]:
    """Elements count from 1 if there is a number `elements` and no 0. `TX3` is number 3."""
    names = [_NAMED.fullmatch(row.text("element")) for row in table]
    numbers = [
        float(name[2]) if name else row.number("element")
        for name, row in zip(names, table, strict=True)
    ]
    if len(kinds := {name[1].upper() if name else "" for name in names}) > 1:
        listed = printable(", ".join(sorted(kind or "plain numbers" for kind in kinds)))
        raise InputError(f"{path}: the elements' order is uncertain, as their names mix {listed}")
    first = int(elements in numbers and 0 not in numbers)
    wanted = range(first, first + elements)
    rows: dict[float, Row] = {}
    for element, row in zip(numbers, table, strict=True):
        if element not in wanted:
            raise row.error(
                f"element must be a whole number from {first} to {wanted[-1]}, not {element:g}"
            )
        if rows.setdefault(element, row) is not row:
            raise row.error(f"element {element:g} is already on line {rows[element].line}")
    if missing := [m for m in wanted if m not in rows]:
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{path}: no row for element {missing[0]}{others} of {elements}")
    return [rows[m] for m in wanted]


def _gain(row: Row) -> float:
    """The amplitude ratio."""
    decibels, ratio = row.optional_number("gain_db"), row.optional_number("gain")
    if decibels is not None and ratio is None:
        if abs(decibels) > _MAX_GAIN_DB:
            raise row.error(f"gain_db must be within ±{_MAX_GAIN_DB:g}, not {decibels:g}")
        return 10 ** (decibels / 20)
    if ratio is not None and decibels is None:
        most = 10 ** (_MAX_GAIN_DB / 20)
        if not 1 / most <= ratio <= most:
            raise row.error(
                f"gain is an amplitude ratio from {1 / most:g} to {most:g}, not {ratio:g}; "
                "for decibels, name the column gain_db"
            )
        return ratio
    raise row.error("give either gain_db or gain (an amplitude ratio)")
