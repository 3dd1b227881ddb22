"""From pattern files to `Measured`: read, check, and take the positions' phase out."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamctl.antenna import solvers, tables
from beamctl.antenna.centres import Slopes, likely_cause, places
from beamctl.antenna.samples import MAX_SAMPLES, Samples
from beamctl.errors import InputError
from beamctl.model.directions import Reals, angles, vectors
from beamctl.model.elements import Fields, Measured, Surface

# Each polarisation's share of the upward and the rightward field, for a time factor exp(+jωt).
_HALF = math.sqrt(0.5)
POLARISATIONS: dict[str, tuple[complex, complex]] = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "rhcp": (_HALF, 1j * _HALF),
    "lhcp": (_HALF, -1j * _HALF),
    "theta": (-1, 0),
    "phi": (0, -1),
}
_CHOOSE = "set polarisation to vertical, horizontal, rhcp or lhcp"
MAX_STEP_DEG = 15.0
_EDGE_DEG = 5.0  # a table may end this far short of the array's plane
_MAX_ROUGHNESS = 0.05  # see _roughness
_LEAST_SHARE = 0.1  # of the power, in the named polarisation
_TABLES = {".csv": tables.read_csv, ".tsv": tables.read_csv, ".txt": tables.read_csv}
_TABLES[".npz"] = tables.read_npz
_PER_ELEMENT = (".ffd", ".ffs")


def read_patterns(
    paths: Sequence[Path],
    xy: Reals,
    polarisation: str | None = None,
    axes: str | None = None,
    carrier_hz: float | None = None,
) -> Measured:
    """The patterns of elements at `xy`, in wavelengths."""
    name, planar = str(paths[0]), bool(np.ptp(xy[:, 1]))
    samples = _read(paths, len(xy), polarisation, axes, carrier_hz)
    _check_steps(name, samples)
    azimuth, elevation = _coverage(name, samples, planar)
    samples, offset = _without_positions(name, samples, xy, paths[0].suffix.lower() in _PER_ELEMENT)
    if samples.axes is None:
        fields = samples.fields[:, 0, np.isin(samples.first_deg, azimuth)]
    else:
        fields = _polarised(name, samples, azimuth, elevation, str(polarisation))
    return Measured(azimuth, elevation, fields.conj(), offset, paths[0].name)


def _read(
    paths: Sequence[Path],
    elements: int,
    polarisation: str | None,
    axes: str | None,
    carrier_hz: float | None,
) -> Samples:
    name, suffix = paths[0], paths[0].suffix.lower()
    if any(path.suffix.lower() != suffix for path in paths):
        raise InputError("the files of pattern_file must all be of one kind")
    if polarisation is not None and polarisation not in POLARISATIONS:
        choices = ", ".join(POLARISATIONS)
        raise InputError(f"polarisation must be one of {choices}, not {polarisation!r:.40}")
    if suffix in _TABLES:
        if len(paths) > 1:
            raise InputError(f"{name}: one {suffix} file must hold every element's pattern")
        if axes is not None:
            raise InputError(f"{name}: is in azimuth and elevation, so pattern_axes does not apply")
        return _TABLES[suffix](name, elements)
    if suffix in _PER_ELEMENT:
        samples, frame = solvers.read_each(paths, elements, carrier_hz), _axes(axes or "+z+y")
    elif suffix in (".out", ".nec", ".nec2", ".necout"):
        samples, frame = solvers.read_nec(paths, elements, carrier_hz), _axes(axes or "+x+z")
    else:
        raise InputError(f"{name}: a pattern file must be .csv, .npz, .out (nec2c), .ffd or .ffs")
    if polarisation is None:
        raise InputError(f"{name}: holds two polarisations; {_CHOOSE}")
    if polarisation in ("theta", "phi") and not frame[2, 2]:
        raise InputError(
            f"{name}: its z axis is not up, so E{polarisation} turns with the direction; {_CHOOSE}"
        )
    return replace(samples, axes=frame).as_vectors()


def _axes(text: str) -> Reals:
    """Forward, right and down, from the names of the boresight's axis and the upward one."""
    found = re.fullmatch(r"\s*([-+]?)([xyz])[\s,]*([-+]?)([xyz])\s*", text.lower())
    if not found or found[2] == found[4]:
        raise InputError(
            f"pattern_axes must name the boresight's axis and then the upward one, as '+z+y' "
            f"does, not {text!r:.40}"
        )
    forward, up = (
        np.eye(3)["xyz".index(found[i + 1])] * (-1 if found[i] == "-" else 1) for i in (1, 3)
    )
    return np.array([forward, np.cross(forward, up), -up])


