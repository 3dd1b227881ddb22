"""Progress on standard error: one line redrawn on a terminal, and occasional lines elsewhere."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TERMINAL_PERIOD_S, _LOG_PERIOD_S = 0.2, 2.0
_TERMINAL_PATIENCE_S, _LOG_PATIENCE_S = 1.0, 5.0
_ERASE_LINE = "\r\x1b[K"


class Progress:
    """Tells a waiting user how long work has run, and how much is left."""

    def __init__(
        self, now_s: Callable[[], float] = time.monotonic, *, log_period_s: float = _LOG_PERIOD_S
    ) -> None:
        self._now_s = now_s
        self._terminal = sys.stderr.isatty()
        self._period_s = _TERMINAL_PERIOD_S if self._terminal else log_period_s
        self._told_s = self._shown_s = self._advanced_s = now_s()
        self._drawn = False

    def tell(self, news: str) -> None:
        """Print a line that stays."""
        self.clear()
        print(news, file=sys.stderr, flush=True)
        self._told_s = self._shown_s = self._now_s()

    def show(self, words: str) -> None:
        """Print a passing line, unless the last was too recent."""
        now_s = self._now_s()
        if now_s - self._shown_s >= self._period_s:
            self._shown_s, self._drawn = now_s, self._terminal
            sys.stderr.write(f"{_ERASE_LINE}{words}" if self._terminal else f"{words}\n")
            sys.stderr.flush()

    def advance(self, done: int, total: int, note: str = "") -> None:
        """Show a count, and the time left at the pace since the last `tell`."""
        words = f"  {count_text(done)} of {count_text(total)} ({done / total:.0%}){note}"
        if 0 < done < total:
            left_s = (self._now_s() - self._told_s) * (total / done - 1)
            words += f", about {_duration(left_s)} left"
        self.show(words)
        self._advanced_s = self._shown_s

    @contextmanager
    def during(self, work: str) -> Iterator[None]:
        """Show how long `work` has run, whenever nothing else has been shown for a while."""
        started_s, done = self._now_s(), threading.Event()
        patience_s = _TERMINAL_PATIENCE_S if self._terminal else _LOG_PATIENCE_S

        def tick() -> None:
            while not done.wait(self._period_s):
                if (now_s := self._now_s()) - max(self._advanced_s, started_s) >= patience_s:
                    self.show(f"  {work}: {_duration(now_s - started_s)} so far")

        (ticker := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
            self.clear()

    def clear(self) -> None:
        if self._drawn:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            self._drawn = False


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"{count:.2e}"


def _duration(seconds: float) -> str:
    for unit, length_s in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{count_text(round(seconds / length_s))} {unit}"
    return f"{math.ceil(seconds)} s"
