"""The `serial` driver: the protocol's host, joined to a port and a clock."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from beamctl.frontend.interface import Driver, Report, Requirements, Transmission
from beamctl.values import whole
from beamctl_drivers.serial.frames import OVERHEAD_BYTES
from beamctl_drivers.serial.host import Host
from beamctl_drivers.serial.image import image_bytes
from beamctl_drivers.serial.messages import Reply, to_bitmap
from beamctl_drivers.serial.port import Port, check_name
from beamctl_drivers.serial.transfer import Pacing

DEFAULT_BAUD = 921_600
# Any slower, and a heartbeat that queues behind two chunks could miss the watchdog.
MIN_BAUD = 9_600
MAX_BAUD = 100_000_000
# Opening a port resets some boards, so a silent one gets time to boot before it is reopened.
_REOPEN_AFTER_S = 5.0
_POLL_S = 0.002


@dataclass
class SerialDriver(Driver):
    """`port` is a device path, or one of pyserial's URLs. The line is 8N1, with no flow control.

    `dtr` and `rts` say whether those lines are asserted while the port is open.
    """

    port: str
    baud: int = DEFAULT_BAUD
    dtr: bool = True
    rts: bool = True

    def __post_init__(self) -> None:
        check_name(self.port)
        whole(MIN_BAUD, MAX_BAUD)("frontend.baud", self.baud)
        # A random start, so that replies meant for an earlier process are not taken for ours.
        self._host = Host(self.baud, first_seq=secrets.randbits(16))

    def open(self, requirements: Requirements) -> None:
        lines_off = [line for line in ("dtr", "rts") if not getattr(self, line)]
        self._port = Port(self.port, self.baud, *lines_off)
        self._host.connect(time.monotonic())

    def transmit(self, transmission: Transmission) -> None:
        self._host.transmit(transmission)

    def mute(self) -> None:
        self._host.mute(now_s := time.monotonic())
        with self._naming_the_port():
            self._port.write(self._host.data_to_send(now_s))

    def heartbeat(self) -> None:
        self._host.heartbeat(time.monotonic())

    def poll(self) -> Report:
        host, port, now_s = self._host, self._port, time.monotonic()
        with self._naming_the_port():
            host.receive(port.read(), now_s)
            port.write(host.data_to_send(now_s))
        report = host.report(now_s, port.fd)
        if report.link == "down" and now_s - host.heard_s > _REOPEN_AFTER_S:
            raise OSError(report.detail)
        return replace(report, wait_s=_POLL_S) if port.fd is None else report

    def close(self) -> None:
        self._port.close()

    def max_rate_hz(self, requirements: Requirements) -> float:
        size_bytes = image_bytes(requirements, self._host.capabilities.wants_covariance)
        reply = Reply(0, 0, 0, to_bitmap((), requirements.elements))
        return Pacing(self.baud).max_rate_hz(size_bytes, OVERHEAD_BYTES + len(reply.pack()))

    @contextmanager
    def _naming_the_port(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(f"lost {self.port}: {error}") from None
