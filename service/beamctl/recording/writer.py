"""The recording process. It reads packed messages on standard input until that closes.

The first item holds the directory, the two caps and the settings. Reports of what was written,
dropped and failed go back on standard output.
"""

import os
import select
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack

from beamctl.recording.encoding import STATUS_CHANNEL, to_json
from beamctl.recording.schemas import Schemas
from beamctl.recording.store import Entry, Store
from beamctl.scheduling import step_aside

_SYNC_EVERY_S = 0.5
_RETRY_AFTER_S = 2.0
_BATCH_S = 0.02
_READ_BYTES = 2**20


class Scribe:
    """Feeds a store. While the disk fails it drops messages, and tries again now and then."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._schemas = Schemas()
        self._status: Entry | None = None
        self._counts: Counter[str] = Counter()
        self._error = self._reported_error = ""
        self._retry_at_s = 0.0

    def write(self, channel: str, sequence: int, log_time_ns: int, message: dict[str, Any]) -> None:
        entry = Entry(channel, sequence, log_time_ns, *self._schemas.encode(channel, message))
        if channel == STATUS_CHANNEL:
            self._status = entry
        if time.monotonic() >= self._retry_at_s and self._attempt(
            lambda: self._store.add(entry, self._status)
        ):
            self._counts["messages"] += 1
            self._error = ""
        else:
            self._counts["dropped"] += 1

    def sync(self) -> None:
        self._attempt(self._store.sync)
        self._report()

    def close(self) -> None:
        self._attempt(self._store.close)
        self._report()

    def _attempt(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except OSError as error:
            self._error = error.strerror or str(error)
            self._retry_at_s = time.monotonic() + _RETRY_AFTER_S
            with suppress(OSError):
                self._store.close()
            return False
        return True

    def _report(self) -> None:
        """Send the counts since the last report, and the error if it changed."""
        report: dict[str, Any] = {"counts": {**self._counts, "files": self._store.files_begun}}
        report["failing"] = bool(self._error)
        if self._error != self._reported_error:
            report["error"] = self._error
        with suppress(OSError):
            os.write(sys.stdout.fileno(), msgpack.packb(report))
            self._counts.clear()
            self._store.files_begun = 0
            self._reported_error = self._error


def _items(descriptor: int) -> Iterator[Any]:
    """Each item from the pipe, with a None after each read or pause."""
    unpacker = msgpack.Unpacker(strict_map_key=False, use_list=False, max_buffer_size=0)
    while True:
        if select.select([descriptor], [], [], _SYNC_EVERY_S)[0]:
            data = os.read(descriptor, _READ_BYTES)
            if not data:
                return
            unpacker.feed(data)
            yield from unpacker
            if len(data) < _READ_BYTES // 16:
                # A reader that is not waiting on the pipe costs the service no wake-up call.
                time.sleep(_BATCH_S)
        yield None


def main() -> None:
    # The service's exit ends this process, after the last message is written.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    step_aside()
    os.set_blocking(sys.stdout.fileno(), False)
    items = _items(sys.stdin.fileno())
    if (opening := next(filter(None, items), None)) is None:
        return
    directory, max_total_mb, max_file_mb, settings = opening
    caps = int(max_total_mb * 1e6), int(max_file_mb * 1e6)
    scribe = Scribe(Store(Path(directory), *caps, to_json(settings).decode()))
    synced_s = time.monotonic()
    for item in items:
        if item is not None:
            scribe.write(*item)
        if time.monotonic() - synced_s >= _SYNC_EVERY_S:
            scribe.sync()
            synced_s = time.monotonic()
    scribe.close()


if __name__ == "__main__":
    main()
