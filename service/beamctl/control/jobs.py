"""What passes between the controller, the solver and the loop around them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.goal import Goal
from beamctl.optimizer.options import Options


class Latched(NamedTuple):
    """What outlives the process. `reason` says why it is muted."""

    muted: bool = False
    failed: tuple[int, ...] = ()
    reason: str | None = None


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


class Outcome(NamedTuple):
    """A design to publish and to put on air."""

    seq: int
    job: Job
    solution: Solution
