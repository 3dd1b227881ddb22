"""structlog on standard error: readable on a terminal, JSON elsewhere."""

import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from beamctl.settings.model import LogSettings

_BACKLOG_LINES = 1000
_FLUSH_S = 1.0


class _Writer:
    """Writes on a thread and drops what does not fit, so a stuck reader cannot stop control."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG_LINES)
        self._thread = threading.Thread(target=self._run, name="logs", daemon=True)
        self._thread.start()

    def msg(self, line: str | None) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(line)

    debug = info = warning = error = critical = msg

    def close(self) -> None:
        self.msg(None)
        self._thread.join(_FLUSH_S)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            with suppress(OSError):
                os.write(2, line.encode(errors="backslashreplace") + b"\n")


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
    writer = _Writer()
    structlog.configure(
        processors=[structlog.processors.add_log_level, *renderers],
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
        logger_factory=lambda *_: writer,
    )
    try:
        yield
    finally:
        writer.close()
