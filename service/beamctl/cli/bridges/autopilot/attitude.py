"""Euler angles and body rates, from MAVLink's ATTITUDE or from a log of angles."""

import math
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from beamctl.cli.bridges.autopilot.clock import SenderClock
from beamctl.protocol.inbound import MAX_RATE_DEG_S

# A step that misses its prediction by this noise, plus what this acceleration adds, is no turn.
_NOISE_DEG = 3.0
_ACCELERATION_DEG_S2 = 1000.0

Angles = tuple[float, ...]
_STILL = (0.0, 0.0, 0.0)


class Pose(NamedTuple):
    """Yaw, pitch and roll, with the rates about the body's down, right and forward axes."""

    time_s: float
    angles_deg: Angles
    rates_deg_s: Angles = _STILL
    age_s: float = 0.0


def from_attitude(message: Any, arrival_s: float, clock: SenderClock) -> Pose | None:
    """The pose in an ATTITUDE message, at the time of its measurement."""
    angles = [math.degrees(each) for each in (message.yaw, message.pitch, message.roll)]
    speeds = message.yawspeed, message.pitchspeed, message.rollspeed
    rates = [math.degrees(each) for each in speeds]
    if not all(map(math.isfinite, angles + rates)):
        return None
    if not (timing := clock.place(message.time_boot_ms / 1e3, arrival_s)):
        return None
    time_s, age_s = timing
    return Pose(time_s, _wrapped(angles), _possible(rates), age_s)


def from_angles(rows: Sequence[Pose], resets: Container[float] = ()) -> Iterator[Pose]:
    """Fills in the rates of a log that has only angles.

    A jump of the estimator is no turn, so the rates are kept across it. It is a step at one of the
    times in `resets`, or one that continues neither the step before it nor the one after.
    """
    rows = [row for row in rows if all(map(math.isfinite, (row.time_s, *row.angles_deg)))]
    slopes = [_slope(before, after) for before, after in pairwise(rows)]
    rates: Angles = _STILL
    for index, row in enumerate(rows):
        if index and row.time_s > rows[index - 1].time_s and row.time_s not in resets:
            neighbours = [*slopes[max(index - 2, 0) : index - 1], *slopes[index : index + 1]]
            if not neighbours or any(_predicts(rows[index - 1], each, row) for each in neighbours):
                rates = slopes[index - 1]
        yield Pose(row.time_s, _wrapped(row.angles_deg), _body_rates(row.angles_deg, rates))


def _body_rates(angles_deg: Angles, slopes: Angles) -> Angles:
    """From the rates of the angles themselves: yaw's `ψ'`, pitch's `θ'` and roll's `φ'`.

    `r = ψ' cos θ cos φ − θ' sin φ`, `q = ψ' cos θ sin φ + θ' cos φ` and `p = φ' − ψ' sin θ`.
    """
    _, pitch, roll = map(math.radians, angles_deg)
    yaw_slope, pitch_slope, roll_slope = slopes
    level = yaw_slope * math.cos(pitch)
    r = level * math.cos(roll) - pitch_slope * math.sin(roll)
    q = level * math.sin(roll) + pitch_slope * math.cos(roll)
    return r, q, roll_slope - yaw_slope * math.sin(pitch)


def _steps(before: Angles, after: Angles) -> list[float]:
    return [math.remainder(b - a, 360) for a, b in zip(before, after, strict=True)]


def _slope(before: Pose, after: Pose) -> Angles:
    span_s = after.time_s - before.time_s
    steps = _steps(before.angles_deg, after.angles_deg)
    return _possible([step / span_s for step in steps]) if span_s > 0 else _STILL


def _predicts(before: Pose, rates: Angles, after: Pose) -> bool:
    span_s = after.time_s - before.time_s
    steps = _steps(before.angles_deg, after.angles_deg)
    miss_deg = max(abs(step - rate * span_s) for step, rate in zip(steps, rates, strict=True))
    return miss_deg <= _NOISE_DEG + _ACCELERATION_DEG_S2 * span_s**2 / 4


def _wrapped(angles: Sequence[float]) -> Angles:
    yaw, pitch, roll = angles
    return yaw % 360, math.remainder(pitch, 360), math.remainder(roll, 360)


def _possible(rates: Sequence[float]) -> Angles:
    return tuple(rate if abs(rate) <= MAX_RATE_DEG_S else 0.0 for rate in rates)
