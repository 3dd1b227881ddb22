"""Passing a device's readings on to the service: from a recording at its pace, or live."""

import errno
import fcntl
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from beamctl.client import Client
from beamctl.errors import BeamctlError, InputError
from beamctl.files.text import printable
from beamctl.values import number

Reading = TypeVar("Reading")
# A longer gap in a recording is a pause in logging or a step of its clock.
LONGEST_GAP_S = 5.0
SPEED = number(1e-6)  # of play; a far slower one would overflow a wait
_REOPEN_AFTER_S = 1.0
_MAX_AGE_S = 60.0


class Notices:
    """Lines on standard error. Each subject gets one only when its state changes."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._states: dict[str, object] = {}

    def say(self, text: str) -> None:
        print(f"beamctl {self._command}: {printable(text, 400)}", file=sys.stderr, flush=True)

    def trouble(self, subject: str, text: str) -> None:
        self.state(subject, "trouble", text)

    def recovered(self, subject: str, text: str) -> None:
        if self._states.get(subject) == "trouble":
            self.state(subject, "well", text)

    def state(self, subject: str, state: object, text: str) -> None:
        if self._states.get(subject) != state:
            self._states[subject] = state
            self.say(text)


def paced(
    readings: Iterable[tuple[float, Reading]], speed: float
) -> Iterator[tuple[float, Reading]]:
    """Yields each timed reading when it is due, with its time counted from the first."""
    started_s, elapsed_s, last_s = 0.0, 0.0, None
    for time_s, reading in readings:
        if last_s is None:
            started_s, last_s = time.monotonic(), time_s
        elapsed_s += min(max(time_s - last_s, 0), LONGEST_GAP_S)
        last_s = time_s
        time.sleep(max(started_s + elapsed_s / speed - time.monotonic(), 0))
        yield elapsed_s, reading


@contextmanager
def locked(source: str) -> Iterator[None]:
    """Locks `source`, if it is a port, as the service's driver does. Do so before any setting."""
    if not Path(source).is_char_device():
        yield
        return
    descriptor = os.open(source, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "it is in use by another process, such as the service's front end"
            raise OSError(errno.EBUSY, cause) from None
        yield
    finally:
        os.close(descriptor)


def reopening(
    source: str, open_source: Callable[[], Iterator[Reading]], notices: Notices
) -> Iterator[Reading]:
    """A source's readings. The first opening must work; after a loss it is opened again."""
    try:
        readings: Iterator[Reading] | None = open_source()
    except OSError as error:
        raise BeamctlError(f"cannot open {source}: {error.strerror or error}") from None
    while True:
        try:
            yield from readings or open_source()
        except OSError as error:
            notices.state("source", "lost", f"lost {source} ({error}); trying again")
        readings = None
        time.sleep(_REOPEN_AFTER_S)


def live_age_s(client: Client, age_s: float = 0.0) -> float:
    """Waits for the service, and returns the age that a live reading of `age_s` then has."""
    started_s = time.monotonic()
    client.wait_for_service()
    return min(age_s + time.monotonic() - started_s, _MAX_AGE_S)


def forward(
    readings: Iterable[Reading], send: Callable[[Reading], object], notices: Notices
) -> None:
    """Sends live readings, and outlives the service, which may start later or restart."""
    for reading in readings:
        try:
            send(reading)
        except InputError:
            raise
        except BeamctlError as error:
            notices.trouble("service", f"{error}; trying again")
        else:
            notices.recovered("service", "the service is back")
