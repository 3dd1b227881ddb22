"""Writes one period of a waveform as SigMF: little-endian complex64, one channel an element."""

import hashlib
import io
import json
import tarfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamctl.files.atomic import write_atomic
from beamctl.files.text import suffix_of
from beamctl.model.results import Design, Waveform
from beamctl.values import number

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection")
_SPECIFICATION = "1.2.0"
_EXTENSION = {"name": "beamctl", "version": "1.0.0", "optional": True}
MAX_SAMPLE_RATE_HZ = 1e12


def write_sigmf(
    path: str | Path, design: Design, waveform: Waveform, sample_rate_hz: float
) -> None:
    """The suffix picks the form.

    `.sigmf-meta` or `.sigmf-data` writes that pair, with the channels interleaved; `.sigmf`, the
    same pair in an archive; `.sigmf-collection`, a pair for each element and an index of them.
    """
    path, suffix = Path(path), suffix_of(path, SUFFIXES)
    rate_hz = number(1, MAX_SAMPLE_RATE_HZ)("sample_rate_hz", sample_rate_hz)
    fields = _describe(design, waveform, rate_hz)
    if suffix == ".sigmf-collection":
        files = _collection(path.stem, waveform.samples, fields)
    else:
        files = _recording(path.stem, waveform.samples, fields)
    if suffix == ".sigmf":
        files = {path.name: _archive(path.stem, files)}
    for name, data in files.items():
        write_atomic(path.with_name(name), data)


def _describe(design: Design, waveform: Waveform, sample_rate_hz: float) -> dict[str, object]:
    array = design.problem.array
    return {
        "core:version": _SPECIFICATION,
        "core:datatype": "cf32_le",
        "core:sample_rate": sample_rate_hz,
        "core:description": "One period of a MIMO radar's transmit waveform",
        "core:recorder": "beamctl",
        "core:extensions": [_EXTENSION],
        "beamctl:objective": design.problem.objective,
        "beamctl:mask": design.mask.tolist(),
        "beamctl:positions_wavelengths": list(array.positions_wavelengths),
        "beamctl:mirrored": array.mirrored,
        "beamctl:element_pattern": array.element.describe() if array.element else "ideal",
        "beamctl:targets_deg": design.problem.target_deg.tolist(),
        "beamctl:targets_elevation_deg": design.problem.target_elevation_deg.tolist(),
        "beamctl:gain_db": list(waveform.gain_db),
        "beamctl:power": waveform.power,
        "beamctl:phase_bits": waveform.phase_bits,
        "beamctl:cost": design.cost,
        "beamctl:waveform_cost": waveform.cost,
    }


def _recording(
    name: str, samples: NDArray[np.complex128], fields: dict[str, object]
) -> dict[str, bytes]:
    data = samples.T.astype("<c8").tobytes()
    own = {"core:num_channels": len(samples), "core:sha512": hashlib.sha512(data).hexdigest()}
    meta = {"global": fields | own, "captures": [{"core:sample_start": 0}], "annotations": []}
    return {f"{name}.sigmf-data": data, f"{name}.sigmf-meta": _json(meta)}


def _collection(
    name: str, samples: NDArray[np.complex128], fields: dict[str, object]
) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    streams = []
    for element, row in enumerate(samples):
        stream = f"{name}-{element:0{max(len(str(len(samples) - 1)), 3)}}"
        own = {"core:collection": name, "beamctl:element": element}
        files |= _recording(stream, row[None], fields | own)
        digest = hashlib.sha512(files[f"{stream}.sigmf-meta"]).hexdigest()
        streams.append({"name": stream, "hash": digest})
    index = {"collection": {"core:version": _SPECIFICATION, "core:streams": streams}}
    return files | {f"{name}.sigmf-collection": _json(index)}


def _archive(name: str, files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for file_name, data in files.items():
            member = tarfile.TarInfo(f"{name}/{file_name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def _json(value: object) -> bytes:
    return json.dumps(value, indent=2).encode() + b"\n"
