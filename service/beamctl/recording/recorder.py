"""The control loop's side of recording.

Encoding JSON holds the GIL for longer than a small budget, so a thread would still delay designs.
The loop only packs each message and drops it into a pipe to a child process. If the service is
killed, the child sees the pipe close and finishes its file.
"""

import fcntl
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import structlog

from beamctl.errors import BeamctlError, import_extra
from beamctl.files.text import Location
from beamctl.protocol.wire import array_map

MAX_BACKLOG_BYTES = 16 * 2**20
_PIPE_BYTES = 2**20
_RESTART_AFTER_S = 5.0
_CLOSE_TIMEOUT_S = 5.0


def _packable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return array_map(value)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be recorded")


class Recorder:
    """Records messages under `directory`. No method but `close` blocks, and none raises.

    `trouble` is a warning while the recording is interrupted.
    """

    def __init__(
        self,
        directory: Location,
        max_total_mb: float,
        max_file_mb: float,
        settings: Mapping[str, Any],
    ) -> None:
        import_extra("mcap", "record", "recording.directory")
        self._log = structlog.get_logger().bind(directory=str(directory))
        self._packer = msgpack.Packer(default=_packable, unicode_errors="replace")
        self._opening = self._packer.pack(
            [str(Path(directory).absolute()), max_total_mb, max_file_mb, settings]
        )
        self.trouble: str | None = None
        self._sequence = 0
        self._started_s = 0.0
        self._counts = {"messages": 0, "dropped": 0, "files": 0, "errors": 0}
        # Log times follow the monotonic clock, so a step of the wall clock cannot reorder them.
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        try:
            self._start()
        except OSError as error:
            raise BeamctlError(f"cannot start the recording process: {error.strerror}") from None

    def record(self, channel: str, message: Mapping[str, Any], now_s: float) -> None:
        """Queue one message, stamped by `time.monotonic`. Behind a slow disk it is dropped."""
        self._sequence += 1
        log_time_ns = self._epoch_ns + round(now_s * 1e9)
        try:
            packed = self._packer.pack((channel, self._sequence, log_time_ns, message))
        except (TypeError, ValueError, OverflowError):
            self._counts["dropped"] += 1
            return
        if len(self._backlog) < MAX_BACKLOG_BYTES:
            self._backlog += packed
        else:
            self._counts["dropped"] += 1
            self.trouble = "the recording is losing messages: the disk is too slow"
        self._push()

    @property
    def counters(self) -> dict[str, int]:
        """Messages written and dropped, files begun, and errors. Reading it tends the writer."""
        self._take_reports()
        self._push()
        overdue = time.monotonic() - self._started_s > _RESTART_AFTER_S
        if overdue and not self._feed.closed and self._writer.poll() is not None:
            self._note_error(f"the recording process ended with {self._writer.returncode}")
            self._started_s = time.monotonic()
            with suppress(OSError):
                self._start()
        return dict(self._counts)

    def close(self) -> None:
        """Finish the current file, waiting a few seconds at most for a stuck disk."""
        deadline_s = time.monotonic() + _CLOSE_TIMEOUT_S
        while self._backlog and self._writer.poll() is None and time.monotonic() < deadline_s:
            self._push()
            time.sleep(0.005)
        self._feed.close()
        with suppress(subprocess.TimeoutExpired):
            self._writer.wait(max(deadline_s - time.monotonic(), 0.1))
        self._take_reports()
        self._reports.close()

    def _start(self) -> None:
        self._writer = subprocess.Popen(
            [sys.executable, "-P", "-m", "beamctl.recording.writer"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._writer.stdin is not None
        assert self._writer.stdout is not None
        self._feed, self._reports = self._writer.stdin, self._writer.stdout
        for pipe in (self._feed, self._reports):
            os.set_blocking(pipe.fileno(), False)
        with suppress(OSError, AttributeError):
            fcntl.fcntl(self._feed, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._backlog = bytearray(self._opening)
        self._unpacker = msgpack.Unpacker()
        self._started_s = time.monotonic()
        self._push()

    def _push(self) -> None:
        if self._backlog:
            with suppress(OSError, ValueError):
                del self._backlog[: os.write(self._feed.fileno(), self._backlog)]

    def _take_reports(self) -> None:
        with suppress(OSError, ValueError):
            self._unpacker.feed(os.read(self._reports.fileno(), 65536))
        for report in self._unpacker:
            for name, count in report["counts"].items():
                self._counts[name] += count
            if report.get("error"):
                self._note_error(report["error"])
            elif self.trouble and report["counts"].get("messages") and not report["failing"]:
                self.trouble = None
                self._log.info("recording resumed")

    def _note_error(self, cause: str) -> None:
        self._counts["errors"] += 1
        self.trouble = f"the recording is interrupted: {cause}"
        self._log.warning("recording interrupted; control goes on", cause=cause)
