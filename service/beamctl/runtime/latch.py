"""Keeps the state file up to date, off the loop: a flush to an SD card can take a second."""

from functools import partial
from pathlib import Path

import structlog

from beamctl.control.jobs import Latched
from beamctl.runtime.state import write_state
from beamctl.runtime.worker import Worker
from beamctl.wake import Signal

_RETRY_S = 5.0
_SLOW_S = 1.0
_CLOSE_WAIT_S = 2.0


class Latch:
    """`error` says why the file is behind, if it is."""

    def __init__(self, path: Path, stored: Latched, wake: Signal) -> None:
        self.error: str | None = None
        self._path = path
        self._written = stored
        self._retry_s = self._started_s = 0.0
        self._worker: Worker[None] = Worker("state", wake)

    def is_settled(self, latched: Latched) -> bool:
        """Whether `latched` is in the file, or could not be put there."""
        return not self._worker.busy and latched == self._written

    def keep(self, latched: Latched, now_s: float) -> None:
        if self._worker.is_done:
            self._note(self._worker.collect())
            self._retry_s = now_s + _RETRY_S
        if self._worker.busy:
            if now_s - self._started_s > _SLOW_S and not self.error:
                self._note(TimeoutError(f"{self._path} is still being written"))
            return
        if latched != self._written or (self.error and now_s >= self._retry_s):
            self._written, self._started_s = latched, now_s
            self._worker.start(partial(write_state, self._path, latched))

    def close(self, latched: Latched) -> None:
        if latched != self._written or self.error:
            self._worker.start(partial(write_state, self._path, latched))
        self._worker.close(_CLOSE_WAIT_S)

    def _note(self, failure: Exception | None) -> None:
        error = failure and f"the state will not survive a restart: {failure}"
        if error and error != self.error:
            structlog.get_logger().error("cannot write the state file", reason=str(failure))
        self.error = error or None
