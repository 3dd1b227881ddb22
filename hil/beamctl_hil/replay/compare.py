"""What differs between a recorded design and its replay."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.protocol.wire import Message, covariance_of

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
    designs = recorded, replayed
    room_deg = slack * np.array([target["width_deg"] for target in recorded["targets"]])
    before, after = _beams(recorded), _beams(replayed)
    if not (_close(before[:, 1:], after[:, 1:]) and _within(before[:, 0], after[:, 0], room_deg)):
        changes.append(("targets", before.round(3).tolist(), after.round(3).tolist()))
    else:
        # An older release gave neither key.
        old, new = ([t.get("elevation_deg") or 0.0 for t in d["targets"]] for d in designs)
        if not _within(np.array(old), np.array(new), room_deg):
            changes.append(("elevation_deg", old, new))
        old, new = ([t.get("need_db") for t in d["targets"]] for d in designs)
        if old != new:
            changes.append(("need_db", old, new))
    if (was := sum(recorded["mask"])) != (now := sum(replayed["mask"])):
        changes.append(("active", was, now))
    return changes


def solution_changes(recorded: Message, replayed: Message) -> list[Change]:
    """What the solver found: the cost first, then the first other part that differs."""
    changes = []
    if not _close(recorded["cost"], replayed["cost"]):
        changes.append(("cost", recorded["cost"], replayed["cost"]))
    if recorded["mask"] != replayed["mask"]:
        before, after = ("".join(map(str, design["mask"])) for design in (recorded, replayed))
        changes.append(("mask", before, after))
    elif not _close(_covariance(recorded), _covariance(replayed)):
        changes.append(("covariance", f"alpha {recorded['alpha']}", f"alpha {replayed['alpha']}"))
    elif not _close(recorded["waveform"]["codes"], replayed["waveform"]["codes"]):
        before, after = (f"cost {design['waveform_cost']}" for design in (recorded, replayed))
        changes.append(("codes", before, after))
    return changes


def _covariance(design: Message) -> Any:
    """From the matrix or its factor, each either an array or as recorded."""
    key = "factor" if design.get("covariance") is None else "covariance"
    value = design[key]
    if isinstance(value, dict):
        value = np.array(value["re"]) + 1j * np.array(value["im"])
    return covariance_of({**design, key: value}) if key == "factor" else value


def _beams(design: Message) -> NDArray[np.float64]:
    rows = [[t["azimuth_deg"], t["width_deg"], t["weight"]] for t in design["targets"]]
    return np.array(rows, float).reshape(-1, 3)


def _within(a: NDArray[np.float64], b: NDArray[np.float64], room: NDArray[np.float64]) -> bool:
    return bool(np.all(np.abs(a - b) <= room + _ROUNDING))


def _close(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING))
