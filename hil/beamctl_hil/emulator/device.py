"""The device's end of the serial protocol, with no I/O. It answers as drivers/firmware does."""

import math
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from beamctl.frontend.interface import WATCHDOG_S, Requirements
from beamctl_drivers import events
from beamctl_drivers.events import Event
from beamctl_drivers.serial.frames import VERSION, Frame, FrameReader
from beamctl_drivers.serial.image import HEADER, image_bytes
from beamctl_drivers.serial.messages import (
    LATCH,
    REPLY_BIT,
    STAGE,
    Identity,
    Kind,
    Reply,
    Status,
    bitmap_bytes,
    to_bitmap,
)


class Device:
    """Time is in whole milliseconds, as on a microcontroller. `emit` gets each latch and mute."""

    def __init__(self, identity: Identity, emit: Callable[[Event], None]) -> None:
        self.identity = identity
        self.failed: set[int] = set()
        self._emit = emit
        self._body_offset = HEADER.size + bitmap_bytes(identity.elements)
        self._capacity_bytes = self._body_offset + identity.code_memory_bytes
        self.boot()

    def boot(self) -> None:
        self._reader = FrameReader(STAGE.size + self.identity.max_chunk_bytes)
        # OK while a session is open; otherwise the answer that says why none is.
        self._session = Status.BOOTED
        self._fed_ms = 0
        self._on_air = self._transfer = 0
        self._staged = bytearray()
        self._emit(events.muted("boot"))

    @property
    def watchdog_due_ms(self) -> float:
        return self._fed_ms + 1000 * WATCHDOG_S if self._session == Status.OK else math.inf

    def poll(self, now_ms: int, data: bytes = b"") -> list[bytes]:
        """The replies to `data`. The watchdog comes first, so late bytes cannot hold it off."""
        if now_ms >= self.watchdog_due_ms:
            self._session = Status.EXPIRED
            self._mute("watchdog")
        requests = [frame for frame in self._reader.feed(data) if not frame.kind & REPLY_BIT]
        return [self._reply(frame, self._handle(frame, now_ms)) for frame in requests]

    def _reply(self, request: Frame, status: Status) -> bytes:
        greeted = request.kind == Kind.HELLO and status == Status.OK
        failed = to_bitmap(self.failed, self.identity.elements)
        reply = Reply(
            status, self._on_air, len(self._staged), failed, self.identity if greeted else None
        )
        return Frame(request.kind | REPLY_BIT, request.seq, reply.pack()).encode()

    def _handle(self, request: Frame, now_ms: int) -> Status:
        if request.kind == Kind.MUTE:
            self._mute("command")
            return Status.OK
        if request.version != VERSION:
            return Status.BAD_VERSION
        if request.kind == Kind.HELLO:
            self._mute("hello")
            self._session = Status.OK
        if self._session != Status.OK:
            return self._session
        if request.kind in (Kind.HELLO, Kind.HEARTBEAT):
            self._fed_ms = now_ms
            return Status.OK
        if request.kind == Kind.STAGE and len(request.payload) > STAGE.size:
            transfer, offset = STAGE.unpack_from(request.payload)
            return self._stage(transfer, offset, request.payload[STAGE.size :])
        if request.kind == Kind.LATCH and len(request.payload) == LATCH.size:
            return self._latch(*LATCH.unpack(request.payload))
        return Status.BAD_REQUEST

    def _mute(self, reason: str) -> None:
        if self._on_air:
            self._emit(events.muted(reason))
        self._on_air = 0
        self._select(0)

    def _select(self, transfer: int) -> None:
        """Parts of two transfers never meet: another number empties the staging memory."""
        if transfer != self._transfer:
            self._transfer, self._staged = transfer, bytearray()

    def _stage(self, transfer: int, offset: int, chunk: bytes) -> Status:
        if transfer == 0 or offset + len(chunk) > self._capacity_bytes:
            return Status.BAD_REQUEST
        self._select(transfer)
        if offset > len(self._staged):
            return Status.GAP
        self._staged += chunk[len(self._staged) - offset :]
        return Status.OK

    def _latch(self, transfer: int, size_bytes: int, crc: int) -> Status:
        if transfer == 0:
            return Status.BAD_REQUEST
        if transfer == self._on_air:
            return Status.OK
        self._select(transfer)
        if len(self._staged) < size_bytes:
            return Status.GAP
        image = bytes(self._staged)
        intact = len(image) == size_bytes and zlib.crc32(image) == crc
        event = self._describe(image) if intact else None
        if event is None:
            self._mute("refused")
            return Status.BAD_IMAGE
        self._on_air = transfer
        self._select(0)
        self._emit(event)
        return Status.OK

    def _describe(self, image: bytes) -> Event | None:
        """The `latched` event for an image, or None if it does not fit this device."""
        me = self.identity
        if len(image) < self._body_offset:
            return None
        seq, length, power = HEADER.unpack_from(image)
        bits = _bits(image[HEADER.size : self._body_offset])
        mask, body = bits[: me.elements].astype(np.int64), image[self._body_offset :]
        asked = Requirements(me.elements, int(mask.sum()), me.phase_bits, length)
        if (
            bits[me.elements :].any()
            or asked.active > me.rf_chains
            or (length == 0) != me.wants_covariance
            or len(image) != image_bytes(asked, me.wants_covariance)
        ):
            return None
        if me.wants_covariance:
            return events.latched_covariance(seq, mask, _covariance(body, mask), power)
        return events.latched(seq, mask, _codes(body, mask, asked), me.phase_bits, power)


def _bits(data: bytes, count: int | None = None) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count, bitorder="little")


def _codes(body: bytes, mask: NDArray[np.int64], asked: Requirements) -> NDArray[np.uint16]:
    shape = (asked.active, asked.length, asked.phase_bits)
    codes = np.zeros((asked.elements, asked.length), np.uint16)
    codes[mask == 1] = _bits(body, math.prod(shape)).reshape(shape) @ 2 ** np.arange(shape[2])
    return codes


def _covariance(body: bytes, mask: NDArray[np.int64]) -> NDArray[np.complex64]:
    upper = np.zeros((mask.size, mask.size), np.complex64)
    upper[np.triu(np.outer(mask, mask)) == 1] = np.frombuffer(body, "<c8")
    return np.where(np.tri(mask.size, k=-1, dtype=bool), upper.conj().T, upper)
