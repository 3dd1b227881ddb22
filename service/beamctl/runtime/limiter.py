"""Rate limits for rejects and logs."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass


@dataclass(slots=True)
class _Bucket:
    tokens: float
    filled_s: float
    held_back: int = 0


class RateLimiter:
    """A token bucket for each kind, so that a flood of one kind hides no other.

    Kinds come from the code and never from input, which bounds both memory and the total rate.
    """

    def __init__(
        self, burst: int, period_s: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._burst, self._period_s, self._clock = burst, period_s, clock
        self._buckets: dict[Hashable, _Bucket] = {}

    def admit(self, kind: Hashable) -> int | None:
        """None to hold this one back; otherwise how many were held back before it."""
        now_s = self._clock()
        bucket = self._buckets.setdefault(kind, _Bucket(self._burst, now_s))
        bucket.tokens = min(bucket.tokens + (now_s - bucket.filled_s) / self._period_s, self._burst)
        bucket.filled_s = now_s
        if bucket.tokens < 1:
            bucket.held_back += 1
            return None
        bucket.tokens -= 1
        held_back, bucket.held_back = bucket.held_back, 0
        return held_back
