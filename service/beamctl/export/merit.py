"""The figures that a radar engineer judges a design by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.errors import InputError
from beamctl.export.duality import mask_bound
from beamctl.model.results import Design, Waveform

_OVERSAMPLING = 8  # points for each step of the design's grid, so that no peak hides
_LEAST_RATIO = 1e-30  # an exact null reads −300 dB, which every file format can hold
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Report:
    """Arrays have one entry for each target. A figure that does not apply is None.

    `gain_db` and `quiet_peak_db` are against the same elements sending uncorrelated signals.
    `peak_sidelobe_db` is against the highest point of the beams. `ripple_db` is the widest swing
    within one beam, edges included. `optimality_gap` is the most that the cost can lie above the
    optimum, as a share of the cost; `gap_over` says whether that is over `all masks` or only
    `this mask`. Range sidelobes are those of one pulse, against its peak.
    """

    targets_deg: NDArray[np.float64]
    gain_db: NDArray[np.float64]
    peak_sidelobe_db: float | None
    ripple_db: float | None
    quiet_peak_db: float | None
    cross_correlation: NDArray[np.float64]
    optimality_gap: float
    gap_over: str
    range_peak_sidelobe_db: NDArray[np.float64] | None
    range_integrated_sidelobe_db: NDArray[np.float64] | None


def report(design: Design, waveform: Waveform | None = None) -> Report:
    """Measure a design. The range sidelobes need its `waveform`."""
    check_pair(design, waveform)
    azimuth_deg = fine_grid_deg(design)
    gains = gain_db(design, azimuth_deg)
    range_peak_db, range_integrated_db = _range_sidelobes_db(design, waveform)
    return Report(
        targets_deg=design.problem.target_deg.copy(),
        gain_db=gain_db(design, design.problem.target_deg),
        peak_sidelobe_db=_peak_sidelobe_db(design, azimuth_deg, gains),
        ripple_db=_ripple_db(design, azimuth_deg, gains),
        quiet_peak_db=_quiet_peak_db(design, azimuth_deg, gains),
        cross_correlation=_cross_correlation(design),
        optimality_gap=_optimality_gap(design),
        gap_over="this mask" if design.lower_bound is None or design.mask_given else "all masks",
        range_peak_sidelobe_db=range_peak_db,
        range_integrated_sidelobe_db=range_integrated_db,
    )


def check_pair(design: object, waveform: object) -> None:
    """Refuse arguments in the wrong order, and codes that were made for another mask."""
    if not isinstance(design, Design):
        raise InputError(f"design must come from beamctl.design, not {design!r:.40}")
    if waveform is None:
        return
    if not isinstance(waveform, Waveform):
        raise InputError(f"waveform must come from beamctl.synthesize, not {waveform!r:.40}")
    if not np.array_equal(waveform.mask, design.mask):
        raise InputError("waveform has another mask than design: synthesize it from this design")


def fine_grid_deg(design: Design) -> NDArray[np.float64]:
    return np.linspace(-90, 90, (design.problem.array.grid_deg.size - 1) * _OVERSAMPLING + 1)


def gain_db(design: Design, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
    pattern = design.problem.array.pattern(design.covariance, azimuth_deg)
    return decibels(pattern / even_power(design))


def even_power(design: Design) -> float:
    """The level of the pattern if the same elements sent uncorrelated signals."""
    return float(design.problem.array.amplitudes**2 @ np.diag(design.covariance).real)


def decibels(power_ratio: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power_ratio, _LEAST_RATIO)))


def _optimality_gap(design: Design) -> float:
    if design.cost <= _ROUNDING * design.alpha**2:
        return 0.0
    bound = mask_bound(design) if design.lower_bound is None else design.lower_bound
    return max(1 - bound / design.cost, 0.0)


def _in_goal(design: Design, azimuth_deg: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where the goal asks for power: at its grid points, and between two that both do."""
    wanted = design.problem.desired > 0
    return np.interp(azimuth_deg, design.problem.array.grid_deg, wanted) > 1 - 1e-6


def _peak_sidelobe_db(
    design: Design, azimuth_deg: NDArray[np.float64], gains: NDArray[np.float64]
) -> float | None:
    """A main lobe reaches past its beam's edges, to the first minimum on each side."""
    inside = _in_goal(design, azimuth_deg)
    if not design.problem.goal.beams or not inside.any():
        return None
    minima = (gains < np.roll(gains, 1) - 1e-9) & (gains <= np.roll(gains, -1))
    minima[[0, -1]] = False
    lobes = np.cumsum(minima)
    outside = ~np.isin(lobes, lobes[inside])
    return float(gains[outside].max() - gains[inside].max()) if outside.any() else None


def _ripple_db(
    design: Design, azimuth_deg: NDArray[np.float64], gains: NDArray[np.float64]
) -> float | None:
    """With no targets, the whole goal counts as one beam."""
    inside = _in_goal(design, azimuth_deg)
    beams = [
        inside & (np.abs(azimuth_deg - beam.azimuth_deg) <= beam.width_deg / 2 + 1e-9)
        for beam in design.problem.goal.beams
    ] or [inside]
    return max((float(np.ptp(gains[beam])) for beam in beams if beam.any()), default=None)


def _quiet_peak_db(
    design: Design, azimuth_deg: NDArray[np.float64], gains: NDArray[np.float64]
) -> float | None:
    levels = [
        level
        for sector in design.problem.goal.quiet
        for level in (
            *gains[(sector.from_deg <= azimuth_deg) & (azimuth_deg <= sector.to_deg)],
            *gain_db(design, [sector.from_deg, sector.to_deg]),
        )
    ]
    return float(max(levels)) if levels else None


def _cross_correlation(design: Design) -> NDArray[np.float64]:
    """`|a_pᴴ R a_q| / sqrt(P_p P_q)` for each pair of targets."""
    a = design.problem.array.steering(design.problem.target_deg)
    moduli = np.abs(a.conj().T @ design.covariance @ a)
    levels = np.sqrt(np.maximum(np.diag(moduli), _ROUNDING * even_power(design)))
    return np.asarray(np.minimum(moduli / np.outer(levels, levels), 1))


def _range_sidelobes_db(
    design: Design, waveform: Waveform | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | tuple[None, None]:
    """The peak and the two-sided sum of the aperiodic autocorrelation of `aᴴ s`, off lag 0."""
    if waveform is None or waveform.codes.shape[1] < 2:
        return None, None
    pulses = design.problem.array.steering(design.problem.target_deg).conj().T @ waveform.samples
    length = pulses.shape[1]
    powers = np.abs(np.fft.ifft(np.abs(np.fft.fft(pulses, 2 * length)) ** 2)[:, :length]) ** 2
    sidelobes = powers[:, 1:] / np.maximum(powers[:, :1], np.finfo(float).tiny)
    return decibels(sidelobes.max(axis=1)), decibels(2 * sidelobes.sum(axis=1))
