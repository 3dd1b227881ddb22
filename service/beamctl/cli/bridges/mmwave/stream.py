"""Finds frames in a stream of bytes that may have lost some."""

from collections.abc import Iterator
from dataclasses import dataclass

from beamctl.cli.bridges.mmwave.frames import (
    LONGEST_BYTES,
    MAGIC,
    SHORTEST_BYTES,
    Frame,
    decode,
    frame_bytes,
)

# A longer step of the frame number is a restart of the sensor.
_LONGEST_GAP_FRAMES = 10_000


@dataclass
class Counts:
    """`missing` frames left only a gap in the numbers, beyond the `damaged` ones."""

    frames: int = 0
    damaged: int = 0
    missing: int = 0

    def __str__(self) -> str:
        return f"{self.frames} frames, {self.damaged} damaged, {self.missing} missing"


class FrameStream:
    """A frame that lost bytes runs into the next one's magic word, and is dropped for that."""

    def __init__(self) -> None:
        self.counts = Counts()
        self._buffer = bytearray()
        self._number: int | None = None
        self._damaged_since = 0

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that `data` completes. Feed no bytes when the line has fallen silent."""
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(MAGIC)) >= 0:
            del buffer[:start]
            if len(buffer) < SHORTEST_BYTES:
                return
            length = frame_bytes(buffer)
            overlap = buffer.find(MAGIC, 1, length + len(MAGIC) - 1)
            if overlap >= 0 or not SHORTEST_BYTES <= length <= LONGEST_BYTES:
                frame = None
            elif len(buffer) < length or (data and self._may_overlap(length)):
                return
            else:
                frame = decode(bytes(buffer[:length]))
            del buffer[: length if frame else 1]
            self._count(frame)
            if frame:
                yield frame
        del buffer[: -len(MAGIC)]

    def cut(self) -> None:
        """The stream has ended, so a frame that has begun is damaged."""
        self.counts.damaged += self._buffer.count(MAGIC)
        self.skip()

    def skip(self) -> None:
        """The reader passes over some bytes on purpose."""
        self._buffer.clear()
        self._number = None

    def _may_overlap(self, length: int) -> bool:
        """Whether the frame's last bytes could be the start of a magic word still on its way."""
        starts = range(max(len(self._buffer), length) - len(MAGIC) + 1, length)
        return any(MAGIC.startswith(self._buffer[start:]) for start in starts)

    def _count(self, frame: Frame | None) -> None:
        if frame is None:
            self.counts.damaged += 1
            self._damaged_since += 1
            return
        self.counts.frames += 1
        if self._number is not None and 0 < frame.number - self._number < _LONGEST_GAP_FRAMES:
            self.counts.missing += max(frame.number - self._number - 1 - self._damaged_since, 0)
        self._number, self._damaged_since = frame.number, 0
