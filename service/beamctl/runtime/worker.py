"""Work that must not hold up the loop."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Generic, TypeVar

from beamctl.wake import Signal

T = TypeVar("T")


class Worker(Generic[T]):
    """Runs one task at a time on a thread, which never delays the process's exit for long."""

    def __init__(self, name: str, wake: Signal) -> None:
        self.busy = False
        self._wake = wake
        self._tasks: SimpleQueue[Callable[[], T] | None] = SimpleQueue()
        self._results: SimpleQueue[T | Exception] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def start(self, task: Callable[[], T]) -> None:
        self.busy = True
        self._tasks.put(task)

    @property
    def is_done(self) -> bool:
        return self.busy and not self._results.empty()

    def collect(self) -> T | Exception:
        """What the task returned or raised."""
        self.busy = False
        return self._results.get()

    def close(self, timeout_s: float) -> None:
        self._tasks.put(None)
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while (task := self._tasks.get()) is not None:
            self._results.put(attempt(task))
            self._wake.set()


def attempt(task: Callable[[], T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error
