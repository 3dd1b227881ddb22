"""Streams the elements' complex samples over ZeroMQ, as GNU Radio's ZMQ SUB Source reads them."""

import math
import time
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np
import zmq
from numpy.typing import NDArray

from beamctl.errors import BeamctlError
from beamctl.frontend.interface import Capabilities, Driver, Report, Requirements, Transmission
from beamctl.settings.endpoints import check_endpoint
from beamctl.transport.binding import bind
from beamctl.values import number

_BLOCK_S = 0.01
_MAX_BLOCK_BYTES = 2**22
# Blocks queued for a slow reader, and made up for after a pause. Any more would only be stale.
_MAX_BACKLOG_BLOCKS = 8
_MAX_SUBSCRIPTION_BYTES = 1024
_LINGER_MS = 200
_CAPABILITIES = Capabilities(continuous_phase=True)


@dataclass
class SdrDriver(Driver):
    """Repeats the codes at `sample_rate_hz` on a PUB socket, and zeros while muted.

    An item is one complex64 for each element. A message holds whole periods of one design,
    after a frame with `key` if that is set.

    A slow reader leaves messages in ZeroMQ's queue and in the kernel's. ZeroMQ is lent each block
    without a copy, so a mute zeroes the first queue in place. The second is kept small.
    """

    corrects_phase_exactly = True

    endpoint: str = "tcp://127.0.0.1:5558"
    sample_rate_hz: float = 100_000.0
    key: str = ""

    def __post_init__(self) -> None:
        number(1, 1e9)("frontend.sample_rate_hz", self.sample_rate_hz)
        check_endpoint("frontend.endpoint", self.endpoint)

    def open(self, requirements: Requirements) -> None:
        self._silence = self._block_of(
            np.zeros((requirements.elements, requirements.length), np.complex64)
        )
        self._socket = zmq.Context().socket(zmq.PUB)
        self._socket.copy_threshold = 0
        self._socket.sndbuf = self._silence.nbytes // 2  # Linux doubles it.
        self._socket.sndhwm = _MAX_BACKLOG_BLOCKS
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        self._socket.linger = _LINGER_MS
        try:
            bind(self._socket, self.endpoint, "frontend.endpoint")
        except BeamctlError:
            self.close()
            raise
        self._block = self._silence
        self._lent: WeakValueDictionary[int, NDArray[np.complex64]] = WeakValueDictionary()
        self._next: Transmission | None = None
        self._due_s, self._skipped = time.monotonic(), 0

    def transmit(self, transmission: Transmission) -> None:
        self._next = transmission

    def mute(self) -> None:
        self._next = None
        for block in self._lent.values():
            block.fill(0)
        if self._block is not self._silence:
            self._block = self._silence
            self._send()

    def poll(self) -> Report:
        now_s = time.monotonic()
        if now_s >= self._due_s:
            if self._next is not None:
                self._block, self._next = self._block_of(self._next.samples), None
                self._lent[id(self._block)] = self._block
            skipped = max(int((now_s - self._due_s) / self._block_s) - _MAX_BACKLOG_BLOCKS, 0)
            self._due_s += skipped * self._block_s
            self._skipped += skipped
            self._send()
        return Report(
            busy=self._next is not None,
            capabilities=_CAPABILITIES,
            counters={"skipped_messages": self._skipped},
            wait_s=self._due_s - now_s,
        )

    def close(self) -> None:
        self._socket.context.destroy()

    def max_rate_hz(self, requirements: Requirements) -> float:
        periods = self._periods(requirements.elements, requirements.length)
        return self.sample_rate_hz / (periods * requirements.length)

    @property
    def _block_s(self) -> float:
        return len(self._block) / self.sample_rate_hz

    def _periods(self, elements: int, length: int) -> int:
        most = _MAX_BLOCK_BYTES // (elements * length * np.dtype(np.complex64).itemsize)
        return max(min(math.ceil(_BLOCK_S * self.sample_rate_hz / length), most), 1)

    def _block_of(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return np.tile(np.ascontiguousarray(samples.T), (self._periods(*samples.shape), 1))

    def _send(self) -> None:
        if self.key:
            self._socket.send_string(self.key, zmq.SNDMORE)
        self._socket.send(self._block.data, copy=False)
        self._due_s += self._block_s
