"""A second search on another core, for the cold start of a large array.

There, one search in ten settles on the wrong kind of mask and has no time to leave it. A
second one that starts differently halves that.
"""

import math
import os
import threading

from beamctl.model.array import Array
from beamctl.model.problem import Problem
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.pattern.selection import Selection
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.timer import Timer

_LEAST_ELEMENTS = 33
_LEAST_S = 0.005  # a shorter search does not repay a thread
_FIRST_CYCLES = 0.75  # dense at one end, and a group at the other
_WAIT_SHARE = 0.02  # of the search's time; a scout that is later than this is left out


class Scout:
    """Runs a second search with tables of its own."""

    def __init__(self, array: Array) -> None:
        self._tables = Tables(array, Timer())
        self._thread: threading.Thread | None = None
        self._found: Selection | None = None

    @staticmethod
    def suits(array: Array) -> bool:
        return len(array.usable) >= _LEAST_ELEMENTS

    def search_beside(self, selection: Selection, problem: Problem, until_s: float) -> bool:
        """As `selection.search`, with a second one if it is worth it and a core may be free."""
        seconds, timer = until_s - selection.timer.elapsed_s, self._tables.timer
        away = self._thread is not None and self._thread.is_alive()
        if away or not _LEAST_S <= seconds < math.inf or _cores() < 2:
            return selection.search(True, until_s)
        self._found, arguments = None, (problem, selection.pool.count, seconds)
        timer.start(Budget())
        self._thread = threading.Thread(None, self._search, "scout", arguments, daemon=True)
        self._thread.start()
        try:
            return selection.search(True, until_s)
        finally:
            timer.clock.woken = True
            self._thread.join(_WAIT_SHARE * seconds)
            if self._found and selection.is_warm:
                selection.adopt(self._found)

    def _search(self, problem: Problem, count: int, seconds: float) -> None:
        self._tables.restart(1)
        self._tables.set_goal(problem)
        selection = Selection(self._tables, count)
        selection.pool.first_cycles = _FIRST_CYCLES
        selection.search(True, (1 - _WAIT_SHARE) * seconds)
        self._found = selection


def _cores() -> int:
    """Those that this thread may use: a new thread inherits them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
