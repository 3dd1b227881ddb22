"""A design as JSON, NumPy, MATLAB or SigMF files. docs/design.md lists the fields."""

import io
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamctl.antenna.build import as_tuple
from beamctl.errors import InputError
from beamctl.export import sigmf
from beamctl.export.merit import Report, check_pair, even_power, fits_a_shape, report
from beamctl.export.radiation import Radiation
from beamctl.files.atomic import check_writable, write_atomic
from beamctl.files.text import suffix_of
from beamctl.model.directions import hemisphere
from beamctl.model.results import Design, Waveform

FORMAT_VERSION = 1
DEFAULT_SAMPLE_RATE_HZ = 1e6
_ASCII = str.maketrans({"°": " deg", "±": "+/-", "α": "alpha", "²": "^2", "…": "..."})

Fields = dict[str, Any]


def save(
    path: str | Path,
    design: Design,
    waveform: Waveform | None = None,
    *,
    sample_rate_hz: float = DEFAULT_SAMPLE_RATE_HZ,
    phase_errors_deg: Sequence[float] | None = None,
) -> None:
    """Write a design, its report and its codes in the format that the suffix names.

    `phase_errors_deg`, from a calibration, adds the codes that compensate for each element's
    phase; it defaults to the design's. SigMF, which is for playing out, then holds those alone.
    """
    check_pair(design, waveform)
    if phase_errors_deg is not None:
        errors_deg = as_tuple("phase_errors_deg", phase_errors_deg)
        array = replace(design.problem.array, phase_errors_deg=errors_deg)
        design = design.but(problem=replace(design.problem, array=array))
    write(path, design, waveform, report(design, waveform), sample_rate_hz)


def write(
    path: str | Path,
    design: Design,
    waveform: Waveform | None,
    figures: Report,
    sample_rate_hz: float,
) -> None:
    """Like `save`, with a report that several files can share."""
    if (suffix := suffix_of(path, SUFFIXES)) in _ENCODERS:
        fields = describe(design, waveform, figures)
        if suffix != ".json":
            fields |= _sampled(design, waveform)
        write_atomic(path, _ENCODERS[suffix](fields))
    elif waveform is None:
        raise InputError(f"{path}: SigMF holds samples, so it needs the design's waveform")
    else:
        sent = _compensated(design, waveform)
        sigmf.write_sigmf(path, design, sent, sample_rate_hz)


def check_destination(path: str | Path) -> None:
    """Refuse now a path that `save` would refuse after the work."""
    suffix_of(path, SUFFIXES)
    check_writable(path)


def describe(design: Design, waveform: Waveform | None, figures: Report) -> Fields:
    """The fields that JSON, NumPy and MATLAB files share."""
    array, goal = design.problem.array, design.problem.goal
    regions = [sector.region(array) for sector in goal.quiet]
    fields: Fields = {
        "format_version": FORMAT_VERSION,
        "objective": design.problem.objective,
        "method": design.method,
        "stop": design.stop,
        "mask": design.mask,
        "covariance": design.covariance,
        "alpha": design.alpha,
        "cost": design.cost,
        "relative_error": design.relative_error if fits_a_shape(design) else None,
        "spread": design.spread,
        "solve_ms": design.solve_ms,
        "warnings": np.array(design.warnings + (waveform.warnings if waveform else ()), dtype=str),
        "positions_wavelengths": np.array(array.positions_wavelengths, dtype=float),
        "mirrored": array.mirrored,
        "power": array.power,
        "element_gains": array.amplitudes,
        "element_pattern": array.element.describe() if array.element else "ideal",
        "failed": np.array(array.failed, dtype=int),
        "widths_deg": np.array([beam.width_deg for beam in goal.beams], dtype=float),
        "weights": np.array([beam.weight for beam in goal.beams], dtype=float),
        "needs_db": np.array([beam.need_db for beam in goal.beams], dtype=float),
        "cross_weight": goal.cross_weight,
        "quiet": np.reshape([(s.from_deg, s.to_deg, s.weight) for s in goal.quiet], (-1, 3)),
        "quiet_elevations_deg": np.reshape(
            [(each.elevation_from_deg, each.elevation_to_deg) for each in regions], (-1, 2)
        ),
        "quiet_max_db": np.array([sector.max_db for sector in goal.quiet], dtype=float),
        "search_floor": goal.search_floor,
        **vars(figures),
        "limits": np.array([limit.name for limit in figures.limits], dtype=str),
        "limits_asked": np.array([limit.asked for limit in figures.limits], dtype=float),
        "limits_reached": np.array([limit.reached for limit in figures.limits], dtype=float),
    }
    if design.lower_bound is not None:
        fields["lower_bound"] = design.lower_bound
    if waveform is not None:
        fields |= {
            "phase_bits": waveform.phase_bits,
            "codes": waveform.codes,
            "waveform_cost": waveform.cost,
        }
        if array.phase_errors_deg is not None:
            fields["compensated_codes"] = _compensated(design, waveform).codes
    return fields


