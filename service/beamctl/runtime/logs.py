"""structlog on standard error: readable on a terminal, JSON elsewhere."""

import math
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import structlog

from beamctl.settings.model import LogSettings

_BACKLOG_LINES = 1000
_FLUSH_S = 1.0
_STUCK_AFTER_S = 2.0
_WARN_FOR_S = 10.0
_SYSLOG_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}


class _Writer:
    """Writes on a thread and drops what does not fit, so a stuck reader cannot stop control."""

    current: "_Writer | None" = None

    def __init__(self) -> None:
        self.writing_since_s, self.dropped_s = math.inf, -math.inf
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG_LINES)
        self._thread = threading.Thread(target=self._run, name="logs", daemon=True)
        self._thread.start()

    def msg(self, line: str | None) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped_s = time.monotonic()

    debug = info = warning = error = critical = exception = msg

    def close(self) -> None:
        self.msg(None)
        self._thread.join(_FLUSH_S)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            self.writing_since_s = time.monotonic()
            try:
                os.write(2, line.encode(errors="backslashreplace") + b"\n")
            except OSError:
                self.dropped_s = time.monotonic()
            self.writing_since_s = math.inf


def trouble() -> str | None:
    """A warning while the log is stuck, or has lately lost lines."""
    writer, now_s = _Writer.current, time.monotonic()
    if writer and (
        now_s - writer.writing_since_s > _STUCK_AFTER_S or now_s - writer.dropped_s < _WARN_FOR_S
    ):
        return "the log is losing lines: standard error is not being read, or cannot be written"
    return None


def _stderr_is_journal() -> bool:
    """systemd names the stream by its device and inode, since a child may inherit the variable."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def _with_priority(_: object, level: str, text: Any) -> str:
    """journald takes each line's priority from a prefix, and strips it."""
    prefix = f"<{_SYSLOG_PRIORITIES.get(level, 3)}>"
    return "\n".join(prefix + line for line in text.split("\n"))


@contextmanager
def logging_to_stderr(settings: LogSettings) -> Iterator[None]:
    terminal = sys.stderr is not None and sys.stderr.isatty()
    renderers: list[structlog.typing.Processor]
    if settings.format == "console" or (settings.format == "auto" and terminal):
        colors = terminal and not os.environ.get("NO_COLOR")
        renderers = [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            # `repr` keeps a sender's control characters off the terminal.
            structlog.dev.ConsoleRenderer(colors=colors, repr_native_str=True, sort_keys=False),
        ]
    else:
        renderers = [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ]
    if _stderr_is_journal():
        renderers.append(_with_priority)
    writer = _Writer.current = _Writer()
    structlog.configure(
        processors=[structlog.processors.add_log_level, *renderers],
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
        logger_factory=lambda *_: writer,
    )
    try:
        yield
    finally:
        _Writer.current = None
        writer.close()
