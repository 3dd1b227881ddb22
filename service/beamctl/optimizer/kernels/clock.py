"""The deadline inside a kernel: the monotonic clock, or a count of the work done."""

import select
import time
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.struct import Ints, Struct, aligned

MAX_WAKE_FDS = 8
READ_EVERY_S = 3e-6  # the clock costs about 0.1 µs to read, and a poll a few times that
POLL_EVERY_S = 15e-6
_SLIVER = 0.05
_MONOTONIC, _POLLIN = time.CLOCK_MONOTONIC, select.POLLIN


class Clock(Struct):
    """The deadline of one solve, and the descriptors that can end it early."""

    repeatable: bool  # time is the sum of the steps' nominal durations
    woken: bool  # a wake descriptor became readable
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
    """Bind a C function of an array, an integer and zero, passed in the given order."""

    def typed(_typing: Any, array: Any, number: Any) -> Any:
        def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
            values = [(*args, args[1].type(0))[k] for k in order]
            kind = ir.FunctionType(ir.IntType(32), [value.type for value in values])
            return b.call(cgutils.get_or_insert_function(b.module, kind, name), values)

        return types.int32(array, types.intp), emit

    return cast(Callable[[Ints, int], int], intrinsic(typed))


_clock_gettime = _libc("clock_gettime", (1, 0))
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


@inline
def expired(c: Clock) -> bool:
    """Whether another step like the last would pass the deadline."""
    return c.woken or c.now_s + c.step_s >= c.deadline_s


@kernel
def run_until(c: Clock, until_s: float) -> None:
    """Set the deadline, counted from `start_clock`."""
    c.deadline_s, c.step_s = c.started_s + until_s, 0.0
    if not c.repeatable:
        c.now_s = _monotonic_s(c)


@kernel
def finish_by(c: Clock, until_s: float) -> None:
    """As `run_until`, for a stage that must not be skipped. If a stall has used up its time, it
    still gets a sliver: the design is late already, and should not be useless as well."""
    run_until(c, until_s)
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


@entry
def start_clock(c: Clock, repeatable: bool, wake_fds: Ints) -> float:
    c.repeatable, c.woken = repeatable, False
    c.started_s = c.now_s = 0.0 if repeatable else _monotonic_s(c)
    c.unread_s = c.polled_s = 0.0
    c.wake_count = len(wake_fds)
    for k in range(len(wake_fds)):
        c.wake[k] = wake_fds[k] | _POLLIN << 32
    return c.started_s