def to_json(fields: Fields) -> str:
    """Strict JSON on one line: a complex array is `{"re": …, "im": …}`, and nothing is NaN."""
    return json.dumps({name: _plain(value) for name, value in fields.items()}, allow_nan=False)


def _sampled(design: Design, waveform: Waveform | None) -> Fields:
    """Enough to work the cost out again with no knowledge of how the goal was laid on the grid."""
    problem, array = design.problem, design.problem.array
    if fits_a_shape(design) or not array.planar:
        directions = problem.grid.azimuth_deg, problem.grid.elevation_deg
    else:
        directions = hemisphere(max(array.step_deg, 1.0))[:2]
    fields: Fields = {
        "grid_deg": directions[0],
        "grid_elevation_deg": directions[1],
        "pattern": even_power(design) * 10 ** (Radiation(design, None).gain_db(*directions) / 10),
        "grid_gain_db": Radiation(design, waveform).gain_db(*directions),
        "target_steering": problem.target_steering,
    }
    if fits_a_shape(design):
        fields["desired"], fields["grid_weights"] = problem.desired, problem.weights
        fields["pair_weights"] = problem.pair_weights
        if array.directional:
            fields["grid_steering"] = problem.grid.steering
    return fields | ({} if waveform is None else {"samples": waveform.samples})


def _compensated(design: Design, waveform: Waveform) -> Waveform:
    if (phase_errors_deg := design.problem.array.phase_errors_deg) is None:
        return waveform
    levels = 2**waveform.phase_bits
    steps = np.rint(np.array(phase_errors_deg) / 360 % 1 * levels) * design.mask
    return replace(waveform, codes=((waveform.codes - steps[:, None]) % levels).astype(np.uint16))


def _plain(value: Any) -> Any:
    if np.iscomplexobj(value):
        return {"re": value.real.tolist(), "im": value.imag.tolist()}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isnan(value).any():
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _arrays(fields: Fields) -> Fields:
    """None becomes NaN, so that no reader needs pickle."""
    return {name: np.asarray(math.nan if v is None else v) for name, v in fields.items()}


def _encode_npz(fields: Fields) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **_arrays(fields))
    return buffer.getvalue()


def _encode_mat(fields: Fields) -> bytes:
    """MATLAB cannot mix integers with complex numbers, so every count is a double."""
    from scipy.io import savemat

    arrays = {
        name: array.astype(float) if array.dtype.kind in "iu" else array
        for name, array in _arrays(fields).items()
    }
    for name in ("warnings", "limits"):
        arrays[name] = np.array([_ascii(words) for words in fields[name]], object)
    arrays["element_pattern"] = _ascii(fields["element_pattern"])
    buffer = io.BytesIO()
    savemat(buffer, arrays, oned_as="column")
    return buffer.getvalue()


def _ascii(words: str) -> str:
    """Octave cuts a string short by each extra byte of its UTF-8."""
    return words.translate(_ASCII).encode("ascii", "replace").decode()


_ENCODERS: dict[str, Callable[[Fields], bytes]] = {
    ".npz": _encode_npz,
    ".mat": _encode_mat,
    ".json": lambda fields: f"{to_json(fields)}\n".encode(),
}
SUFFIXES = (*_ENCODERS, *sigmf.SUFFIXES)
