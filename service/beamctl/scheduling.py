"""CPU affinity and real-time priority."""

import os
from collections.abc import Sequence
from contextlib import suppress

from beamctl.errors import BeamctlError


def apply(cpus: Sequence[int], priority: int) -> None:
    """Set both for the calling thread alone. No CPUs and priority 0 change nothing."""
    if not cpus and not priority:
        return
    if not hasattr(os, "sched_setaffinity"):
        raise BeamctlError("realtime.cpus and realtime.priority work only on Linux")
    if cpus:
        _pin(set(cpus))
    if priority:
        _prioritise(priority)


def step_aside() -> None:
    """Drop what a child process inherited from `apply`, so that it never delays the service."""
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            everywhere = set(range(os.cpu_count() or 1))
            os.sched_setaffinity(0, everywhere - os.sched_getaffinity(0) or everywhere)


def _pin(cpus: set[int]) -> None:
    before = os.sched_getaffinity(0)
    with suppress(OSError, OverflowError, ValueError):
        os.sched_setaffinity(0, cpus)
    # The kernel silently leaves out the CPUs that it lacks or that a cgroup forbids.
    if os.sched_getaffinity(0) != cpus:
        os.sched_setaffinity(0, before)
        raise BeamctlError(
            f"realtime.cpus = {sorted(cpus)} is not permitted: "
            f"this process may run on CPUs {sorted(before)}"
        )


def _prioritise(priority: int) -> None:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError as error:
        raise BeamctlError(
            f"realtime.priority = {priority} is not permitted ({error.strerror}): it needs "
            f"LimitRTPRIO={priority} in the unit, ulimit -r {priority} or CAP_SYS_NICE"
        ) from None
