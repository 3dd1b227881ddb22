"""Warnings for a design that is not what its user can have meant, each with its likely cause."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal

LEAST_GAIN_DB = -0.05  # a gain that rounds to 0.0 dB passes

_MOST_NAMED = 4
_ENDFIRE_DEG = 65.0


def goal_warnings(goal: Goal) -> tuple[str, ...]:
    return tuple(
        f"the quiet sector from {sector.from_deg:g}° to {sector.to_deg:g}° has a weight of "
        f"{sector.weight:g}, which raises its level: a weight above 1 lowers it"
        for sector in goal.quiet
        if sector.weight < 1
    )


def code_warnings(array: Array, goal: Goal, phase_bits: int) -> tuple[str, ...]:
    """Real signals have an even pattern, unless the elements' own phases break the symmetry."""
    azimuths_deg = [beam.azimuth_deg for beam in goal.beams]
    if phase_bits > 1 or np.allclose(sorted(azimuths_deg), sorted(-at for at in azimuths_deg)):
        return ()
    if np.ptp(array.leftover_steps(1)) > 0.25:
        return ("with one phase bit, half of each beam's power goes astray: use 2 bits or more",)
    return (
        "with one phase bit, each beam has a mirror image at minus its azimuth, "
        "which takes half of its power: use 2 bits or more",
    )


def gain_warnings(
    array: Array, goal: Goal, mask: ArrayLike, gains_db: Iterable[float], cause: str = ""
) -> tuple[str, ...]:
    """One for each target that gets less than from no beam at all. `cause` overrides the guess."""
    weak = [pair for pair in zip(goal.beams, gains_db, strict=True) if pair[1] < LEAST_GAIN_DB]
    warnings = [
        f"the target at {beam.azimuth_deg:z.0f}° gets {gain_db:.1f} dB, less than with no beam: "
        + (cause or _likely_cause(array, goal, np.flatnonzero(mask).tolist(), beam))
        for beam, gain_db in weak[:_MOST_NAMED]
    ]
    if len(weak) > _MOST_NAMED:
        warnings.append(f"{len(weak) - _MOST_NAMED} more of the targets get less than 0 dB")
    return tuple(warnings)


def _likely_cause(array: Array, goal: Goal, on: list[int], beam: Beam) -> str:
    steering = array.steering(beam.azimuth_deg)[on, 0]
    own = np.vdot(steering, steering).real
    for sector in goal.quiet:
        name = f"the quiet sector from {sector.from_deg:g}° to {sector.to_deg:g}°"
        if sector.from_deg <= beam.azimuth_deg <= sector.to_deg:
            return f"it lies in {name}"
        inside = array.steering(np.linspace(sector.from_deg, sector.to_deg, 32))[on]
        if np.abs(steering.conj() @ inside).max() > 0.5 * own:
            return f"the array cannot tell it from {name}"
    if array.aperture_wavelengths < 0.2 * (array.elements - 1):
        return (
            f"the array spans only {array.aperture_wavelengths:.2g} wavelengths; "
            "are its positions in metres?"
        )
    if own < 0.8 * len(on) * array.ideal_amplitude**2:
        return "the elements that are on are weak"
    if beam.weight < 0.7 * max(other.weight for other in goal.beams):
        return "its weight is low beside the other targets'"
    if abs(beam.azimuth_deg) > _ENDFIRE_DEG:
        return "it is near endfire, where the array cannot form so narrow a beam; widen the beam"
    if sum(other.width_deg for other in goal.beams) > 90 or len(goal.beams) > len(on) / 2:
        return "the beams are too many or too wide for the elements that are on to favour them all"
    if np.diff(np.sort(array.signed_positions[on])).min(initial=np.inf) > 0.55:
        return "the elements that are on are so far apart that their grating lobes spoil the fit"
    return "its beam is narrower than the array can form, or the budget is too short; widen either"
