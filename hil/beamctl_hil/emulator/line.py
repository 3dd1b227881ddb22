"""One direction of a serial line: bytes take their time, and some are lost or flipped."""

import math
import random
import re
from collections import deque

from beamctl_drivers.serial.frames import BITS_A_BYTE

# Nothing happens at the far end before a frame's last byte, so a frame travels as one piece.
_PIECES = re.compile(rb"\xc0*[^\xc0]+\xc0?|\xc0+")


class Line:
    """`loss` and `flip` are probabilities for each byte."""

    def __init__(self, baud: int, loss: float, flip: float, rng: random.Random) -> None:
        self._byte_s = BITS_A_BYTE / baud
        self._loss, self._flip, self._rng = loss, flip, rng
        self._pieces: deque[tuple[float, bytes]] = deque()
        self._free_s = -math.inf
        self._stalled_until_s = -math.inf
        self.backlog_bytes = 0

    @property
    def due_s(self) -> float:
        """When the next piece arrives."""
        return max(self._pieces[0][0], self._stalled_until_s) if self._pieces else math.inf

    def put(self, data: bytes, now_s: float) -> None:
        for piece in _PIECES.findall(data):
            self._free_s = max(self._free_s, now_s) + len(piece) * self._byte_s
            self._pieces.append((self._free_s, piece))
        self.backlog_bytes += len(data)

    def take(self) -> bytes:
        """The next piece, as it arrives."""
        piece = bytearray(self._pieces.popleft()[1])
        self.backlog_bytes -= len(piece)
        for index in self._hits(self._flip, len(piece)):
            piece[index] ^= 1 << self._rng.randrange(8)
        for index in reversed(self._hits(self._loss, len(piece))):
            del piece[index]
        return bytes(piece)

    def stall(self, until_s: float) -> None:
        """Hold everything in a buffer, and let it out at once afterwards."""
        self._stalled_until_s = max(self._stalled_until_s, until_s)

    def clear(self) -> None:
        self._pieces.clear()
        self._free_s, self.backlog_bytes = -math.inf, 0

    def _hits(self, probability: float, size: int) -> list[int]:
        """Each index below `size` with that probability, drawn as geometric gaps."""
        if probability in (0, 1):
            return list(range(size * int(probability)))
        hits: list[int] = []
        index = 0
        while (gap := self._rng.expovariate(1) / -math.log1p(-probability)) < size - index:
            hits.append(index + int(gap))
            index = hits[-1] + 1
        return hits
