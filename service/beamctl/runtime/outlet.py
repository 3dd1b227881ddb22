"""The output socket: designs, status and rejects, with the latest design kept for latecomers."""

import time
from collections import deque
from collections.abc import Callable, Hashable

import structlog
import zmq

from beamctl.files.text import printable
from beamctl.protocol.wire import VERSION, Message, pack
from beamctl.runtime.journal import Journal
from beamctl.runtime.limiter import RateLimiter
from beamctl.runtime.sockets import Socket

_SNDMORE = int(zmq.SNDMORE)
_GREETINGS_PER_TURN = 8
_RECENT_REJECTS = 5


class Outlet:
    """Publishes messages, and limits the rate of rejects."""

    def __init__(self, socket: Socket, journal: Journal) -> None:
        self.rejects = 0
        self.recent_rejects: deque[tuple[str, float]] = deque(maxlen=_RECENT_REJECTS)
        self._socket = socket
        # The plain call, without the wrapper's checks for features that are not used here.
        self._send = super(zmq.Socket, socket).send
        self._journal = journal
        self._design: bytearray | None = None
        self._reject_limiter = RateLimiter(burst=5, period_s=1.0)
        self._log_limiter = RateLimiter(burst=1, period_s=10.0)

    def design(self, encoded: bytearray) -> None:
        self._send(b"design", _SNDMORE)
        self._send(encoded)
        self._design = encoded

    def status(self, status: Message) -> None:
        self._socket.send_multipart([b"status", pack(status)])

    def reject(self, topic: str | None, reason: str, kind: Hashable) -> None:
        self.rejects += 1
        suppressed = self._reject_limiter.admit(kind)
        if suppressed is None:
            return
        reason = printable(reason, 300)
        message = {"v": VERSION, "reason": reason, "topic": topic, "suppressed": suppressed}
        self._socket.send_multipart([b"reject", pack(message)])
        self._journal.note("reject", message)
        self.recent_rejects.append((reason, time.monotonic()))
        if self._log_limiter.admit(kind) is not None:
            structlog.get_logger().warning("rejected", reason=reason, rejects=self.rejects)

    def greet(self, status: Callable[[], Message]) -> None:
        """Enter new subscriptions, and give each subscriber the latest design and status.

        The socket sends the first message after a subscription, or its end, to that peer alone,
        or to all if a peer leaves just then. A status always follows, so that this is never a
        design meant for all.
        """
        for _ in range(_GREETINGS_PER_TURN):
            try:
                request = self._socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                return
            action, prefix = request[:1], request[1:]
            if action in (b"\x00", b"\x01") and _names_a_topic(prefix):
                self._socket.set(zmq.SUBSCRIBE if action[0] else zmq.UNSUBSCRIBE, prefix)
                if action[0] and self._design and b"design".startswith(prefix):
                    self.design(self._design)
            self.status(status())


def _names_a_topic(prefix: bytes) -> bool:
    return any(topic.startswith(prefix) for topic in (b"design", b"status", b"reject"))
