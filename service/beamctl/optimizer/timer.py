"""Python's side of the kernels' clock."""

import select
import time

from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.clock import MAX_WAKE_FDS, Clock


class Timer:
    """Times one solve. Every `until_s` counts from `start`."""

    def __init__(self) -> None:
        # Two of the clock's fields are kept here too, where Python reads them sooner.
        self.clock, self.repeatable, self._started_s = Clock(), False, 0.0

    def start(self, budget: Budget) -> None:
        clock, fds = self.clock, budget.wake_fds
        if len(fds) > MAX_WAKE_FDS:
            raise ValueError(f"a budget takes at most {MAX_WAKE_FDS} wake descriptors")
        for at, fd in enumerate(fds):
            clock.wake[at] = fd | select.POLLIN << 32
        self.repeatable = clock.repeatable = budget.repeatable
        self.budget_s, clock.wake_count, clock.woken = budget.seconds, len(fds), False
        clock.yields = bool(fds) and not budget.repeatable
        clock.unread_s = clock.polled_s = 0.0
        now_s = 0.0 if budget.repeatable else time.monotonic()
        self._started_s = clock.started_s = clock.now_s = now_s

    @property
    def elapsed_s(self) -> float:
        return (self.clock.now_s if self.repeatable else time.monotonic()) - self._started_s

    def share_s(self, until_s: float, share: float) -> float:
        """The moment at which `share` of the time from now to `until_s` has passed."""
        return share * until_s + (1 - share) * self.elapsed_s
