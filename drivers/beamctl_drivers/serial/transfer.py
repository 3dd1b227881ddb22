"""Cuts an image into requests, and decides how much of it may be on the line at once."""

import math
import zlib

from beamctl.frontend.interface import HEARTBEAT_PERIOD_S
from beamctl_drivers.serial.frames import BITS_A_BYTE, OVERHEAD_BYTES
from beamctl_drivers.serial.messages import LATCH, MAX_CHUNK_BYTES, MIN_CHUNK_BYTES, STAGE, Kind

_CHUNK_S = 0.010
_WINDOW_S = 0.025
_LONGEST_ROUND_TRIP_S = 0.2
_SMALLEST_USEFUL_CHUNK_BYTES = 32
_STAGE_OVERHEAD_BYTES = OVERHEAD_BYTES + STAGE.size
# SLIP escapes two of the 256 byte values.
_ESCAPED = 1 + 2 / 256


class Pacing:
    """At most `window` chunks await a reply, which is all that a mute can queue behind.

    Chunks start small and grow. They shrink on a noisy line, where a short frame is likelier to
    get through, and on one that is slower than its baud rate, such as a radio modem's.
    """

    def __init__(self, baud: int, max_chunk_bytes: int = MAX_CHUNK_BYTES) -> None:
        self.byte_s = BITS_A_BYTE / baud
        wanted = max(int(_CHUNK_S / self.byte_s), _SMALLEST_USEFUL_CHUNK_BYTES)
        self._full_bytes = min(wanted, max(max_chunk_bytes, MIN_CHUNK_BYTES), MAX_CHUNK_BYTES)
        self.chunk_bytes = min(self._full_bytes, _SMALLEST_USEFUL_CHUNK_BYTES)
        self.frame_s = (self._full_bytes + _STAGE_OVERHEAD_BYTES) * self.byte_s
        self.window = min(max(int(_WINDOW_S / self.frame_s), 2), 4)

    def shrink(self) -> None:
        self.chunk_bytes = max(self.chunk_bytes // 2, MIN_CHUNK_BYTES)

    def on_progress(self, round_trip_s: float) -> None:
        if round_trip_s > _LONGEST_ROUND_TRIP_S:
            self.shrink()
        else:
            self.chunk_bytes = min(self.chunk_bytes + self.chunk_bytes // 8, self._full_bytes)

    def max_rate_hz(self, image_bytes: int, reply_bytes: int) -> float:
        """Designs a second on a clean line: the chunks, the latch and the wait for its reply."""
        chunks = math.ceil(image_bytes / self._full_bytes)
        latch_bytes = OVERHEAD_BYTES + LATCH.size
        sent_bytes = image_bytes * _ESCAPED + chunks * _STAGE_OVERHEAD_BYTES + latch_bytes
        busy_bytes = max(sent_bytes, chunks * reply_bytes) + reply_bytes
        heartbeat_share = OVERHEAD_BYTES * self.byte_s / HEARTBEAT_PERIOD_S
        return (1 - heartbeat_share) / (busy_bytes * self.byte_s)


class Transfer:
    """One image on its way. After a loss it goes back to what the device is known to hold."""

    def __init__(self, number: int, image: bytes) -> None:
        self.number = number
        self.all_sent = False
        self._image = image
        self._sent_bytes = 0
        self._staged_bytes = 0

    def next_request(self, chunk_bytes: int) -> tuple[Kind, bytes]:
        offset = self._sent_bytes
        if chunk := self._image[offset : offset + chunk_bytes]:
            self._sent_bytes += len(chunk)
            return Kind.STAGE, STAGE.pack(self.number, offset) + chunk
        self.all_sent = True
        return Kind.LATCH, LATCH.pack(self.number, len(self._image), zlib.crc32(self._image))

    def acknowledge(self, staged_bytes: int) -> bool:
        """Note what the device holds. Returns whether that is more than before."""
        if not self._staged_bytes < staged_bytes <= len(self._image):
            return False
        self._staged_bytes = staged_bytes
        self._sent_bytes = max(self._sent_bytes, staged_bytes)
        return True

    def rewind(self) -> None:
        self._sent_bytes, self.all_sent = self._staged_bytes, False
