"""Keeps a driver's device in the state that the controller wants, through faults and outages.

It has no thread of its own: `step` is given the order and the time. `clock` only times latches.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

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
from beamctl.frontend.reports import BadReportError, plain_report, plain_text
from beamctl.model.limits import MAX_PHASE_BITS

_REOPEN_S = 0.2
_MUTE_TIMEOUT_S = 2.0
_MAX_LATCH_TIMES = 4096


class Order(NamedTuple):
    """What the controller wants: mute number `ticket` and then, if there is one, a design.

    The control loop counts as healthy until `healthy_until_s`. It handed over the design at
    `submitted_s`.
    """

    requirements: Requirements
    ticket: int = 0
    transmission: Transmission | None = None
    healthy_until_s: float = -math.inf
    submitted_s: float = 0.0


class Supervisor:
    """Brings a device to the state that an `Order` asks for, one `step` at a time.

    After each, `state` and `confirmed_ticket` hold what the device has confirmed, and `report` the
    driver's last word. The next step is due at `due_s`.

    `call` numbers and names the latest call to the driver, so that another thread can see it stick.
    """

    def __init__(
        self,
        driver: Driver,
        calibration: Calibration | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.state = LinkState()
        self.report = Report(link="connecting")
        self.confirmed_ticket = -1
        self.due_s = -math.inf
        self.call = 0, "open"
        self.may_be_on_air = False
        self.latch_times_ms: deque[float] = deque(maxlen=_MAX_LATCH_TIMES)
        self._driver = driver
        self._calibration = calibration
        self._clock = clock
        self._counters = Counter(latched=0, mutes=0, connections=0, driver_errors=0)
        self._is_open = False
        self._heartbeat_due_s = -math.inf
        self._sent: Order | None = None  # The last one given to the driver. With no design, a mute.
        self._sent_s = 0.0
        self._unconfirmed = False
        self._muted: bool | None = None
        self._muted_ticket = -1
        self._confirmed_seq: int | None = None
        self._mismatch = ""

    @property
    def is_idle(self) -> bool:
        """Whether a new design would go out at once. If not, a later step picks it up."""
        return self.report.link == "up" and not self._unconfirmed

    def waiting_ms(self, now_s: float) -> float:
        """How long the device has had a design without confirming it."""
        is_waiting = self._unconfirmed and (sent := self._sent) and sent.transmission
        return 1000 * (now_s - self._sent_s) if is_waiting else 0.0

    def step(self, order: Order, now_s: float) -> None:
        """Give at most one instruction, so that each one follows a fresh look at the order."""
        try:
            if self._is_open:
                self._drive(order, now_s)
            elif now_s >= self.due_s:
                self._call("open", order.requirements)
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
                self.try_mute()
            with suppress(Exception):
                self._call("close")

    def try_mute(self) -> None:
        """Mute a driver that is in trouble. The `poll` is for one that only queues its output."""
        with suppress(Exception):
            self._call("mute")
            self._call("poll")

    def _call(self, method: str, *arguments: object) -> Any:
        self.call = self.call[0] + 1, method
        return getattr(self._driver, method)(*arguments)

    def _drive(self, order: Order, now_s: float) -> None:
        if instruction := self._next_instruction(order, now_s):
            self._instruct(instruction, now_s)
        healthy = now_s < order.healthy_until_s
        if healthy and now_s >= self._heartbeat_due_s:
            self._heartbeat_due_s = now_s + HEARTBEAT_PERIOD_S
            self._call("heartbeat")
        self._poll()
        is_muting = self._unconfirmed and self._sent and self._sent.transmission is None
        if is_muting and now_s - self._sent_s > _MUTE_TIMEOUT_S:
            raise OSError(f"the device did not confirm a mute within {_MUTE_TIMEOUT_S:g} s")
        if self._next_instruction(order, now_s):
            self.due_s = now_s
        else:
            heartbeat_s = self._heartbeat_due_s if healthy else now_s + HEARTBEAT_PERIOD_S
            self.due_s = min(now_s + self.report.wait_s, heartbeat_s)

    def _next_instruction(self, order: Order, now_s: float) -> Order | None:
        if self.report.link != "up":
            return None
        wanted, sent = self._allowed(order, now_s), self._sent
        if sent and sent.transmission is None and self._unconfirmed:
            return None
        if sent is None or sent.ticket != order.ticket or (sent.transmission and not wanted):
            return order._replace(transmission=None)
        if wanted is sent.transmission or self._unconfirmed or now_s >= order.healthy_until_s:
            return None
        return order

    def _instruct(self, instruction: Order, now_s: float) -> None:
        self._sent_s, self._sent, self._unconfirmed = now_s, instruction, True
        if instruction.transmission is None:
            self._call("mute")
        else:
            self.may_be_on_air = True
            self._call("transmit", self._calibrated(instruction.transmission))

    def _allowed(self, order: Order, now_s: float) -> Transmission | None:
        """The ordered design, unless the device cannot take it, it drives an element that the
        device reports as failed, or the control loop has hung.
        """
        capabilities, design = self.report.capabilities, order.transmission
        self._mismatch = capabilities.mismatch(order.requirements)
        is_new = design is not (self._sent and self._sent.transmission)
        if design is not None and is_new and not self._mismatch:
            elements, length = design.codes.shape
            active = int(np.count_nonzero(design.mask))
            needs = Requirements(elements, active, design.phase_bits, length, design.power)
            self._mismatch = capabilities.mismatch(needs)
        if design is None or self._mismatch or now_s >= order.healthy_until_s + WATCHDOG_S:
            return None
        mask = design.mask
        return None if any(0 <= m < len(mask) and mask[m] for m in self.report.failed) else design

    def _calibrated(self, design: Transmission) -> Transmission:
        if self._calibration is None:
            return design
        if self._driver.corrects_phase_exactly:
            return self._calibration.compensate(design, MAX_PHASE_BITS)
        # The codes were chosen for the error that whole steps leave, so that error must stay.
        stepped = self._calibration.compensate(design, design.phase_bits)
        if not self.report.capabilities.continuous_phase:
            return stepped
        codes = (stepped.codes << (MAX_PHASE_BITS - design.phase_bits)).astype(np.uint16)
        return replace(
            stepped, codes=codes, phase_bits=MAX_PHASE_BITS, covariance=lambda: stepped.covariance
        )

    def _poll(self) -> None:
        previous, self.report = self.report, plain_report(self._call("poll"))
        if self.report.link != "up":
            self._forget()
        elif previous.link != "up":
            self._counters["connections"] += 1
        elif self._sent and self._unconfirmed and not self.report.busy:
            self._confirm(self._sent)

    def _confirm(self, sent: Order) -> None:
        self._unconfirmed = False
        self._muted = sent.transmission is None
        if sent.transmission is None:
            self._muted_ticket, self.may_be_on_air = sent.ticket, False
            self._counters["mutes"] += 1
        else:
            if sent.transmission.seq != self._confirmed_seq:
                self.latch_times_ms.append(1000 * (self._clock() - sent.submitted_s))
            self._confirmed_seq = sent.transmission.seq
            self._counters["latched"] += 1

    def _forget(self) -> None:
        """The device's state is unknown, so the next instruction is a mute."""
        self._sent = self._muted = None
        self._unconfirmed = False

    def _recover(self, error: Exception) -> None:
        link: Link = "refused" if isinstance(error, BeamctlError) else "down"
        expected = isinstance(error, (BeamctlError, OSError, BadReportError))
        detail = plain_text(str(error) if expected else f"the driver failed: {error!r}")
        if self._is_open:
            self._counters["driver_errors"] += 1
        self.report = replace(self.report, link=link, detail=detail, wake_fd=None)
        # Said now, since releasing a device that does not answer can take seconds.
        self.state = replace(self._summary(), muted=None)
        self.close()
        self._forget()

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
