"""Frames: a header, a payload and a CRC-32, in SLIP (RFC 1055)."""

import struct
import zlib
from typing import NamedTuple

import sliplib

VERSION = 1
BITS_A_BYTE = 10  # with the start and stop bits
_HEADER = struct.Struct("<BBH")
_CRC_BYTES = 4
OVERHEAD_BYTES = _HEADER.size + _CRC_BYTES + 2 * len(sliplib.END)


class Frame(NamedTuple):
    """A request or a reply."""

    kind: int
    seq: int
    payload: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        """The leading END closes whatever noise or half frame came before."""
        body = _HEADER.pack(self.version, self.kind, self.seq) + self.payload
        checked = body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
        return b"".join((sliplib.END, sliplib.encode(checked), sliplib.END))


class FrameReader:
    """Finds the intact frames in a byte stream, holding back at most one frame's worth."""

    def __init__(self, max_payload_bytes: int) -> None:
        self.damaged = 0
        self._max_bytes = _HEADER.size + max_payload_bytes + _CRC_BYTES
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        *packets, rest = (self._unfinished + data).split(sliplib.END)
        # Escapes at most double a frame, so what is cut here stays too long to pass for one.
        self._unfinished = rest[: 2 * self._max_bytes + 1]
        parsed = [self._parse(packet) for packet in packets if packet]
        self.damaged += parsed.count(None)
        return [frame for frame in parsed if frame is not None]

    def _parse(self, packet: bytes) -> Frame | None:
        try:
            checked = sliplib.decode(packet)
        except sliplib.ProtocolError:
            return None
        if not _HEADER.size + _CRC_BYTES <= len(checked) <= self._max_bytes:
            return None
        body, crc = checked[:-_CRC_BYTES], checked[-_CRC_BYTES:]
        if zlib.crc32(body) != int.from_bytes(crc, "little"):
            return None
        version, kind, seq = _HEADER.unpack_from(body)
        return Frame(kind, seq, body[_HEADER.size :], version)
