"""The controller's end of the protocol. It does no I/O: bytes and time in, bytes out.

A request is sent again after a `GAP`, or after a timeout that follows the baud rate and the
measured round trip. An image's chunks start at 32 bytes, and grow to 10 ms of line time or the
device's limit. On a noisy or slow line they shrink to 16.
"""

import math
import struct
from collections import Counter
from typing import NamedTuple

from beamctl.frontend.interface import WATCHDOG_S, Capabilities, Link, Report, Transmission
from beamctl_drivers.serial.frames import VERSION, Frame, FrameReader
from beamctl_drivers.serial.image import pack_image
from beamctl_drivers.serial.messages import (
    MAX_REPLY_BYTES,
    REPLY_BIT,
    Kind,
    Reply,
    Status,
    from_bitmap,
)
from beamctl_drivers.serial.transfer import Pacing, Transfer

MAX_RETRIES = 10
_HELLO_PERIOD_S = 0.25
_CONNECTING_S = 1.0
_TIMEOUT_MARGIN_S = 0.02
_SILENT = "the device does not answer; check its power, the wiring and frontend.baud"
_SESSION_ENDS: dict[int, tuple[str, str]] = {
    Status.BOOTED: ("device_resets", "the device was reset"),
    Status.EXPIRED: ("watchdog_trips", "the device missed its heartbeats and muted itself"),
}
_STATUS_NAMES = {status.value: status.name for status in Status}


class _Request(NamedTuple):
    kind: Kind
    attempt: int
    sent_s: float