def _check_steps(name: str, samples: Samples) -> None:
    ahead = samples.directions()[..., 0] > 1e-9
    for points, used in ((samples.first_deg, ahead.any(1)), (samples.second_deg, ahead.any(0))):
        steps = np.diff(points) * (np.ravel(used)[1:] | np.ravel(used)[:-1])
        if steps.size and steps.max() > MAX_STEP_DEG + 1e-3:
            at = int(steps.argmax())
            raise InputError(
                f"{name}: is too coarse: it steps from {points[at]:g}° to {points[at + 1]:g}°, and "
                f"the limit is {MAX_STEP_DEG:g}°. Sample every 2° or so"
            )


def _coverage(name: str, samples: Samples, planar: bool) -> tuple[Reals, Reals]:
    """The azimuths and elevations to keep, once it is clear that they cover the field of view."""
    reach = 90 - _EDGE_DEG
    if samples.axes is None:
        azimuth, elevation = samples.first_deg, samples.second_deg
        azimuth = azimuth[np.abs(azimuth) <= 90 + MAX_STEP_DEG]
        wide = azimuth.size > 0 and azimuth[0] <= -reach and azimuth[-1] >= reach
        has = f"azimuths from {samples.first_deg[0]:g}° to {samples.first_deg[-1]:g}°"
        has += f" and elevations from {elevation[0]:g}° to {elevation[-1]:g}°"
    else:
        theta, phi = samples.first_deg, samples.second_deg
        step = min(np.median(np.diff(a)) if a.size > 1 else MAX_STEP_DEG for a in (theta, phi))
        most = (
            math.sqrt(MAX_SAMPLES / len(samples.fields)) if min(theta.size, phi.size) > 1 else 3600
        )
        azimuth = np.linspace(-90, 90, 2 * math.ceil(min(90 / step, most / 2) - 1e-6) + 1)
        rows = _in_file(samples, *np.meshgrid(azimuth, azimuth, indexing="ij"))[2].min(axis=0)
        middle = azimuth.size // 2
        wide = bool(rows[middle])
        below, above = (
            int(np.argmin(np.r_[half, False])) for half in (rows[middle::-1], rows[middle:])
        )
        elevation = azimuth[middle + 1 - below : middle + above]
        has = f"θ from {theta[0]:g}° to {theta[-1]:g}° and φ from {phi[0]:g}° to {phi[-1]:g}°"
        has += ", with boresight and up as in pattern_axes"
    needed = reach if planar else 0.0
    if not wide or elevation[0] > -needed or elevation[-1] < needed:
        needs = (
            "azimuth and elevation, for a planar array" if planar else "azimuth, at elevation 0°"
        )
        raise InputError(
            f"{name}: does not cover the field of view, which is ±90° in {needs}; it has {has}"
        )
    return azimuth, elevation


def _in_file(samples: Samples, azimuth: Reals, elevation: Reals) -> tuple[Reals, Reals, Reals]:
    """Each direction's θ and φ as the file counts them, and 1 where the file has it."""
    assert samples.axes is not None
    thetas, phis = samples.first_deg, _closed(samples.second_deg)
    phi, latitude = angles(vectors(azimuth, elevation) @ samples.axes)
    theta = latitude + 90
    at_pole = np.abs(latitude) > 90 - 1e-6
    found = np.zeros((3, *theta.shape))
    for first, second in ((360 - theta, phi + 180), (-theta, phi + 180), (theta, phi)):
        second = np.where(at_pole, phis[0], (second - phis[0] + 1e-6) % 360 + phis[0] - 1e-6)
        inside = (first >= thetas[0] - 1e-3) & (first <= thetas[-1] + 1e-3)
        inside &= second <= phis[-1] + 1e-3
        found[:, inside] = first[inside], second[inside], np.ones(int(inside.sum()))
    return found[0], found[1], found[2]


def _closed(phi_deg: Reals) -> Reals:
    """With the first angle again at the end, where the file stops one step short of a turn."""
    short = phi_deg[0] + 360 - phi_deg[-1]
    return np.r_[phi_deg, phi_deg[0] + 360] if 1e-3 < short <= MAX_STEP_DEG + 1e-3 else phi_deg


