"""The front end as the control loop sees it: a driver on a thread of its own."""

import select
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import structlog

from beamctl.errors import BeamctlError, InputError
from beamctl.frontend.calibration import Calibration
from beamctl.frontend.interface import LinkState, Requirements, Transmission
from beamctl.frontend.registry import make_driver
from beamctl.frontend.reports import plain_text
from beamctl.frontend.supervisor import Order, Supervisor
from beamctl.wake import Signal

# How long one `beat` vouches for the loop. With the device's watchdog, a hang is muted in 0.8 s.
_BEAT_LASTS_S = 0.3
_OPEN_WAIT_S = 10.0
_START_WAIT_S = 1.0
_CLOSE_WAIT_S = 1.0
_STUCK_AFTER_S = 2.0
# Reaching a device, or giving up on one, may wait for a network's timeouts.
_SLOW_CALLS_S = {"open": 30.0, "close": 30.0}
# A longer gap between two calls of `watch` is a pause of the whole process, not of the driver.
_LONGEST_WATCH_GAP_S = 0.25
_WATCH_PERIOD_S = 0.05


class FrontEnd:
    """Runs a driver for the control loop. Call it from one thread. Only `start` and `close` block.

    The two threads share one immutable `Order`, replaced whole, so neither takes a lock and a
    mute cannot be overtaken by the design before it.

    `failure` is empty until the thread dies or sticks. From then on it holds the cause, nothing
    more is transmitted, and the service must stop.
    """

    def __init__(
        self,
        driver: str,
        options: Mapping[str, object],
        requirements: Requirements,
        calibration: Calibration | None = None,
    ) -> None:
        self._name = driver
        self._driver = make_driver(driver, options)
        self._supervisor = Supervisor(self._driver, calibration)
        self._order = Order(requirements)
        self._new_order = Signal()
        self._news = Signal()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="frontend", daemon=True)
        self._rescue = threading.Thread(target=self._supervisor.try_mute, daemon=True)
        self.failure = ""
        self._cause_of_death = ""
        self._watched_call, self._watched_s, self._in_call_s = self._supervisor.call, 0.0, 0.0

    @property
    def state(self) -> LinkState:
        state = self._supervisor.state
        if self.failure:
            return replace(state, link="down", muted=None, detail=self.failure)
        return state

    @property
    def may_be_on_air(self) -> bool:
        """Whether the device was given a design, and has confirmed no mute since."""
        return self._supervisor.may_be_on_air

    @property
    def waiting_ms(self) -> float:
        """How long the device has been working on a design that it has not confirmed; or 0."""
        return self._supervisor.waiting_ms(time.monotonic())

    def take_latch_times_ms(self) -> list[float]:
        """From `submit` to the device's confirmation, for each design since the last call."""
        times_ms = self._supervisor.latch_times_ms
        return [times_ms.popleft() for _ in range(len(times_ms))]

    def watch(self) -> str:
        """Check the thread's health, and return `failure`. Call it at least every 0.1 s."""
        now_s, call = time.monotonic(), self._supervisor.call
        gap_s = min(now_s - self._watched_s, _LONGEST_WATCH_GAP_S)
        self._in_call_s = self._in_call_s + gap_s if call == self._watched_call else 0.0
        self._watched_call, self._watched_s = call, now_s
        limit_s = _SLOW_CALLS_S.get(call[1], _STUCK_AFTER_S)
        if self._cause_of_death:
            self._fail(f"the front end's thread died: {self._cause_of_death}")
        elif self._in_call_s > limit_s and self._thread.is_alive():
            self._fail(f"the {self._name} driver has been stuck in {call[1]} for {limit_s:g} s")
        return self.failure

    @property
    def wake_fd(self) -> int:
        """Readable once the link, `muted` or `failed` has changed, or a mute was confirmed."""
        return self._news.fd

    def acknowledge(self) -> None:
        """Drain `wake_fd`. Read `state` after this, not before."""
        self._news.clear()

    def start(self) -> None:
        """Start muted. A device that is there but unfit raises; one that is absent does not."""
        self.beat()
        self._thread.start()
        self._wait(lambda: self._supervisor.call[1] != "open", _OPEN_WAIT_S)
        self._wait(lambda: self.state.muted, _START_WAIT_S)
        if self.failure:
            self.close()
            raise BeamctlError(self.failure)
        report = self._supervisor.report
        mismatch = report.capabilities.mismatch(self._order.requirements)
        if mismatch or report.link == "refused":
            self.close()
            raise InputError(mismatch) if mismatch else BeamctlError(report.detail)
        self._log_rate()
        self._news.set()

    def submit(self, transmission: Transmission) -> None:
        """Put a design on air, in place of any that is still waiting. Counts as a `beat`."""
        if self.failure:
            return
        order, now_s = self._order, time.monotonic()
        self._order = Order(
            order.requirements, order.ticket, transmission, now_s + _BEAT_LASTS_S, now_s
        )
        if self._supervisor.is_idle:
            self._new_order.set()

    def mute(self) -> int:
        """Mute, and return a ticket for `mute_confirmed`."""
        self._order = self._order._replace(ticket=self._order.ticket + 1, transmission=None)
        self._new_order.set()
        return self._order.ticket

    def mute_confirmed(self, ticket: int) -> bool:
        return self._supervisor.confirmed_ticket >= ticket

    def beat(self) -> None:
        """Vouch for the control loop, which will call again within 0.1 s."""
        requirements, ticket, transmission, was_until_s, submitted_s = self._order
        now_s = time.monotonic()
        self._order = Order(requirements, ticket, transmission, now_s + _BEAT_LASTS_S, submitted_s)
        if was_until_s <= now_s:
            self._new_order.set()

    def check(self, requirements: Requirements) -> None:
        """Raise InputError if the device, as last seen, cannot meet `requirements`."""
        if cause := self._supervisor.report.capabilities.mismatch(requirements):
            raise InputError(cause)

    def require(self, requirements: Requirements) -> None:
        if requirements != self._order.requirements:
            self._order = self._order._replace(requirements=requirements)
            self._new_order.set()
            self._log_rate()

    def close(self) -> bool:
        """Mute and release the device. Returns whether it confirmed the mute."""
        if self._thread.ident is not None and not self._stopping:
            ticket = self.mute()
            self._wait(lambda: self.mute_confirmed(ticket), _CLOSE_WAIT_S)
            self._stopping = True
            self._new_order.set()
            if not self.failure:
                self._thread.join(_CLOSE_WAIT_S)
            if self._thread.is_alive() and self.may_be_on_air:
                self._fail(f"the {self._name} driver is stuck in {self._supervisor.call[1]}")
            if self.watch():
                self._rescue.join(_CLOSE_WAIT_S)
        return not self.failure and self.mute_confirmed(self._order.ticket)

    def _fail(self, cause: str) -> None:
        """The try at a mute gets a thread of its own, since it may stick as well."""
        if not self.failure:
            self.failure = cause
            self.mute()  # For the stuck thread, should it come back.
            self._rescue.start()
            self._news.set()

    def _wait(self, is_confirmed: Callable[[], object], timeout_s: float) -> None:
        """Wait for the device to confirm something, unless it is known to be out of reach."""
        deadline_s = time.monotonic() + timeout_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            if self.watch() or is_confirmed():
                return
            if self._supervisor.report.link in ("down", "refused"):
                return
            select.select([self._news.fd], [], [], min(left_s, _WATCH_PERIOD_S))
            self._news.clear()

    def _log_rate(self) -> None:
        rate_hz = None
        with suppress(Exception):  # A driver's mistake here must not end the control loop.
            rate_hz = float(self._driver.max_rate_hz(self._order.requirements) or 0)
        if rate_hz:
            structlog.get_logger().info(
                "update rate that the link allows", driver=self._name, max_rate_hz=round(rate_hz, 2)
            )

    def _run(self) -> None:
        try:
            self._supervise()
        except BaseException as error:
            self._cause_of_death = plain_text(repr(error))
            self._news.set()

    def _supervise(self) -> None:
        supervisor = self._supervisor
        told = None
        while not self._stopping:
            order = self._order
            supervisor.step(order, time.monotonic())
            state = supervisor.state
            news = (state.link, state.muted, state.failed, supervisor.confirmed_ticket)
            if news != told:
                told = news
                self._news.set()
            # A design submitted during the step may have found it busy, and sent no signal.
            if self._order.transmission is order.transmission:
                self._sleep(supervisor.report.wake_fd, supervisor.due_s - time.monotonic())
        supervisor.close()

    def _sleep(self, device_fd: int | None, timeout_s: float) -> None:
        fds = [self._new_order.fd] if device_fd is None else [self._new_order.fd, device_fd]
        try:
            readable, _, _ = select.select(fds, [], [], max(timeout_s, 0.0))
        except (OSError, ValueError, OverflowError):
            # A driver's bad descriptor must not end the thread that has to mute it.
            readable, _, _ = select.select(fds[:1], [], [], max(timeout_s, 0.0))
        if self._new_order.fd in readable:
            self._new_order.clear()