class Host:
    """Call `connect`; then `receive` and `data_to_send` on input, after each instruction, and
    when `report` says so.

    The line keeps order, so a reply settles its own request and every one before it. Each
    instruction and each retry starts a new attempt, and only the latest attempt's replies can
    call for another.
    """

    def __init__(self, baud: int, first_seq: int = 0) -> None:
        self.capabilities = Capabilities()
        self.heard_s = 0.0
        self._baud = baud
        self._pacing = Pacing(baud)
        self._reader = FrameReader(MAX_REPLY_BYTES)
        self._counters = Counter(retries=0, device_resets=0, watchdog_trips=0, refusals=0)
        self._link: Link = "connecting"
        self._detail = ""
        self._failed: tuple[int, ...] = ()
        self._seq = first_seq
        self._outgoing = bytearray()
        self._unanswered: dict[int, _Request] = {}
        self._round_trip_s = 0.0
        self._transfers = 0
        # The unconfirmed instruction, and when to try it or the handshake again.
        self._task: Transfer | Kind | None = None
        self._attempt = self._first_attempt = self._retries = 0
        self._retry_due_s = math.inf

    def connect(self, now_s: float) -> None:
        self.heard_s = now_s
        self._restart("connecting", "", now_s)

    def transmit(self, design: Transmission) -> None:
        self._transfers = self._transfers % 0xFFFF + 1
        self._begin(
            Transfer(self._transfers, pack_image(design, self.capabilities.wants_covariance))
        )

    def mute(self, now_s: float) -> None:
        self._begin(Kind.MUTE)
        self._send_for_task(Kind.MUTE, b"", now_s)

    def heartbeat(self, now_s: float) -> None:
        if self._link == "up":
            self._send(Kind.HEARTBEAT, b"", now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        for frame in self._reader.feed(data):
            request = self._unanswered.get(frame.seq)
            if request is not None and frame.kind == request.kind | REPLY_BIT:
                self._settle(frame.seq, now_s)
                self._take(request, frame, now_s)

    def data_to_send(self, now_s: float) -> bytes:
        # Taken first, since a restart forgets what is queued, and that may be a mute.
        queued, self._outgoing = bytes(self._outgoing), bytearray()
        if self._link == "up":
            self._check_timers(now_s)
        if self._link != "up" and now_s >= self._retry_due_s:
            self._greet(now_s)
        while (
            isinstance(self._task, Transfer)
            and not self._task.all_sent
            and self._in_flight() < self._pacing.window
        ):
            self._send_for_task(*self._task.next_request(self._pacing.chunk_bytes), now_s)
        data, self._outgoing = bytes(self._outgoing), bytearray()
        return queued + data

    def report(self, now_s: float, wake_fd: int | None = None) -> Report:
        return Report(
            link=self._link,
            busy=self._task is not None,
            capabilities=self.capabilities,
            failed=self._failed,
            detail=self._detail,
            counters={**self._counters, "damaged_frames": self._reader.damaged},
            wait_s=min(self._retry_due_s - now_s, WATCHDOG_S),
            wake_fd=wake_fd,
        )

    def _send(self, kind: Kind, payload: bytes, now_s: float) -> None:
        self._seq = (self._seq + 1) & 0xFFFF
        self._unanswered[self._seq] = _Request(kind, self._attempt, now_s)
        self._outgoing += Frame(kind, self._seq, payload).encode()

    def _send_for_task(self, kind: Kind, payload: bytes, now_s: float) -> None:
        self._send(kind, payload, now_s)
        wait_s = _TIMEOUT_MARGIN_S + 2 * self._round_trip_s
        wait_s += self._pacing.window * self._pacing.frame_s
        self._retry_due_s = now_s + wait_s * (1 + self._retries / 4)

    def _in_flight(self) -> int:
        return sum(
            request.attempt == self._attempt and request.kind != Kind.HEARTBEAT
            for request in self._unanswered.values()
        )

    def _begin(self, task: Transfer | Kind | None) -> None:
        self._task, self._retries, self._retry_due_s = task, 0, math.inf
        self._attempt += 1
        self._first_attempt = self._attempt

    def _restart(self, link: Link, detail: str, hello_due_s: float) -> None:
        self._begin(None)
        self._link, self._detail, self._retry_due_s = link, detail, hello_due_s
        self._unanswered.clear()
        self._outgoing.clear()

    def _greet(self, now_s: float) -> None:
        """Only the latest HELLO's reply counts.

        So no HELLO is ever on the line ahead of a design, where it could reopen a session that
        the watchdog has ended.
        """
        if now_s - self.heard_s >= _CONNECTING_S:
            self._link, self._detail = "down", _SILENT
        self._restart(self._link, self._detail, now_s + _HELLO_PERIOD_S)
        self._send(Kind.HELLO, b"", now_s)

    def _check_timers(self, now_s: float) -> None:
        oldest = next(iter(self._unanswered.values()), None)
        if oldest and now_s - max(oldest.sent_s, self.heard_s) >= WATCHDOG_S:
            self._restart("down", _SILENT, now_s)
        elif now_s >= self._retry_due_s:
            self._retry(now_s)

    def _retry(self, now_s: float) -> None:
        if self._retries == MAX_RETRIES:
            self._restart("down", f"no acknowledgement after {MAX_RETRIES} retries", now_s)
            return
        self._retries += 1
        self._attempt += 1
        self._counters["retries"] += 1
        if isinstance(self._task, Transfer):
            self._task.rewind()
            self._pacing.shrink()
            self._retry_due_s = math.inf
        else:
            self._send_for_task(Kind.MUTE, b"", now_s)

    def _settle(self, seq: int, now_s: float) -> None:
        self.heard_s = now_s
        round_trip_s = min(now_s - self._unanswered[seq].sent_s, WATCHDOG_S)
        self._round_trip_s += (round_trip_s - self._round_trip_s) / 4
        while seq in self._unanswered:
            del self._unanswered[next(iter(self._unanswered))]

    def _take(self, request: _Request, frame: Frame, now_s: float) -> None:
        if frame.version != VERSION:
            self._refuse(f"speaks protocol version {frame.version}, not {VERSION}", now_s)
            return
        try:
            reply = Reply.unpack(request.kind, frame.payload)
        except struct.error:
            self._refuse(f"answered {request.kind.name} with too short a reply", now_s)
            return
        if reply.status in _SESSION_ENDS and self._link == "up":
            counter, detail = _SESSION_ENDS[reply.status]
            self._counters[counter] += 1
            self._restart("connecting", detail, now_s)
        elif reply.status not in (Status.OK, Status.GAP):
            name = _STATUS_NAMES.get(reply.status, f"status {reply.status}")
            self._refuse(f"answered {request.kind.name} with {name}", now_s)
        else:
            self._accept(request, reply, now_s)

    def _refuse(self, cause: str, now_s: float) -> None:
        self._counters["refusals"] += 1
        self._restart("refused", f"the device {cause}", now_s + _HELLO_PERIOD_S)

    def _accept(self, request: _Request, reply: Reply, now_s: float) -> None:
        if reply.identity is not None:
            self.capabilities = reply.identity.capabilities
            self._pacing = Pacing(self._baud, reply.identity.max_chunk_bytes)
            self._restart("up", "", math.inf)
        self._failed = from_bitmap(reply.failed, self.capabilities.elements or 0)
        task = self._task
        if task is None or request.attempt < self._first_attempt:
            return
        if reply.on_air == (task.number if isinstance(task, Transfer) else 0):
            self._begin(None)
        elif isinstance(task, Transfer) and request.kind != Kind.HEARTBEAT:
            if task.acknowledge(reply.staged_bytes):
                self._retries = 0
                self._pacing.on_progress(now_s - request.sent_s)
            if reply.status == Status.GAP and request.attempt == self._attempt:
                self._retry(now_s)
