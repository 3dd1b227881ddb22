"""Each element's measured gain and phase, and the compensation of that phase."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.files.table import Row, read_table
from beamctl.frontend.interface import Transmission

_MAX_GAIN_DB = 60.0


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
            covariance=transmission.covariance * self._rotation,
        )

    @cached_property
    def _turns(self) -> NDArray[np.float64]:
        return np.array([phase / 360 % 1 for phase in self.phases_deg])

    @cached_property
    def _rotation(self) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * np.subtract.outer(self._turns, self._turns))


def read_calibration(path: str | Path, elements: int) -> Calibration:
    """Read one row for each element: `element` (from 0), `phase_deg`, and `gain_db` or `gain`."""
    rows: dict[int, Row] = {}
    for row in read_table(path, ("element", "phase_deg"), ("gain_db", "gain")):
        element = row.number("element")
        if not element.is_integer() or not 0 <= element < elements:
            raise row.error(
                f"element must be a whole number from 0 to {elements - 1}, not {element:g}"
            )
        first = rows.setdefault(int(element), row)
        if first is not row:
            raise row.error(f"element {element:g} is already on line {first.line}")
    missing = [m for m in range(elements) if m not in rows]
    if missing:
        others = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{path}: no row for element {missing[0]}{others} of {elements}")
    return Calibration(
        gains=tuple(_gain(rows[m]) for m in range(elements)),
        phases_deg=tuple(rows[m].number("phase_deg") for m in range(elements)),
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
