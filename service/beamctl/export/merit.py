"""The figures that a radar engineer judges a design by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.model.array import decibels
from beamctl.model.results import Design, Waveform

_OVERSAMPLING = 8  # points for each step of the design's grid, so that no peak hides
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Report:
    """How well a design does. Arrays have one entry for each target; None does not apply.

    With `on_air` the figures are of the quantised codes after calibration, and otherwise of the
    covariance. `gain_db` and `quiet_peak_db` are against ideal elements with uncorrelated signals.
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
    on_air: bool = False


def report(design: Design, waveform: Waveform | None = None) -> Report:
    """Measure what `waveform` puts on air or, without one, the design's covariance."""
    check_pair(design, waveform)
    array, factor = design.problem.array, radiated(design, waveform)
    azimuth_deg = fine_grid_deg(design)
    gains = array.gain_db(factor, azimuth_deg)
    pulses = array.steering(design.problem.target_deg).conj().T @ factor
    range_peak_db, range_integrated_db = _range_sidelobes_db(None if waveform is None else pulses)
    return Report(
        targets_deg=design.problem.target_deg.copy(),
        gain_db=array.gain_db(factor, design.problem.target_deg),
        peak_sidelobe_db=_peak_sidelobe_db(design, azimuth_deg, gains),
        ripple_db=_ripple_db(design, azimuth_deg, gains),
        quiet_peak_db=_quiet_peak_db(design, factor),
        cross_correlation=_cross_correlation(pulses, even_power(design)),
        optimality_gap=_optimality_gap(design),
        gap_over="this mask" if design.lower_bound is None or design.mask_given else "all masks",
        range_peak_sidelobe_db=range_peak_db,
        range_integrated_sidelobe_db=range_integrated_db,
        on_air=waveform is not None,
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


def radiated(design: Design, waveform: Waveform | None) -> NDArray[np.complex128]:
    """A factor of the covariance on air or, without codes, of the design's own."""
    if waveform is None:
        return design.factor
    return design.problem.array.on_air(waveform.mask, waveform.codes, waveform.phase_bits)


def even_power(design: Design) -> float:
    """The power that 0 dB of gain stands for."""
    return float(design.problem.array.ideal_amplitude**2 * np.trace(design.covariance).real)


def _optimality_gap(design: Design) -> float:
    if design.relative_error <= _ROUNDING:
        return 0.0
    bound = design.problem.mask_bound(design) if design.lower_bound is None else design.lower_bound
    return max(1 - bound / design.cost, 0.0)


def _in_beams(design: Design, azimuth_deg: NDArray[np.float64]) -> list[NDArray[np.bool_]]:
    """Where each beam asks for power. With no targets, the whole goal counts as one beam."""
    wanted = design.problem.desired > 0
    inside = np.interp(azimuth_deg, design.problem.array.grid_deg, wanted) > 1 - 1e-6
    reach_deg = (azimuth_deg[_OVERSAMPLING] - azimuth_deg[0]) / 2
    return [
        inside & (abs(azimuth_deg - beam.azimuth_deg) <= max(beam.width_deg / 2, reach_deg) + 1e-9)
        for beam in design.problem.goal.beams
    ] or [inside]


def _peak_sidelobe_db(
    design: Design, azimuth_deg: NDArray[np.float64], gains: NDArray[np.float64]
) -> float | None:
    """A main lobe reaches past its beam's edges, to the first minimum on each side."""
    inside = np.logical_or.reduce(_in_beams(design, azimuth_deg))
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
    beams = _in_beams(design, azimuth_deg)
    return max((float(np.ptp(gains[beam])) for beam in beams if beam.any()), default=None)


def _quiet_peak_db(design: Design, factor: NDArray[np.complex128]) -> float | None:
    grid_deg, problem = fine_grid_deg(design), design.problem
    sectors = [np.unique(grid_deg.clip(each.from_deg, each.to_deg)) for each in problem.goal.quiet]
    return max((float(problem.array.gain_db(factor, each).max()) for each in sectors), default=None)


def _cross_correlation(pulses: NDArray[np.complex128], even: float) -> NDArray[np.float64]:
    """`|a_pᴴ R a_q| / sqrt(P_p P_q)` for each pair of targets."""
    moduli = np.abs(pulses @ pulses.conj().T)
    levels = np.sqrt(np.maximum(np.diag(moduli), _ROUNDING * even))
    return np.asarray(np.minimum(moduli / np.outer(levels, levels), 1))


def _range_sidelobes_db(
    pulses: NDArray[np.complex128] | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | tuple[None, None]:
    """The peak and the two-sided sum of the aperiodic autocorrelation of `aᴴ s`, off lag 0."""
    if pulses is None or pulses.shape[1] < 2:
        return None, None
    length = pulses.shape[1]
    powers = np.abs(np.fft.ifft(np.abs(np.fft.fft(pulses, 2 * length)) ** 2)[:, :length]) ** 2
    sidelobes = powers[:, 1:] / np.maximum(powers[:, :1], np.finfo(float).tiny)
    return decibels(sidelobes.max(axis=1)), decibels(2 * sidelobes.sum(axis=1))
