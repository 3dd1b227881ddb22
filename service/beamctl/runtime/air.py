"""Hands designs to the front end, and mutes it once any that may be on air is unsafe."""

from collections import deque
from time import monotonic

from beamctl.control.controller import Controller
from beamctl.control.jobs import Published
from beamctl.frontend.interface import Transmission
from beamctl.frontend.runner import FrontEnd
from beamctl.runtime.pacing import Percentiles

_MOST_UNLATCHED = 256


class Air:
    """Until the device latches the newest design, an older one is on air, and must be safe too.

    `mute_ticket` is that of the last mute, and `seq` that of the last design that was news.
    """

    def __init__(self, controller: Controller, frontend: FrontEnd) -> None:
        self.mute_ticket = 0
        self.seq: int | None = None
        self.latch_ms = Percentiles()
        self._put_s = self._latch_s = 0.0
        self._controller, self._frontend = controller, frontend
        self._given: deque[Published] = deque()  # Since the last mute, from the one latched on.

    def put(self, published: Published) -> None:
        seq, _, waveform, design = published
        if self._given and self._given[-1].waveform is waveform:
            return  # It stays. Sending it again would restart a radio's buffer.
        self.seq, self._put_s = seq, monotonic()
        if design:
            mask, codes, bits = waveform.mask, waveform.codes, waveform.phase_bits
            self._frontend.submit(
                Transmission(seq, mask, codes, bits, lambda: design.covariance, waveform.power)
            )
            self._given.append(published)
            if len(self._given) > _MOST_UNLATCHED:
                del self._given[-2]  # The device is busy with an early one, and skips this.
        elif self._given:
            self.mute()

    def mute(self) -> None:
        self._given.clear()
        self.mute_ticket = self._frontend.mute()

    def lag_s(self) -> float:
        """How long the last design took to be latched, or has taken so far."""
        state = self._frontend.state  # Read first, so that a latch that it shows has its time.
        for time_ms in self._frontend.take_latch_times_ms():
            self.latch_ms.add(time_ms)
            self._latch_s = time_ms / 1000
        waiting = self._given and state.link == "up" and state.confirmed_seq != self.seq
        return monotonic() - self._put_s if waiting else self._latch_s

    def guard(self) -> None:
        given, controller = self._given, self._controller
        if given and controller.withdrawn:
            self.mute()
        while len(given) > 1 and given[1].seq <= (self._frontend.state.confirmed_seq or 0):
            given.popleft()
        if len(given) > 1 and any(controller.violation(design) for design in given):
            newest = given[-1]
            self.mute()
            self.put(newest)
