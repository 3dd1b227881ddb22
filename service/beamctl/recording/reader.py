"""Reads recordings back, up to the cut if a file was never finished."""

import json
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from mcap.exceptions import McapError
from mcap.records import Channel, Footer, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from beamctl.errors import InputError
from beamctl.files.text import explained
from beamctl.recording.encoding import FORMAT_VERSION, METADATA_NAME
from beamctl.recording.schemas import restore_nulls

_NAME = re.compile(r"beamctl-([0-9]{6,})-[0-9]{8}T[0-9]{6}Z\.mcap")
_MAX_RECORD_BYTES = 256 * 2**20
# How the libraries report a record that is torn or overwritten.
_DAMAGE = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError, RuntimeError)


@dataclass(frozen=True)
class Recorded:
    """One message.

    `sequence` counts a run's messages from 1, so a gap means a drop. It is 0 for the status that
    is repeated at the head of a file.
    """

    channel: str
    sequence: int
    message: dict[str, Any]


class Recording:
    """One file. `release` says which beamctl wrote it.

    Once `messages` is exhausted, `cut` says whether the file ended early.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cut = True
        self.release, self.settings = self._read_header()

    def messages(self) -> Iterator[Recorded]:
        topics: dict[int, str] = {}
        for record in self._records():
            if isinstance(record, Channel):
                topics[record.id] = record.topic
            elif isinstance(record, Message) and record.channel_id in topics:
                yield self._decode(topics[record.channel_id], record)
            elif isinstance(record, Footer):
                self.cut = False

    def _decode(self, channel: str, record: Message) -> Recorded:
        try:
            message = dict(json.loads(record.data))
            restore_nulls(channel, message)
            return Recorded(channel, record.sequence, message)
        except (ValueError, TypeError, RecursionError):
            raise InputError(
                f"{self.path}: message {record.sequence} was not written by beamctl"
            ) from None

    def _records(self) -> Iterator[McapRecord]:
        with explained(self.path, "read"), self.path.open("rb") as file:
            yield from whole_records(file)

    def _read_header(self) -> tuple[dict[str, str], dict[str, Any]]:
        for record in self._records():
            if isinstance(record, Metadata) and record.name == METADATA_NAME:
                found = record.metadata.get("format")
                if found != str(FORMAT_VERSION):
                    raise InputError(
                        f"{self.path}: has recording format {found!r:.20}, and this beamctl "
                        f"reads format {FORMAT_VERSION}"
                    )
                release = {key: record.metadata.get(key, "") for key in ("version", "build")}
                try:
                    return release, dict(json.loads(record.metadata["settings"]))
                except (ValueError, TypeError, KeyError, RecursionError):
                    break
        raise InputError(f"{self.path}: is not a beamctl recording, or is cut before its header")


def whole_records(file: IO[bytes]) -> Iterator[McapRecord]:
    """The records before the end of the file or the first damage."""
    reader = StreamReader(file, validate_crcs=True, record_size_limit=_MAX_RECORD_BYTES)
    try:
        yield from reader.records
    except _DAMAGE:
        return


def recording_files(directory: Path) -> list[Path]:
    """The files that a service wrote into `directory`, oldest first."""
    return sorted((p for p in directory.iterdir() if _NAME.fullmatch(p.name)), key=serial_number)


def serial_number(path: Path) -> int:
    return int(path.name.split("-")[1])
