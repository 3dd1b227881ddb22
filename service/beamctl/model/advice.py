"""Warnings for a design that is not what its user can have meant, each with its likely cause."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.results import Design

LEAST_GAIN_DB = -0.05  # a gain that rounds to 0.0 dB passes

_MOST_NAMED = 4
_ENDFIRE_DEG = 65.0


def design_warnings(design: Design) -> tuple[str, ...]:
    raising = [
        f"the quiet sector from {sector.from_deg:g}° to {sector.to_deg:g}° has a weight of "
        f"{sector.weight:g}, which raises its level: a weight above 1 lowers it"
        for sector in design.problem.goal.quiet
        if sector.weight < 1 and sector.max_db is None
    ]
    return (*raising, *_weak_targets(design, design.gain_db, ""))


def code_warnings(
    design: Design, length: int, phase_bits: int, gains_db: Sequence[float]
) -> tuple[str, ...]:
    """What the codes add to the design's own warnings."""
    warnings = _mirroring(design) if phase_bits == 1 else []
    if min(gains_db, default=0.0) < LEAST_GAIN_DB:
        lost = np.where(np.less(design.gain_db, LEAST_GAIN_DB), 0.0, gains_db).tolist()
        cause = (
            f"codes of {length} samples and {phase_bits} bits do not reach the design's gain; "
            "allow more of either, or more time"
        )
        warnings += _weak_targets(design, lost, cause)
    return tuple(warnings)


def _mirroring(design: Design) -> list[str]:
    """Real signals have an even pattern, unless the elements' own phases break the symmetry."""
    azimuths_deg = np.sort(design.problem.target_deg)
    if np.allclose(azimuths_deg, -azimuths_deg[::-1]) and not design.problem.array.planar:
        return []
    if np.ptp(design.problem.array.leftover_steps(1)) > 0.25:
        return ["with one phase bit, half of each beam's power goes astray: use 2 bits or more"]
    return [
        "with one phase bit, each beam has a mirror image at minus its azimuth, "
        "which takes half of its power: use 2 bits or more"
    ]


def _weak_targets(design: Design, gains_db: Sequence[float], cause: str) -> list[str]:
    """One for each target that gets less than from no beam at all. `cause` overrides the guess."""
    if min(gains_db, default=0.0) >= LEAST_GAIN_DB:
        return []
    array, goal, on = design.problem.array, design.problem.goal, design.mask.nonzero()[0]
    weak = [pair for pair in zip(goal.beams, gains_db, strict=True) if pair[1] < LEAST_GAIN_DB]
    warnings = [
        f"the target at {beam.azimuth_deg:z.0f}° gets {gain_db:.1f} dB, less than with no beam: "
        + (cause or _likely_cause(array, goal, on.tolist(), beam))
        for beam, gain_db in weak[:_MOST_NAMED]
    ]
    if len(weak) > _MOST_NAMED:
        warnings.append(f"{len(weak) - _MOST_NAMED} more of the targets get less than 0 dB")
    return warnings


def _likely_cause(array: Array, goal: Goal, on: list[int], beam: Beam) -> str:
    own = len(on) * array.ideal_amplitude**2
    if goal.quiet or array.gains or array.directional:  # which takes longer than a small solve
        steering = array.steering(beam.azimuth_deg, beam.elevation_deg)[on, 0]
        own = float(np.vdot(steering, steering).real)
    for sector in goal.quiet:
        name = f"the quiet sector from {sector.from_deg:g}° to {sector.to_deg:g}°"
        region = sector.region(array)
        if region.contains(beam.azimuth_deg, beam.elevation_deg)[0]:
            return f"it lies in {name}"
        inside = array.steering(*array.sample(region, 2 * array.step_deg))[on]
        if np.abs(steering.conj() @ inside).max(initial=0) > 0.5 * own:
            return f"the array cannot tell it from {name}"
    if array.aperture_wavelengths < 0.2 * (array.elements ** (0.5 if array.planar else 1) - 1):
        return (
            f"the array spans only {array.aperture_wavelengths:.2g} wavelengths; "
            "are its positions in metres?"
        )
    if own < 0.8 * len(on) * array.ideal_amplitude**2:
        return "the elements that are on are weak in that direction"
    if beam.weight < 0.7 * max(other.weight for other in goal.beams):
        return "its weight is low beside the other targets'"
    if abs(beam.azimuth_deg) > _ENDFIRE_DEG:
        return "it is near endfire, where the array cannot form so narrow a beam; widen the beam"
    if sum(other.width_deg for other in goal.beams) > 90 or len(goal.beams) > len(on) / 2:
        return "the beams are too many or too wide for the elements that are on to favour them all"
    places = sorted(array.signed_positions[on].tolist())
    if not array.planar and all(right - left > 0.55 for left, right in pairwise(places)):
        return "the elements that are on are so far apart that their grating lobes spoil the fit"
    return "its beam is narrower than the array can form, or the budget is too short; widen either"
