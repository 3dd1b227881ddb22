"""The figures that a radar engineer judges a design by."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.export.radiation import Radiation
from beamctl.model.directions import Reals
from beamctl.model.gain import GainProblem
from beamctl.model.on_air import quiet_peak_db, range_sidelobes_db
from beamctl.model.results import Design, Waveform

_ROUNDING = 1e-12


class Limit(NamedTuple):
    """A limit that was asked for, and the highest level that was reached."""

    name: str
    asked: float
    reached: float

    @property
    def kept(self) -> bool:
        return self.reached <= self.asked


@dataclass(frozen=True, eq=False)
class Report:
    """How well a design does. Arrays have one entry for each target; None does not apply."""

    targets_deg: Reals
    gain_db: Reals
    """Against ideal elements with uncorrelated signals, as every gain here is."""
    peak_sidelobe_db: float | None
    """Against the highest point of the beams."""
    ripple_db: float | None
    """The widest swing within one beam, edges included."""
    quiet_peak_db: float | None
    cross_correlation: Reals
    optimality_gap: float
    """The most that the cost can lie above the optimum, as a share of the cost."""
    gap_over: str
    """Whether that optimum is over `all masks` or only `this mask`."""
    range_peak_sidelobe_db: Reals | None
    """Of one pulse, against its peak."""
    range_integrated_sidelobe_db: Reals | None
    on_air: bool = False
    """Whether the figures are of the quantised codes after calibration, or of the covariance."""
    targets_elevation_deg: Reals | None = None
    least_gain_db: Reals | None = None
    """The lowest gain anywhere in each beam."""
    sidelobe_gain_db: float | None = None
    """The gain of the highest sidelobe."""
    limits: tuple[Limit, ...] = ()


def report(design: Design, waveform: Waveform | None = None) -> Report:
    """Measure what `waveform` puts on air or, without one, the design's covariance."""
    check_pair(design, waveform)
    problem, radiation = design.problem, Radiation(design, waveform)
    beams_db, sidelobe_db = radiation.beams_db, radiation.sidelobe_db
    highest_db = max(float(gains.max()) for gains in beams_db)
    pulses = problem.target_steering.conj().T @ radiation.factor
    correlation = _cross_correlation(pulses, even_power(design))
    peak_db = integrated_db = None
    if waveform is not None and pulses.shape[1] > 1:
        peak_db, integrated_db = range_sidelobes_db(pulses)
    sectors = problem.goal.quiet
    quiet_db = [quiet_peak_db(problem.array, sector, radiation.factor) for sector in sectors]
    limits = [
        Limit(f"max_db from {sector.from_deg:g} to {sector.to_deg:g} deg", sector.max_db, level_db)
        for sector, level_db in zip(sectors, quiet_db, strict=True)
        if sector.max_db is not None
    ]
    if isinstance(problem, GainProblem) and (most := problem.goal.max_correlation) is not None:
        reached = float(correlation[problem.resolved].max(initial=0))
        limits.append(Limit("max_correlation", most, reached))
    if waveform and (most := waveform.range_sidelobe_db) is not None and peak_db is not None:
        limits.append(Limit("range_sidelobe_db", most, float(peak_db.max(initial=-300))))
    return Report(
        targets_deg=problem.target_deg.copy(),
        gain_db=radiation.gain_db(problem.target_deg, problem.target_elevation_deg),
        peak_sidelobe_db=None if sidelobe_db is None else sidelobe_db - highest_db,
        ripple_db=max(float(np.ptp(gains)) for gains in beams_db),
        quiet_peak_db=max(quiet_db, default=None),
        cross_correlation=correlation,
        optimality_gap=_optimality_gap(design),
        gap_over="this mask" if design.lower_bound is None or design.mask_given else "all masks",
        range_peak_sidelobe_db=peak_db,
        range_integrated_sidelobe_db=integrated_db,
        on_air=waveform is not None,
        targets_elevation_deg=problem.target_elevation_deg.copy(),
        least_gain_db=np.array([gains.min() for gains in beams_db[: len(pulses)]], dtype=float),
        sidelobe_gain_db=sidelobe_db,
        limits=tuple(limits),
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


def fits_a_shape(design: Design) -> bool:
    """Whether the cost is `J`, an error from a desired pattern, rather than a gain's inverse."""
    return not isinstance(design.problem, GainProblem)


def even_power(design: Design) -> float:
    """The power that 0 dB of gain stands for."""
    array = design.problem.array
    return array.ideal_amplitude**2 * array.power * float(design.mask.mean())


def _optimality_gap(design: Design) -> float:
    if fits_a_shape(design) and design.relative_error <= _ROUNDING:
        return 0.0
    bound = design.problem.mask_bound(design) if design.lower_bound is None else design.lower_bound
    return max(1 - bound / design.cost, 0.0)


def _cross_correlation(pulses: NDArray[np.complex128], even: float) -> Reals:
    """`|a_pᴴ R a_q| / sqrt(P_p P_q)` for each pair of targets."""
    moduli = np.abs(pulses @ pulses.conj().T)
    levels = np.sqrt(np.maximum(np.diag(moduli), _ROUNDING * even))
    return np.asarray(np.minimum(moduli / np.outer(levels, levels), 1))
