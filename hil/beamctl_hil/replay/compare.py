"""What differs between a recorded design and its replay."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from beamctl.protocol.wire import Message

_DECISIONS = ("mode", "doa_source", "doa_seq")
_ROUNDING = 1e-9
# A field, as recorded and as replayed.
Change = tuple[str, Any, Any]


class Difference(NamedTuple):
    """`seq` is the recorded design's."""

    file: str
    seq: int
    field: str
    recorded: Any
    replayed: Any


@dataclass
class Summary:
    """`skipped` designs came before the replay could know the controller's whole state."""

    inputs: int = 0
    designs: int = 0
    identical: int = 0
    within_tolerance: int = 0
    different: int = 0
    skipped: int = 0
    other_masks: int = 0
    largest_cost_change: float = 0.0
    notes: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)


def cost_change(recorded: Message, replayed: Message) -> float:
    return float((replayed["cost"] - recorded["cost"]) / max(recorded["cost"], _ROUNDING))


def decision_changes(recorded: Message, replayed: Message, slack: float) -> list[Change]:
    """What the controller chose. A beam may be off by `slack` times its width."""
    changes = [(k, recorded[k], replayed[k]) for k in _DECISIONS if recorded[k] != replayed[k]]
    before, after = _beams(recorded), _beams(replayed)
    if not _same_beams(before, after, slack):
        changes.append(("targets", np.round(before, 3).tolist(), np.round(after, 3).tolist()))
    if (was := sum(recorded["mask"])) != (now := sum(replayed["mask"])):
        changes.append(("active", was, now))
    return changes


def solution_changes(recorded: Message, replayed: Message) -> list[Change]:
    """What the solver found: the cost first, then the first other part that differs."""
    changes = []
    if not _close(recorded["cost"], replayed["cost"]):
        changes.append(("cost", recorded["cost"], replayed["cost"]))
    covariance = np.array(recorded["covariance"]["re"]) + 1j * np.array(
        recorded["covariance"]["im"]
    )
    if recorded["mask"] != replayed["mask"]:
        before, after = ("".join(map(str, design["mask"])) for design in (recorded, replayed))
        changes.append(("mask", before, after))
    elif not _close(covariance, replayed["covariance"]):
        changes.append(("covariance", f"alpha {recorded['alpha']}", f"alpha {replayed['alpha']}"))
    elif not _close(recorded["waveform"]["codes"], replayed["waveform"]["codes"]):
        before, after = (f"cost {design['waveform_cost']}" for design in (recorded, replayed))
        changes.append(("codes", before, after))
    return changes


def _beams(design: Message) -> list[list[float]]:
    return [[t["azimuth_deg"], t["width_deg"], t["weight"]] for t in design["targets"]]


def _same_beams(before: list[list[float]], after: list[list[float]], slack: float) -> bool:
    return len(before) == len(after) and all(
        _close(was[1:], now[1:]) and abs(was[0] - now[0]) <= slack * was[1] + _ROUNDING
        for was, now in zip(before, after, strict=True)
    )


def _close(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING))
