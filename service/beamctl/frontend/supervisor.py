"""Keeps a driver's device in the state that the controller wants, through faults and outages.

It has no thread and no clock of its own: `step` is given the order and the time.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamctl.errors import BeamctlError
from beamctl.frontend.calibration import Calibration
from beamctl.frontend.interface import (
    HEARTBEAT_PERIOD_S,
    WATCHDOG_S,
    Driver,
    Link,
    LinkState,
    Report,
    Requirements,
    Transmission,
)
from beamctl.model.checks import MAX_PHASE_BITS

_REOPEN_S = 0.2


class Order(NamedTuple):
    """What the controller wants: mute number `ticket` and then, if there is one, a design.

    The control loop counts as healthy until `healthy_until_s`.
    """

    requirements: Requirements
    ticket: int = 0
    transmission: Transmission | None = None
    healthy_until_s: float = -math.inf


class _Instruction(NamedTuple):
    """A design to transmit, or None to mute."""

    ticket: int
    design: Transmission | None


class Supervisor:
    """After each `step`, `state` and `confirmed_ticket` hold what the device has confirmed, and
    `report` the driver's last word. The next step is due at `due_s`.
    """

    def __init__(self, driver: Driver, calibration: Calibration | None = None) -> None:
        self.state = LinkState()
        self.report = Report(link="connecting")
        self.confirmed_ticket = -1
        self.due_s = -math.inf
        self._driver = driver
        self._calibration = calibration
        self._counters = Counter(latched=0, mutes=0, connections=0, driver_errors=0)
        self._is_open = False
        self._heartbeat_due_s = -math.inf
        self._sent: _Instruction | None = None
        self._unconfirmed = False
        self._muted: bool | None = None
        self._muted_ticket = -1
        self._confirmed_seq: int | None = None
        self._mismatch = ""

    @property
    def is_idle(self) -> bool:
        """Whether a new design would go out at once. If not, a later step picks it up."""
        return self.report.link == "up" and not self._unconfirmed

    def step(self, order: Order, now_s: float) -> None:
        """Give at most one instruction, so that each one follows a fresh look at the order."""
        try:
            if self._is_open:
                self._drive(order, now_s)
            elif now_s >= self.due_s:
                self._driver.open(order.requirements)
                self._is_open = True
        except Exception as error:
            self._recover(error)
            self.due_s = now_s + _REOPEN_S
        # In this order, so that whoever sees a ticket confirmed also sees the state that did it.
        self.state = self._summary()
        self.confirmed_ticket = self._muted_ticket

    def close(self) -> None:
        """Release the driver, after a last try at a mute if none stands confirmed."""
        if self._is_open:
            self._is_open = False
            if self._unconfirmed or not self._muted:
                with suppress(Exception):
                    self._driver.mute()
            with suppress(Exception):
                self._driver.close()

    def _drive(self, order: Order, now_s: float) -> None:
        if instruction := self._next_instruction(order, now_s):
            self._instruct(instruction)
        healthy = now_s < order.healthy_until_s
        if healthy and now_s >= self._heartbeat_due_s:
            self._heartbeat_due_s = now_s + HEARTBEAT_PERIOD_S
            self._driver.heartbeat()
        self._poll()
        if self._next_instruction(order, now_s):
            self.due_s = now_s
        else:
            heartbeat_s = self._heartbeat_due_s if healthy else now_s + HEARTBEAT_PERIOD_S
            self.due_s = min(now_s + self.report.wait_s, heartbeat_s)

    def _next_instruction(self, order: Order, now_s: float) -> _Instruction | None:
        if self.report.link != "up":
            return None
        wanted, sent = self._allowed(order, now_s), self._sent
        if sent and sent.design is None and self._unconfirmed:
            return None
        if sent is None or sent.ticket != order.ticket or (sent.design and not wanted):
            return _Instruction(order.ticket, None)
        if wanted is sent.design or self._unconfirmed or now_s >= order.healthy_until_s:
            return None
        return _Instruction(order.ticket, wanted)

    def _instruct(self, instruction: _Instruction) -> None:
        self._sent, self._unconfirmed = instruction, True
        if instruction.design is None:
            self._driver.mute()
        else:
            self._driver.transmit(self._calibrated(instruction.design))

    def _allowed(self, order: Order, now_s: float) -> Transmission | None:
        """The ordered design, unless the device cannot take it or the control loop has hung."""
        capabilities, design = self.report.capabilities, order.transmission
        self._mismatch = capabilities.mismatch(order.requirements)
        is_new = design is not (self._sent and self._sent.design)
        if design is not None and is_new and not self._mismatch:
            elements, length = design.codes.shape
            active = int(np.count_nonzero(design.mask))
            needs = Requirements(elements, active, design.phase_bits, length)
            self._mismatch = capabilities.mismatch(needs)
        return None if self._mismatch or now_s >= order.healthy_until_s + WATCHDOG_S else design

    def _calibrated(self, design: Transmission) -> Transmission:
        if self._calibration is None:
            return design
        bits = MAX_PHASE_BITS if self.report.capabilities.continuous_phase else design.phase_bits
        return self._calibration.compensate(design, bits)

    def _poll(self) -> None:
        previous, self.report = self.report, self._driver.poll()
        if self.report.link != "up":
            self._forget()
        elif previous.link != "up":
            self._counters["connections"] += 1
        elif self._sent and self._unconfirmed and not self.report.busy:
            self._confirm(self._sent)

    def _confirm(self, sent: _Instruction) -> None:
        self._unconfirmed = False
        self._muted = sent.design is None
        if sent.design is None:
            self._muted_ticket = sent.ticket
            self._counters["mutes"] += 1
        else:
            self._confirmed_seq = sent.design.seq
            self._counters["latched"] += 1

    def _forget(self) -> None:
        """The device's state is unknown, so the next instruction is a mute."""
        self._sent = self._muted = None
        self._unconfirmed = False

    def _recover(self, error: Exception) -> None:
        link: Link = "refused" if isinstance(error, BeamctlError) else "down"
        expected = isinstance(error, (BeamctlError, OSError))
        detail = str(error) if expected else f"the driver failed: {error!r}"
        if self._is_open:
            self._counters["driver_errors"] += 1
        self.close()
        self._forget()
        self.report = replace(self.report, link=link, detail=detail, wake_fd=None)

    def _summary(self) -> LinkState:
        report = self.report
        refused = report.link == "up" and bool(self._mismatch)
        # An element's fault stands until the device itself says otherwise.
        trusted = report.link == "up" and not refused
        return LinkState(
            link="refused" if refused else report.link,
            muted=self._muted,
            confirmed_seq=self._confirmed_seq,
            failed=report.failed if trusted else self.state.failed,
            detail=self._mismatch if refused else report.detail,
            counters={**self._counters, **report.counters},
        )
