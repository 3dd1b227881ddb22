"""Each element's measured gain and phase, and the compensation of that phase."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.numbering import ELEMENT, rows_by_element
from beamctl.files.table import Row, read_table
from beamctl.files.text import printable
from beamctl.frontend.interface import Transmission

_MAX_GAIN_DB = 60.0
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
    table = read_table(path, [ELEMENT], _MEASURED)
    has_phase, has_gain = "phase_deg" in table.columns, bool({"gain", "gain_db"} & table.columns)
    if not (has_phase and has_gain) and (table.ignored or not (has_phase or has_gain)):
        absent = "gain_db or gain" if has_phase else "phase_deg"
        others = printable(", ".join(table.ignored))
        hint = f"; rename the column that holds it, or remove {others}" if others else ""
        raise InputError(f"{path}: the header has no column {absent}{hint}")
    rows = [row for (row,) in rows_by_element(path, table, elements, once=True)]
    return Calibration(
        gains=tuple(_gain(row) if has_gain else 1.0 for row in rows),
        phases_deg=tuple(row.number("phase_deg") if has_phase else 0.0 for row in rows),
    )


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
