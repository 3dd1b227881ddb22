"""What passes between the controller, the solver and the loop around them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.optimizer.options import Options

QUICK_MS = 50.0


class SavedState(NamedTuple):
    """What outlives the process. `reason` says why it is muted.

    `restrictions` are the live settings that are stricter than the settings file. `absent` are
    failed elements beyond the present array, which are kept for a later start.
    """

    muted: bool = False
    failed: tuple[int, ...] = ()
    reason: str | None = None
    restrictions: Mapping[str, Any] = {}
    absent: tuple[int, ...] = ()


class Aim(NamedTuple):
    """A beam, and the target that it is for."""

    azimuth_deg: float
    width_deg: float
    weight: float
    id: str | int | None
    source: str


class Answer(NamedTuple):
    """The update that a design answers."""

    source: str
    seq: int | None
    received_s: float
    sender: str | None = None


class Job(NamedTuple):
    """One design to make. A muted one has no goal."""

    mode: str
    aims: tuple[Aim, ...]
    goal: Goal | None
    array: Array
    options: Options
    budget_ms: float
    repeatable: bool
    answers: Answer | None
    muted_reason: str | None
    warnings: tuple[str, ...]


def is_quick(options: Options, budget_ms: float) -> bool:
    """Whether a solve is sure to end so soon that nothing need happen meanwhile."""
    return budget_ms <= QUICK_MS and options.quick


class Solution(NamedTuple):
    mask: NDArray[np.int64]
    covariance: NDArray[np.complex128]
    codes: NDArray[np.uint16]
    alpha: float = 0.0
    cost: float = 0.0
    waveform_cost: float = 0.0
    stop: str = "muted"
    lower_bound: float | None = None
    warnings: tuple[str, ...] = ()
    gain_db: tuple[float, ...] = ()


class Outcome(NamedTuple):
    """A design to publish and to put on air."""

    seq: int
    job: Job
    solution: Solution
