"""Check codes against their limits, apart from the solver that made them."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array, decibels
from beamctl.model.directions import Angles
from beamctl.model.goal import Goal, QuietSector

FAINT_GAIN = 0.1  # a pulse this weak, as in a quiet sector, is not shaped
# Two targets cannot be decorrelated cheaply if their steering vectors' squared cosine is this high.
UNRESOLVED = 0.25
_CORRELATION_SLACK = 0.005

# A quiet region is checked at this many directions to a resolution cell, 1 / span. A large one
# gets fewer, down to `_LEAST_DENSITY`, to stay under `_MOST_CHECKED`.
_LINE_DENSITY, _PLANE_DENSITY, _LEAST_DENSITY = 48.0, 24.0, 8.0
_MOST_CHECKED = 2000
# The same for the solvers, which can afford fewer.
_WATCHED_ON_LINE, _WATCHED_ON_PLANE, _LEAST_WATCHED, _MOST_WATCHED = 16.0, 12.0, 4.0, 100
_PEAK_DB = 30.0  # over the density squared: how far a lobe can rise between two directions


def _sample(
    array: Array, sector: QuietSector, density: float, least_density: float, most: int
) -> tuple[Angles, float]:
    """Directions over a sector, edges included, and how many there are to a resolution cell."""
    region, cell_deg = sector.region(array), math.degrees(1 / max(*array.spans_wavelengths, 2.0))
    coarse = array.sample(region, cell_deg / least_density)
    room = most / max(coarse[0].size, 1)
    density = min(density, least_density * (math.sqrt(room) if array.sees_elevation else room))
    if density <= least_density:
        return coarse, least_density
    return array.sample(region, cell_deg / density), density


def watch_quiet(array: Array, sector: QuietSector) -> tuple[Angles, float]:
    """The directions at which a solver holds a sector, and the highest gain for it there.

    A `max_db` is lowered by what a lobe can rise between two of them. A sector with none is kept
    `weight` times under 0 dB.
    """
    density = _WATCHED_ON_PLANE if array.sees_elevation else _WATCHED_ON_LINE
    directions, density = _sample(array, sector, density, _LEAST_WATCHED, _MOST_WATCHED)
    if sector.max_db is None:
        return directions, 1 / sector.weight
    return directions, 10 ** ((sector.max_db - _PEAK_DB / density**2) / 10)


@lru_cache(maxsize=32)
def _checked(array: Array, sector: QuietSector) -> NDArray[np.complex64]:
    """A row of conjugate steering vectors for each direction at which a sector is checked."""
    density = _PLANE_DENSITY if array.sees_elevation else _LINE_DENSITY
    directions, _ = _sample(array, sector, density, _LEAST_DENSITY, _MOST_CHECKED)
    return (array.steering(*directions).T.conj() / array.ideal_amplitude).astype(np.complex64)


def quiet_peak_db(array: Array, sector: QuietSector, factor: NDArray[np.complex128]) -> float:
    """The highest gain in a sector of `R = V Vᴴ`; −300 dB if it is behind the array."""
    unit = factor / math.sqrt(np.vdot(factor, factor).real or 1.0)
    fields = (_checked(array, sector) @ unit.astype(np.complex64)).view(np.float32)
    return float(decibels(float(np.einsum("kl,kl->k", fields, fields).max(initial=0))))


def worst_excess(
    array: Array, goal: Goal, factor: NDArray[np.complex128]
) -> tuple[QuietSector, float]:
    """The sector that is furthest over its `max_db`, and by how many dB. There must be one."""
    excesses = [(s, quiet_peak_db(array, s, factor) - (s.max_db or 0.0)) for s in goal.promises]
    return max(excesses, key=lambda pair: pair[1])


def pulse_warnings(
    array: Array, goal: Goal, on_air: NDArray[np.complex128], sidelobe_db: float | None
) -> list[str]:
    """Says if the pulses toward the targets miss `sidelobe_db` or the goal's `max_correlation`."""
    angles = np.array([(beam.azimuth_deg, beam.elevation_deg) for beam in goal.beams])
    steering = array.steering(*angles.reshape(-1, 2).T) / array.ideal_amplitude
    pulses, warnings = steering.T.conj() @ on_air, []
    powers = np.sum(np.abs(pulses) ** 2, axis=1)
    lit = powers > 1.2 * FAINT_GAIN * np.vdot(on_air, on_air).real
    if sidelobe_db is not None and lit.any():
        peaks_db = np.where(lit, range_sidelobes_db(pulses)[0], -np.inf)
        if peaks_db.max() > sidelobe_db:
            warnings.append(
                f"the pulse toward the target at {angles[peaks_db.argmax(), 0]:z.0f}° has a range "
                f"sidelobe of {peaks_db.max():.1f} dB, over the range_sidelobe_db of "
                f"{sidelobe_db:g}: allow more samples, more bits or more time"
            )
    if goal.max_correlation is not None and lit.any():
        products = np.abs(pulses @ pulses.T.conj()) / (np.sqrt(np.outer(powers, powers)) + 1e-300)
        highest = (products * resolved(steering) * np.outer(lit, lit)).max()
        if highest > goal.max_correlation + _CORRELATION_SLACK:
            warnings.append(
                f"two targets have a correlation of {highest:.3f}, over the max_correlation of "
                f"{goal.max_correlation:g}: allow more samples, more bits or more time"
            )
    return warnings


def resolved(steering: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """For each pair of columns, whether `max_correlation` applies to those two directions."""
    products = np.abs(steering.T.conj() @ steering)
    return np.asarray(products**2 < UNRESOLVED * np.outer(np.diag(products), np.diag(products)))


def range_sidelobes_db(
    pulses: NDArray[np.complex128],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The peak and the two-sided sum of each row's aperiodic autocorrelation, off lag 0."""
    length = pulses.shape[1]
    powers = np.abs(np.fft.ifft(np.abs(np.fft.fft(pulses, 2 * length)) ** 2)[:, :length]) ** 2
    sidelobes = powers[:, 1:] / np.maximum(powers[:, :1], np.finfo(float).tiny)
    return decibels(sidelobes.max(axis=1, initial=0)), decibels(2 * sidelobes.sum(axis=1))


def rounding_gain(phase_bits: int) -> float:
    """The gain, in every direction, of the noise that rounding phases adds."""
    return (math.tau / (1 << phase_bits)) ** 2 / 12


def broken_limit(sector: QuietSector, over_db: float, phase_bits: int, hurried: bool) -> str:
    """Says that a sector's `max_db` is not kept, with the level reached and the likely cause."""
    floor_db = 10 * math.log10(rounding_gain(phase_bits))
    limit_db = sector.max_db or 0.0
    if limit_db < floor_db + 1.5:
        cause = f"rounding to {phase_bits} bits leaves about {floor_db:.0f} dB in every direction"
    elif hurried:
        cause = "the budget is too short, or the sector too wide for the elements that are on"
    else:
        cause = "the sector is too wide or too deep for the elements that are on"
    return (
        f"the quiet sector from {sector.from_deg:g}° to {sector.to_deg:g}° cannot be held to its "
        f"max_db of {limit_db:g}: the codes reach {limit_db + over_db:.1f} dB; {cause}"
    )
