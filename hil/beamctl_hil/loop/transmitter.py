"""What the controller and the baselines have in common."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Emission:
    """One look's samples, `M` rows of them.

    `driven` goes into the elements. `reference` is what the receiver was told would be sent.
    """

    driven: NDArray[np.complex128]
    reference: NDArray[np.complex128]
    mask: NDArray[np.bool_]
    beams: int = 0


@dataclass(frozen=True, slots=True)
class Conditions:
    """What befalls every transmitter at one look. `active` elements set the total power.

    A front end that has lost its link plays on until its watchdog has `silenced` it.
    """

    look: int
    time_s: float
    active: int
    failed: frozenset[int] = frozenset()
    tracker_link: bool = True
    frontend_link: bool = True
    silenced: bool = False


@dataclass(frozen=True, slots=True)
class Post:
    """The body of a `doa` or `attitude` message, on its way to the transmitter."""

    topic: str
    body: dict[str, Any]
    measured_s: float
    arrives_s: float


class Transmitter(Protocol):
    """Takes the tracker's messages, and decides what each look radiates."""

    latencies_ms: list[float]
    """Wall time from each update's arrival until the answer to it could be radiated."""

    def emission(self, now: Conditions) -> Emission | None:
        """What is on air for this look, if anything."""

    def deliver(self, post: Post) -> None: ...
