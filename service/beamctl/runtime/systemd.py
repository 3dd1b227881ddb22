"""systemd's notification protocol: readiness, the watchdog and shutdown."""

import math
import os
import socket
from contextlib import suppress


class Notifier:
    """Sends datagrams to `$NOTIFY_SOCKET`. Without one it does nothing, and it never blocks."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = _watchdog_s() / 2
        self._pinged_s = -math.inf

    def ready(self) -> None:
        self._send(b"READY=1")

    def alive(self, now_s: float) -> None:
        """Feed the watchdog. Call it from the loop that does the work, so that a hang shows."""
        if now_s - self._pinged_s >= self._interval_s < math.inf and self._send(b"WATCHDOG=1"):
            self._pinged_s = now_s

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> bool:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(message, self._address)
                return True
        return False


def _watchdog_s() -> float:
    """The watchdog's period; infinite if there is none or it is meant for another process."""
    period_us = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(period_us) / 1e6 if ours and period_us.isdecimal() and int(period_us) else math.inf
