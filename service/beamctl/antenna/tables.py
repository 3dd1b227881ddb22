"""Element patterns over azimuth and elevation, from a CSV file or from NumPy's `.npz`."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.antenna.samples import MAX_SAMPLES, Samples, check_count, check_size, gridded, stacked
from beamctl.errors import InputError
from beamctl.files.columns import Column
from beamctl.files.numbering import ELEMENT, rows_by_element
from beamctl.files.table import read_table
from beamctl.model.directions import Reals
from beamctl.model.elements import Fields

_COLUMNS = (
    ELEMENT,
    Column("azimuth_deg", ("az", "azim")),
    Column("gain_db", ("amplitude", "magnitude", "mag", "realized_gain", "realised_gain")),
    Column("phase_deg"),
)
_ELEVATION = Column("elevation_deg", ("el", "elev"))
_NAMES = ("azimuth", "elevation")
_MAX_GAIN_DB = 60.0


def read_csv(path: Path, elements: int) -> Samples:
    table = read_table(path, _COLUMNS, [_ELEVATION])
    has_elevation = any(row.text("elevation_deg") for row in table)
    values = [
        (
            m,
            row.number("azimuth_deg"),
            row.number("elevation_deg") if has_elevation else 0.0,
            -np.inf if row.text("gain_db").lower() == "-inf" else row.number("gain_db"),
            row.number("phase_deg"),
        )
        for m, rows in enumerate(rows_by_element(path, table, elements))
        for row in rows
    ]
    element, azimuth, elevation, gain_db, phase_deg = np.array(values).T
    return _from_rows(path, elements, element, azimuth, elevation, _field(path, gain_db, phase_deg))


def read_npz(path: Path, elements: int) -> Samples:
    """Either the CSV file's columns, or a table for each element over the angles' grid."""
    arrays = _load(path)
    if "field" in arrays:
        field = arrays["field"].astype(np.complex128)
    elif {"gain_db", "phase_deg"} <= set(arrays):
        if arrays["gain_db"].shape != arrays["phase_deg"].shape:
            raise InputError(f"{path}: gain_db and phase_deg have different shapes")
        field = _field(path, arrays["gain_db"], arrays["phase_deg"])
    else:
        raise InputError(f"{path}: needs the array field, or gain_db and phase_deg")
    if "azimuth_deg" not in arrays:
        raise InputError(f"{path}: needs the array azimuth_deg")
    azimuth = arrays["azimuth_deg"].ravel()
    if field.ndim == 1 and "element" in arrays:
        element = arrays["element"].ravel()
        elevation = arrays.get("elevation_deg", np.zeros(field.size)).ravel()
        if not element.size == azimuth.size == elevation.size == field.size:
            raise InputError(f"{path}: its columns have different lengths")
        return _from_rows(path, elements, element, azimuth, elevation, field)
    elevation = arrays.get("elevation_deg", np.zeros(1)).ravel()
    shape = (azimuth.size, elevation.size)
    if not field.size or (field.shape[1:] != shape and (*field.shape[1:], 1) != shape):
        raise InputError(
            f"{path}: the patterns have shape {field.shape}; they must be (elements, azimuths, "
            f"elevations), which is {(elements, *shape)}"
        )
    check_count(path, len(field), elements)
    first, second = (a.ravel() for a in np.meshgrid(azimuth, elevation, indexing="ij"))
    first, second, grid = gridded(path, _NAMES, first, second, field.reshape(elements, -1).T)
    return _wrapped(path, Samples(first, second, grid[:, None]))


def _load(path: Path) -> dict[str, NDArray[Any]]:
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for name in (*(column.name for column in _COLUMNS), "elevation_deg", "field"):
                if f"{name}.npy" in archive.namelist():
                    if archive.getinfo(f"{name}.npy").file_size > 16 * MAX_SAMPLES + 4096:
                        check_size(path, archive.getinfo(f"{name}.npy").file_size // 16)
                    with archive.open(f"{name}.npy") as member:
                        arrays[name] = np.lib.format.read_array(member)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path}: is not an .npz file of plain numbers: {error}") from None
    for name, values in arrays.items():
        check_size(path, values.size)
        if values.dtype.kind not in ("iufc" if name == "field" else "iuf"):
            raise InputError(f"{path}: {name} must hold real numbers, not {values.dtype}")
        if not (np.isfinite(values) | (name == "gain_db") & (values == -np.inf)).all():
            raise InputError(f"{path}: {name} has values that are not finite")
    return {k: v if k == "field" else v.astype(np.float64) for k, v in arrays.items()}


def _field(path: Path, gain_db: Reals, phase_deg: Reals) -> Fields:
    if gain_db.size and gain_db.max() > _MAX_GAIN_DB:
        raise InputError(f"{path}: gain_db must be at most {_MAX_GAIN_DB:g}, not {gain_db.max():g}")
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))


def _from_rows(
    path: Path, elements: int, element: Reals, azimuth: Reals, elevation: Reals, field: Fields
) -> Samples:
    present = np.unique(element)
    check_count(path, present.size, elements)
    if not any(np.array_equal(present, first + np.arange(elements)) for first in (0, 1)):
        raise InputError(f"{path}: the elements must count from 0 to {elements - 1}, or from 1")
    order = np.argsort(element, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(element[order])) + 1)
    labels = [f"{path}, element {m:g}" for m in present]
    grids = [
        gridded(label, _NAMES, azimuth[own], elevation[own], field[own, None])
        for label, own in zip(labels, groups, strict=True)
    ]
    return _wrapped(path, stacked(labels, grids))


def _wrapped(path: Path, samples: Samples) -> Samples:
    """With azimuths within ±180°, where a turntable counts from 0° to 360°."""
    if np.abs(samples.second_deg).max() > 90:
        raise InputError(f"{path}: elevation_deg must be within ±90°, with 0° at boresight")
    azimuth, kept = np.unique(np.round((samples.first_deg + 180) % 360 - 180, 4), return_index=True)
    return Samples(azimuth, samples.second_deg, samples.fields[:, :, kept])
