"""The deadline inside a kernel: the monotonic clock, or a count of the work done."""

import time
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.struct import Ints, Struct, aligned

MAX_WAKE_FDS = 8
READ_EVERY_S = 3e-6  # the clock costs about 0.1 µs to read, and a poll a few times that
POLL_EVERY_S = 15e-6
LEAST_SEARCH_S, LEAST_SETTLING_S, LEAST_CODES_S = 80e-6, 30e-6, 100e-6  # see `run_until`
_LONGEST_YIELD_S = 1e-3  # beyond it, the core is shared with more than a passer of messages
_SLIVER = 0.05
_MONOTONIC = time.CLOCK_MONOTONIC


class Clock(Struct):
    """The deadline of one solve, and the descriptors that can end it early."""

    repeatable: bool  # time is the sum of the steps' nominal durations
    woken: bool  # a wake descriptor became readable
    yields: bool  # to any thread that waits for this core
    started_s: float
    now_s: float
    deadline_s: float
    step_s: float  # how long the last step took
    unread_s: float  # nominal time since the clock was read
    polled_s: float
    wake_count: int
    wake: Ints  # each is a `struct pollfd`
    timespec: Ints

    def __init__(self) -> None:
        super().__init__()
        self.wake, self.timespec = aligned(2, MAX_WAKE_FDS, dtype=int)


def _libc(name: str, order: tuple[int, ...]) -> Callable[[Ints, int], int]:
    """Bind a C function of an array, an integer and zero, of which `order` picks some."""

    def typed(_typing: Any, array: Any, number: Any) -> Any:
        def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
            values = [(*args, args[1].type(0))[k] for k in order]
            kind = ir.FunctionType(ir.IntType(32), [value.type for value in values])
            return b.call(cgutils.get_or_insert_function(b.module, kind, name), values)

        return types.int32(array, types.intp), emit

    return cast(Callable[[Ints, int], int], intrinsic(typed))


_clock_gettime = _libc("clock_gettime", (1, 0))
_sched_yield = _libc("sched_yield", ())
_poll = _libc("poll", (0, 1, 2))


@inline
def _monotonic_s(c: Clock) -> float:
    _clock_gettime(c.timespec, _MONOTONIC)
    return float(c.timespec[0] + 1e-9 * c.timespec[1])


@kernel
def tick(c: Clock, nominal_s: float) -> None:
    """Note the end of a step, which takes about `nominal_s` on a 3 GHz core with AVX2."""
    if c.repeatable:
        c.now_s += nominal_s
        c.step_s = nominal_s
    else:
        c.unread_s += nominal_s
        if c.unread_s < READ_EVERY_S:
            return
        now_s = _monotonic_s(c)
        # One step that the scheduler held up says little about the next.
        c.step_s = min(now_s - c.now_s, 8 * c.unread_s)
        c.now_s, c.unread_s = now_s, 0.0
    if c.wake_count and c.now_s - c.polled_s > POLL_EVERY_S:
        c.polled_s = c.now_s
        c.woken = c.woken or _poll(c.wake, c.wake_count) != 0
        if c.yields:
            _sched_yield(c.wake, 0)
            c.yields = _monotonic_s(c) - c.now_s < _LONGEST_YIELD_S


@inline
def expired(c: Clock) -> bool:
    """Whether another step like the last would pass the deadline."""
    return c.woken or c.now_s + c.step_s >= c.deadline_s


@kernel
def run_until(c: Clock, until_s: float, least_s: float) -> None:
    """Set the deadline, counted from `started_s`. On the real clock it is at least `least_s` away:
    Python may have taken all of a very short budget, and a little more time then gains much."""
    c.deadline_s, c.step_s = c.started_s + until_s, 0.0
    if not c.repeatable:
        c.now_s = _monotonic_s(c)
        c.deadline_s = max(c.deadline_s, c.now_s + least_s)


@kernel
def finish_by(c: Clock, until_s: float, least_s: float) -> None:
    """As `run_until`, for a stage that must not be skipped. If a stall has used up its time, it
    still gets a sliver: the design is late already, and should not be useless as well."""
    run_until(c, until_s, least_s)
    c.deadline_s = max(c.deadline_s, c.now_s + _SLIVER * until_s)


@inline
def allow(c: Clock, share: float, least_s: float) -> float:
    """Bring the deadline forward to a share of the time left, but leave `least_s` if there is
    that much. Returns what it was."""
    deadline_s = c.deadline_s
    c.deadline_s = min(
        max((1 - share) * c.now_s + share * deadline_s, c.now_s + least_s), deadline_s
    )
    return deadline_s
