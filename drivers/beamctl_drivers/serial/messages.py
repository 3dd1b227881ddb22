"""The payloads of requests and replies."""

import struct
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from beamctl.frontend.interface import Capabilities

REPLY_BIT = 0x80
MIN_CHUNK_BYTES = 16
MAX_CHUNK_BYTES = 256
MAX_REPLY_BYTES = 1024

STAGE = struct.Struct("<HI")  # transfer, offset; the chunk follows
LATCH = struct.Struct("<HII")  # transfer, size of the image, its CRC-32
_STATE = struct.Struct("<BHI")
_IDENTITY = struct.Struct("<HHBBIH")
_WANTS_COVARIANCE = 0x01


class Kind(IntEnum):
    """The requests. A reply has its request's value with `REPLY_BIT` set."""

    HELLO = 1
    HEARTBEAT = 2
    MUTE = 3
    STAGE = 4
    LATCH = 5


class Status(IntEnum):
    """How the device took a request."""

    OK = 0
    GAP = 1
    BOOTED = 2
    EXPIRED = 3
    BAD_VERSION = 4
    BAD_REQUEST = 5
    BAD_IMAGE = 6
    BOARD_FAULT = 7


class Identity(NamedTuple):
    """What a device says of itself in the handshake."""

    elements: int
    rf_chains: int
    phase_bits: int
    wants_covariance: bool
    code_memory_bytes: int
    max_chunk_bytes: int = MAX_CHUNK_BYTES

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            self.elements,
            self.rf_chains,
            self.phase_bits,
            self.code_memory_bytes,
            self.wants_covariance,
        )


class Reply(NamedTuple):
    """The device's state after a request, so that any reply makes up for those that were lost.

    `on_air` is the number of the transfer that it radiates, or 0. `staged_bytes` is how much of
    the latest transfer it holds. `failed` is a bitmap. Only HELLO's reply has an `identity`.
    """

    status: int
    on_air: int
    staged_bytes: int
    failed: bytes
    identity: Identity | None = None

    def pack(self) -> bytes:
        identity = _IDENTITY.pack(*self.identity) if self.identity else b""
        return _STATE.pack(self.status, self.on_air, self.staged_bytes) + identity + self.failed

    @classmethod
    def unpack(cls, kind: Kind, payload: bytes) -> "Reply":
        """Raises `struct.error` if the payload is too short."""
        status, on_air, staged_bytes = _STATE.unpack_from(payload)
        rest = payload[_STATE.size :]
        if kind != Kind.HELLO or status != Status.OK:
            return cls(status, on_air, staged_bytes, rest)
        elements, chains, bits, flags, memory, chunk = _IDENTITY.unpack_from(rest)
        identity = Identity(elements, chains, bits, bool(flags & _WANTS_COVARIANCE), memory, chunk)
        return cls(status, on_air, staged_bytes, rest[_IDENTITY.size :], identity)


def bitmap_bytes(elements: int) -> int:
    return (elements + 7) // 8


def to_bitmap(members: Iterable[int], elements: int) -> bytes:
    return sum(1 << m for m in members).to_bytes(bitmap_bytes(elements), "little")


def from_bitmap(bitmap: bytes, elements: int) -> tuple[int, ...]:
    bits = int.from_bytes(bitmap, "little")
    return tuple(m for m in range(min(elements, bits.bit_length())) if bits >> m & 1)
