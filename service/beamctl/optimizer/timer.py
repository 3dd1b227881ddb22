"""Python's side of the kernels' clock."""

import time

import numpy as np

from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.clock import MAX_WAKE_FDS, Clock, start_clock

_NO_FDS = np.zeros(0, np.int64)


class Timer:
    """Times one solve. Every `until_s` counts from `start`."""

    def __init__(self) -> None:
        self.clock, self.repeatable, self._started_s = Clock(), False, 0.0

    def start(self, budget: Budget) -> None:
        if len(budget.wake_fds) > MAX_WAKE_FDS:
            raise ValueError(f"a budget takes at most {MAX_WAKE_FDS} wake descriptors")
        fds = np.array(budget.wake_fds, np.int64) if budget.wake_fds else _NO_FDS
        self.repeatable, self.budget_s = budget.repeatable, budget.seconds
        self._started_s = start_clock(self.clock, budget.repeatable, fds)

    @property
    def elapsed_s(self) -> float:
        return (self.clock.now_s if self.repeatable else time.monotonic()) - self._started_s

    def share_s(self, until_s: float, share: float) -> float:
        """The moment at which `share` of the time from now to `until_s` has passed."""
        return share * until_s + (1 - share) * self.elapsed_s
