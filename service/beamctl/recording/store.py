"""A directory of MCAP files, rotated under a cap on their total size."""

import errno
import fcntl
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer

from beamctl.files.atomic import sync_directory
from beamctl.recording.encoding import FORMAT_VERSION, METADATA_NAME, STATUS_CHANNEL, release
from beamctl.recording.reader import recording_files, serial_number, whole_records

# A cut loses the chunk that it falls in, so chunks are small.
_CHUNK_BYTES = 16 * 1024
_INDEX_BYTES_PER_CHUNK = 160
_RECORD_OVERHEAD_BYTES = 256
# Left free, or a twentieth of a small disk, so that the state file can still be written.
_RESERVE_BYTES = 16 * 10**6


@dataclass(frozen=True)
class Entry:
    """One message as JSON, with a JSON Schema that it meets."""

    channel: str
    sequence: int
    log_time_ns: int
    data: bytes
    schema: bytes = b'{"type":"object","properties":{}}'


class _File:
    """One MCAP file being written, locked so that no other service seals it."""

    def __init__(self, path: Path, settings_json: str) -> None:
        self._stream = path.open("xb")
        fcntl.flock(self._stream, fcntl.LOCK_EX)
        self._writer = Writer(self._stream, chunk_size=_CHUNK_BYTES)
        self._channels: dict[tuple[str, bytes], int] = {}
        self._position = self._buffered_bytes = 0
        self._summary_bytes = 1024
        self._writer.start()
        about = {"format": str(FORMAT_VERSION), **release()}
        self._writer.add_metadata(METADATA_NAME, {**about, "settings": settings_json})
        sync_directory(path.parent)

    def size_with(self, entry: Entry) -> int:
        """An upper estimate of the finished file's size if `entry` is added."""
        described = (entry.channel, entry.schema) in self._channels
        extra = len(entry.data) + (0 if described else 2 * len(entry.schema))
        written = self._stream.tell() + self._buffered_bytes + self._summary_bytes
        return written + extra + 2 * _RECORD_OVERHEAD_BYTES

    def add(self, entry: Entry) -> None:
        if (entry.channel, entry.schema) not in self._channels:
            self._describe(entry)
        self._buffered_bytes += len(entry.data) + _RECORD_OVERHEAD_BYTES
        self._writer.add_message(
            self._channels[entry.channel, entry.schema],
            log_time=entry.log_time_ns,
            publish_time=entry.log_time_ns,
            sequence=entry.sequence % 2**32,
            data=entry.data,
        )
        self._count_chunk()

    def sync(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._count_chunk()
        os.fsync(self._stream.fileno())

    def finish(self) -> None:
        """The file is closed even if its ending cannot be written."""
        with self._stream:
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._stream.flush()
            os.fsync(self._stream.fileno())

    def _describe(self, entry: Entry) -> None:
        text = entry.schema
        schema_id = self._writer.register_schema(f"beamctl.{entry.channel}", "jsonschema", text)
        self._channels[entry.channel, text] = self._writer.register_channel(
            entry.channel, "json", schema_id
        )
        self._buffered_bytes += len(text)
        self._summary_bytes += len(text) + _RECORD_OVERHEAD_BYTES
        self._count_chunk()

    def _count_chunk(self) -> None:
        if self._stream.tell() != self._position:
            self._position, self._buffered_bytes = self._stream.tell(), 0
            self._summary_bytes += _INDEX_BYTES_PER_CHUNK


class Store:
    """Keeps the files. A failing disk raises OSError, and the next `add` begins a new file."""

    def __init__(
        self, directory: Path, max_total_bytes: int, max_file_bytes: int, settings_json: str
    ) -> None:
        self.files_begun = 0
        self._directory = directory
        self._max_total_bytes = max_total_bytes
        # Making room for a file must never take the whole history.
        self._max_file_bytes = min(max_file_bytes, max_total_bytes // 2)
        self._settings_json = settings_json
        self._file: _File | None = None

    def add(self, entry: Entry, status: Entry | None) -> None:
        """Append `entry`. A new file begins with `status`, so that each can be replayed alone."""
        if self._file is not None and self._file.size_with(entry) > self._max_file_bytes:
            self.close()
        if self._file is None:
            self._file = self._begin()
            if status is not None and entry.channel != STATUS_CHANNEL:
                self._file.add(replace(status, sequence=0, log_time_ns=entry.log_time_ns))
        self._file.add(entry)

    def sync(self) -> None:
        if self._file is not None:
            self._file.sync()
            self._check_space(1)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.finish()

    def _begin(self) -> _File:
        self._directory.mkdir(parents=True, exist_ok=True)
        paths = recording_files(self._directory)
        for path in paths[-2:]:
            with suppress(OSError):
                _seal(path)
        self._make_room(paths)
        self._check_space(2)
        # The number orders the files, because a board without a battery boots at any date.
        number = serial_number(paths[-1]) + 1 if paths else 1
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        file = _File(self._directory / f"beamctl-{number:06}-{stamp}.mcap", self._settings_json)
        self.files_begun += 1
        return file

    def _make_room(self, paths: list[Path]) -> None:
        sizes = [path.stat().st_size for path in paths]
        excess = sum(sizes) + self._max_file_bytes - self._max_total_bytes
        for path, size in zip(paths, sizes, strict=True):
            if excess <= 0:
                break
            path.unlink(missing_ok=True)
            excess -= size

    def _check_space(self, reserves: int) -> None:
        """A file begins with twice the reserve free, so a full disk does not breed empty files."""
        disk = shutil.disk_usage(self._directory)
        if disk.free < reserves * min(_RESERVE_BYTES, disk.total // 20):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _seal(path: Path) -> None:
    """Drop a torn last record and add the footer, so that every MCAP tool opens the file.

    A finished file is left alone. Raises OSError if the file is still being written.
    """
    with path.open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - len(MCAP0_MAGIC), 0))
        if file.read() == MCAP0_MAGIC:
            return
        file.seek(0)
        end = 0
        for record in whole_records(file):
            if isinstance(record, DataEnd):
                break
            end = file.tell()
        if end:
            ending = RecordBuilder()
            DataEnd(0).write(ending)
            Footer(summary_start=0, summary_offset_start=0, summary_crc=0).write(ending)
            file.seek(end)
            file.truncate()
            file.write(ending.end() + MCAP0_MAGIC)  # type: ignore[no-untyped-call]
