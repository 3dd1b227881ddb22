"""An emulator's standard streams: commands come in, and events go out."""

import json
import os
import select
import sys
import time

from beamctl_drivers.events import Event

_MAX_LINE_BYTES = 4096
_MAX_UNREAD_EVENT_BYTES = 64 * 2**20


class EventLog:
    """JSON lines on standard output, queued so that a slow reader does not stall the device."""

    def __init__(self) -> None:
        self.fd = sys.stdout.fileno()
        self.unwritten = bytearray()
        self._start_s = time.monotonic()

    def now_s(self) -> float:
        return time.monotonic() - self._start_s

    def emit(self, event: Event) -> None:
        if len(self.unwritten) < _MAX_UNREAD_EVENT_BYTES:
            line = json.dumps({**event, "time_s": round(self.now_s(), 4)})
            self.unwritten += line.encode() + b"\n"

    def flush(self, patience_s: float = 0.0) -> None:
        while self.unwritten and select.select([], [self.fd], [], patience_s)[1]:
            del self.unwritten[: os.write(self.fd, self.unwritten[: select.PIPE_BUF])]


class Commands:
    """Lines from a descriptor. `fd` turns None at their end."""

    def __init__(self, fd: int | None) -> None:
        self.fd = fd
        self._unfinished = b""

    def read(self) -> list[str]:
        assert self.fd is not None
        data = os.read(self.fd, _MAX_LINE_BYTES)
        if not data:
            self.fd, data = None, b"\n"
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[:_MAX_LINE_BYTES]
        return [line.decode(errors="replace") for line in lines if line.strip()]
