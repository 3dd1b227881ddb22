"""Closing a recording that was cut short, so that every MCAP tool opens it."""

import fcntl
import os
from pathlib import Path

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC

from beamctl.recording.reader import whole_records


def seal(path: Path) -> None:
    """Drop a torn last record and add the footer. A finished file is left alone.

    Raises OSError if the file is still being written.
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
