"""The figures of one transmitter. docs/closed-loop.md defines each."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import Trace
from beamctl_hil.physics.pose import Point, direction

VIEW_DEG = 70.0
GATE_DEG = 3.0
LAST_CHANCE_S = 1.0
RECOVERED_WITHIN_DB = 1.0
FLOOR_DB = -60.0
_BEFORE_FAULT_LOOKS = 5

Flags = NDArray[np.bool_]
_Number = TypeVar("_Number", int, float)


@dataclass(frozen=True)
class Figures:
    """None stands for "never" or "nothing to measure"."""

    power_on_target_db: float | None
    weakest_target_db: float | None
    detection_rate: float | None
    false_alarms_per_look: float
    angle_error_deg: float | None
    time_to_acquire_s: float | None
    lost_targets: int
    outage_s: float
    failures_in_use: int
    recovery_updates: int | None
    link_recovery_s: float | None
    quiet_peak_db: float | None
    switch_changes: int
    latency_p50_ms: float | None
    latency_p99_ms: float | None


def measure(trace: Trace, look_s: float) -> Figures:
    looks = trace.looks
    times_s = np.array([look.conditions.time_s for look in looks])
    in_view, gains = _in_view(looks), np.array([look.gains for look in looks])
    errors_deg, detected = _detections(looks)
    tracked = np.array([_nearest_deg(look, look.tracks_deg) for look in looks]) <= GATE_DEG
    scored = np.flatnonzero(in_view.any(axis=0))
    powers_db = [_decibels(gains[in_view[:, k], k].mean()) for k in scored]
    histories = [(times_s[in_view[:, k]], tracked[in_view[:, k], k]) for k in scored]
    masks = np.array([look.mask for look in looks if look.mask.any()])
    last_looks = max(round(LAST_CHANCE_S / look_s), 1)
    recoveries = _recoveries(looks, gains, in_view)
    quiet_peaks = [look.quiet_peak for look in looks if look.quiet_peak is not None]
    return Figures(
        power_on_target_db=float(np.mean(powers_db)) if powers_db else None,
        weakest_target_db=min(powers_db, default=None),
        detection_rate=float(detected.sum() / in_view.sum()) if powers_db else None,
        false_alarms_per_look=sum(map(_false_alarms, looks)) / len(looks),
        angle_error_deg=_rms(errors_deg[detected]),
        time_to_acquire_s=_worst(_time_to_first(*history) for history in histories),
        lost_targets=sum(not held[-last_looks:].any() for _, held in histories),
        outage_s=round(look_s * max((_longest_gap(held) for _, held in histories), default=0), 9),
        failures_in_use=len(recoveries),
        recovery_updates=_worst(recoveries) if recoveries else _unharmed(looks),
        link_recovery_s=_link_recovery_s(looks, times_s, in_view, tracked, gains),
        quiet_peak_db=_decibels(max(quiet_peaks)) if quiet_peaks else None,
        switch_changes=int(np.sum(masks[1:] != masks[:-1])),
        latency_p50_ms=_percentile(trace.latencies_ms, 50),
        latency_p99_ms=_percentile(trace.latencies_ms, 99),
    )


def angle_error_ratio(trace: Trace, other: Trace) -> float | None:
    """Over the echoes that both detected, so that neither gains by missing the faint ones."""
    (ours_deg, ours), (theirs_deg, theirs) = _detections(trace.looks), _detections(other.looks)
    above, below = _rms(ours_deg[ours & theirs]), _rms(theirs_deg[ours & theirs])
    return above / below if above is not None and below else None


def _in_view(looks: Sequence[Look]) -> Flags:
    edge = math.cos(math.radians(VIEW_DEG))
    return np.array([look.present & (_truth(look)[:, 0] >= edge) for look in looks])


def _detections(looks: Sequence[Look]) -> tuple[NDArray[np.float64], Flags]:
    """For each look and target: the nearest peak's error, and whether that is a hit."""
    errors_deg = np.array([_nearest_deg(look, _peaks_deg(look)) for look in looks])
    return errors_deg, _in_view(looks) & (errors_deg <= GATE_DEG)


def _truth(look: Look) -> Point:
    return direction(look.truth_deg, look.truth_elevation_deg)


