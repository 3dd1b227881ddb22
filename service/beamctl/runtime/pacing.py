"""How much of the budget the engine may have, and how long designs take."""

from collections import deque
from itertools import islice

_LATE_SHARE = 0.03
_STEP = 0.02
_MOST_MARGIN = 0.3  # Beyond the usual overhead.
_LEAST_GRANT = 0.25  # A design that will be late anyway should not be poor as well.
_FIRST_FEW, _LONGEST_OVERHEAD_MS = 3, 1.0
_WINDOW = 1000
_RECENT = 7


class Pacer:
    """Keeps back a margin for what follows the engine's deadline: its return, and the encoding.

    The margin, a share of the budget, rises a step for each late design and sinks slowly for each
    prompt one. It settles where `_LATE_SHARE` of them are late. A design later than any margin
    could help was stalled, and is ignored, so that a busy machine does not cost the whole budget.
    Steps alone would leave a dozen designs late at the start, so the first few set it outright.
    """

    def __init__(self) -> None:
        self._margin = 0.05
        self._overhead = 0.0  # The running median of the time past the deadline, as a share.
        self._deadline_ms = 0.0
        self._first_overruns_ms: list[float] = []

    def grant_ms(self, budget_ms: float, spent_ms: float) -> float:
        grant_ms = max(budget_ms * (1 - self._margin) - spent_ms, budget_ms * _LEAST_GRANT)
        self._deadline_ms = spent_ms + grant_ms
        return grant_ms

    def learn(self, budget_ms: float, solve_ms: float) -> None:
        overrun_ms, first = solve_ms - self._deadline_ms, self._first_overruns_ms
        if len(first) < _FIRST_FEW and 0 < overrun_ms < _LONGEST_OVERHEAD_MS:
            first.append(overrun_ms)
            self._overhead = min(min(first) / budget_ms, 1.0)
            self._margin = min(self._overhead + 2 * _STEP, 1 - _LEAST_GRANT)
            return
        more = overrun_ms > self._overhead * budget_ms
        self._overhead = min(max(self._overhead + (_STEP if more else -_STEP), 0.0), 1.0)
        most = _MOST_MARGIN + self._overhead
        if solve_ms <= budget_ms * (1 + most):
            step = _STEP * ((solve_ms > budget_ms) - _LATE_SHARE)
            self._margin = min(max(self._margin + step, _STEP), most, 1 - _LEAST_GRANT)


class Percentiles:
    """Keeps the last thousand durations, for their median and percentiles."""

    def __init__(self) -> None:
        self._values: deque[float] = deque(maxlen=_WINDOW)
        self.add = self._values.append

    def __len__(self) -> int:
        return len(self._values)

    def usual(self) -> float:
        """The median of the last few, which one stall does not move."""
        recent = sorted(islice(reversed(self._values), _RECENT)) or [0.0]
        return recent[(len(recent) - 1) // 2]

    def summary(self) -> dict[str, float]:
        ordered = sorted(self._values) or [0.0]
        shares = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}
        return {name: ordered[round(share * (len(ordered) - 1))] for name, share in shares.items()}