def _without_positions(
    name: str, samples: Samples, xy: Reals, may_be_local: bool
) -> tuple[Samples, Reals]:
    """The slow part of each field, and the offset of the origin that was taken out with it."""
    if not np.abs(samples.fields).max() > 1e-6:
        raise InputError(f"{name}: every field is zero, or under -120 dB")
    slopes = Slopes(samples)
    fit = slopes.fit(xy)
    # HFSS and CST can give each element's field against the element's own centre.
    if may_be_local and (local := slopes.fit(0 * xy)).matches and local.coherence > fit.coherence:
        fit, xy = local, 0 * xy
    toward = samples.directions()
    phases = np.moveaxis(toward @ (places(xy) + fit.offset_wavelengths).T, -1, 0)
    slow = replace(samples, fields=samples.fields * np.exp(-2j * np.pi * phases)[:, None])
    roughness = _roughness(slow, toward[..., 0] > 0.1)
    if fit.matches and roughness <= _MAX_ROUGHNESS:
        return slow, fit.offset_wavelengths
    cause = likely_cause(slopes, xy, samples.axes is not None)
    if cause is None and not fit.matches:
        worst = int(fit.misses_wavelengths.argmax())
        cause = (
            f"element {worst} radiates from {fit.misses_wavelengths[worst]:.1f} wavelengths away. "
            "Check the spacing, the carrier, the elements' order, and that phases are in degrees"
        )
    if cause is not None:
        raise InputError(f"{name}: its phases do not match the positions: {cause}")
    raise InputError(
        f"{name}: is too coarse for these patterns, or too noisy: every other sample predicts the "
        f"rest only to {roughness:.0%}, and the limit is {_MAX_ROUGHNESS:.0%}. Halve the step"
    )


def _roughness(samples: Samples, ahead: np.typing.NDArray[np.bool_]) -> float:
    """The relative error with which every other sample predicts the rest, along the worse axis.

    On coupled dipoles, a spline through all of them erred by a fortieth to a third of that.
    """
    from scipy.interpolate import make_interp_spline

    fields = samples.fields[:: math.ceil(len(samples.fields) / 64)]
    worst = 0.0
    for axis, points in ((2, samples.first_deg), (3, samples.second_deg)):
        if points.size >= 7:
            even, odd = np.arange(0, points.size, 2), np.arange(1, points.size - 1, 2)
            spline = make_interp_spline(points[even], fields.take(even, axis), axis=axis)
            true, counted = fields.take(odd, axis), ahead.take(odd, axis - 2)
            error = np.linalg.norm((spline(points[odd]) - true) * counted)
            worst = max(worst, float(error / max(float(np.linalg.norm(true * counted)), 1e-300)))
    return worst


def _polarised(
    name: str, samples: Samples, azimuth: Reals, elevation: Reals, polarisation: str
) -> Fields:
    """The named part of a solver's vector fields, over azimuth and elevation."""
    across, upward = (a.ravel() for a in np.meshgrid(azimuth, elevation, indexing="ij"))
    theta, phi, _ = _in_file(samples, across, upward)
    phis = _closed(samples.second_deg)
    columns = np.arange(phis.size) % samples.second_deg.size
    units = np.stack([vectors(across, upward + 90), vectors(across + 90)])
    parts = np.array(
        [
            np.einsum(
                "dk,pkd->pk", Surface(samples.first_deg, phis, own[..., columns])(theta, phi), units
            )
            for own in samples.fields
        ]
    )
    weights = vectors(across, upward)[:, 0] ** 2
    products = np.einsum("mpk,mqk,k->pq", parts, parts.conj(), weights)
    shares = {
        key: float((np.array(mix) @ products @ np.conj(mix)).real / products.trace().real)
        for key, mix in POLARISATIONS.items()
    }
    if not shares[polarisation] >= _LEAST_SHARE:
        raise InputError(
            f"{name}: only {shares[polarisation]:.0%} of its power is in the polarisation "
            f"{polarisation}; is it {max(shares, key=lambda key: round(shares[key], 6))}?"
        )
    field = np.einsum("p,mpk->mk", np.array(POLARISATIONS[polarisation], dtype=complex), parts)
    return np.asarray(field.reshape(-1, azimuth.size, elevation.size))