def _peaks_deg(look: Look) -> list[tuple[float, float]]:
    return [(peak.azimuth_deg, peak.elevation_deg or 0.0) for peak in look.peaks]


def _directions(angles_deg: Sequence[tuple[float, float]]) -> Point:
    return direction(*np.reshape(angles_deg, (-1, 2)).T)


def _nearest_deg(look: Look, found_deg: Sequence[tuple[float, float]]) -> NDArray[np.float64]:
    """How far each target is from the nearest of what was found."""
    chords = np.linalg.norm(_truth(look)[:, None] - _directions(found_deg), axis=2)
    return np.asarray(np.degrees(2 * np.arcsin(chords.min(axis=1, initial=2) / 2)))


def _false_alarms(look: Look) -> int:
    """Peaks that are near no target. Nearness is in sines, which are what an array resolves."""
    truth = _truth(look)
    sines = truth[look.present & (truth[:, 0] >= 0), 1:]
    apart = np.linalg.norm(_directions(_peaks_deg(look))[:, None, 1:] - sines, axis=2)
    return int(np.sum(apart.min(axis=1, initial=math.inf) > math.radians(GATE_DEG)))


def _time_to_first(times_s: NDArray[np.float64], flags: Flags) -> float | None:
    return round(float(times_s[flags.argmax()] - times_s[0]), 9) if flags.any() else None


def _longest_gap(held: Flags) -> int:
    """The most looks in a row without a track, after the first one with."""
    return int(np.diff(np.flatnonzero(np.append(held, True))).max(initial=1) - 1)


def _recoveries(
    looks: Sequence[Look], gains: NDArray[np.float64], in_view: Flags
) -> list[int | None]:
    """For each failure of an element in use: the updates until it is off and the power is back."""
    level = _mean_in_view(gains, in_view)
    counts: list[int | None] = []
    known: frozenset[int] = frozenset()
    for start, look in enumerate(looks):
        if (failed := look.conditions.failed) == known:
            continue
        fresh, known = list(failed - known), failed
        if not any(each.mask[fresh].any() for each in looks[start:]):
            continue
        enough = _level_before(level, start)
        mended = (
            k
            for k in range(start, len(looks))
            if looks[k].mask.any() and not looks[k].mask[list(failed)].any() and level[k] >= enough
        )
        end = next(mended, None)
        counts.append(None if end is None else sum(each.updated for each in looks[start:end]))
    return counts


def _unharmed(looks: Sequence[Look]) -> int | None:
    """Failures that missed every element in use take no update; without any, there is no figure."""
    return 0 if looks[-1].conditions.failed else None


def _link_recovery_s(
    looks: Sequence[Look],
    times_s: NDArray[np.float64],
    in_view: Flags,
    tracked: Flags,
    gains: NDArray[np.float64],
) -> float | None:
    """The longest from a link's return until every target is tracked and the power is back."""
    level, held = _mean_in_view(gains, in_view), np.asarray((tracked | ~in_view).all(axis=1))
    up = [look.conditions.tracker_link and look.conditions.frontend_link for look in looks]
    waits_s, enough = [], 0.0
    for k in range(1, len(looks)):
        if up[k - 1] and not up[k]:
            enough = _level_before(level, k)
        elif up[k] and not up[k - 1]:
            waits_s.append(_time_to_first(times_s[k:], held[k:] & (level[k:] >= enough)))
    return _worst(waits_s)


def _mean_in_view(gains: NDArray[np.float64], in_view: Flags) -> NDArray[np.float64]:
    return np.asarray((gains * in_view).sum(axis=1) / np.maximum(in_view.sum(axis=1), 1))


def _level_before(level: NDArray[np.float64], look: int) -> float:
    """The gain that counts as a recovery from a fault at this look."""
    before = level[max(look - _BEFORE_FAULT_LOOKS, 0) : look]
    return float(before.mean()) * 10 ** (-RECOVERED_WITHIN_DB / 10) if look else 0.0


def _worst(values: Iterable[_Number | None]) -> _Number | None:
    listed = list(values)
    known = [value for value in listed if value is not None]
    return max(known) if known and len(known) == len(listed) else None


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 10 ** (FLOOR_DB / 10)))


def _rms(values: NDArray[np.float64]) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None


def _percentile(values: Sequence[float], rank: float) -> float | None:
    return float(np.percentile(values, rank)) if values else None
