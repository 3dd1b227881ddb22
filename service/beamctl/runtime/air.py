"""Hands designs to the front end, and mutes it once any that may be on air is unsafe."""

from collections import deque

from beamctl.control.controller import Controller
from beamctl.control.jobs import Published
from beamctl.frontend.interface import Transmission
from beamctl.frontend.runner import FrontEnd

_MOST_UNLATCHED = 256


class Air:
    """Until the device latches the newest design, an older one is on air, and must be safe too.

    `mute_ticket` is that of the last mute.
    """

    def __init__(self, controller: Controller, frontend: FrontEnd) -> None:
        self.mute_ticket = 0
        self._controller, self._frontend = controller, frontend
        self._given: deque[Published] = deque()  # Since the last mute, from the one latched on.

    def put(self, published: Published) -> None:
        seq, _, waveform, design = published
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
