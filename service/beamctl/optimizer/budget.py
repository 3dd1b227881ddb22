"""How long a solver may run."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Budget:
    """`ms` of None runs until the search stops improving.

    With `repeatable`, time is counted from the arithmetic done and not read from the clock, so
    the same inputs give the same result whatever the machine's load. The solver also returns
    within one step of any descriptor in `wake_fds` (eight at most) becoming readable. Meanwhile
    it lets other threads on its core go first, since one of them may be about to write there.
    """

    ms: float | None = None
    repeatable: bool = False
    wake_fds: tuple[int, ...] = ()

    @property
    def seconds(self) -> float:
        return math.inf if self.ms is None else self.ms / 1e3
