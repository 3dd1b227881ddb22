"""The controller's time: the system's, or on the bench that of the messages."""

import math
import time

from beamctl.values import Refusal


class Clock:
    """The system's monotonic time. Budgets and time-outs follow that under either clock."""

    # However fast messages come, designs and commands get a turn this often.
    longest_drain_s = 0.02
    is_real = True

    def now_s(self) -> float:
        return time.monotonic()

    def arrival_s(self, time_s: float | None, read_s: float) -> float:
        """The time of a message that carries `time_s`, and was read at `read_s`."""
        return read_s

    def wait_s(self, due_s: float) -> float:
        """How long `due_s` takes to come if no message does."""
        return max(due_s - self.now_s(), 0.0)

    def admits_input(self, *, has_work: bool) -> bool:
        return True


class MessageClock(Clock):
    """The latest `time_s` of any message. Each has its whole effect before the next is read."""

    longest_drain_s = 0.0
    is_real = False
    _now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def arrival_s(self, time_s: float | None, read_s: float) -> float:
        if time_s is None:
            raise Refusal("time_s", 'is missing: safety.clock = "messages" needs it')
        self._now_s = max(self._now_s, time_s)
        return self._now_s

    def wait_s(self, due_s: float) -> float:
        return math.inf if due_s > self._now_s else 0.0

    def admits_input(self, *, has_work: bool) -> bool:
        return not has_work
