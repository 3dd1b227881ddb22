"""The socket loop. It waits, hands what came to the controller, and publishes what is due."""

import gc
import math
from time import monotonic
from typing import Any

import zmq

from beamctl.optimizer.engine import Engine
from beamctl.runtime.commands import Commands
from beamctl.runtime.dispatcher import Dispatcher
from beamctl.runtime.health import Health
from beamctl.runtime.inlet import Inlet
from beamctl.runtime.metrics import Metrics
from beamctl.runtime.parts import Parts
from beamctl.runtime.reporter import Reporter
from beamctl.runtime.sockets import Sockets
from beamctl.runtime.systemd import Notifier

STATUS_PERIOD_S = 0.5
_SHORTEST_STATUS_GAP_S = 0.05
_BEAT_PERIOD_MS = 50
_FULL_COLLECTION_EVERY = 20


class Loop:
    """The service's main thread. Each turn: commands, inputs, one design, then housekeeping."""

    def __init__(
        self, engine: Engine, sockets: Sockets, metrics: Metrics | None, parts: Parts
    ) -> None:
        self._controller, self._frontend, self._wake = parts.controller, parts.frontend, parts.wake
        self._writer, self._outlet, self._journal = parts.writer, parts.outlet, parts.journal
        self._sockets, self._metrics, self._notifier = sockets, metrics, Notifier()
        inputs = [socket for socket in (sockets.input, sockets.trackers) if socket]
        self._inlets = [Inlet(socket, parts) for socket in inputs]
        self._dispatcher = Dispatcher(engine, parts)
        self._commands = Commands(sockets.control, parts)
        self.health = Health(self._dispatcher, parts)
        self._reporter = Reporter(self._dispatcher, self._commands, self.health, parts)
        others: list[Any] = [sockets.control, sockets.output, parts.frontend.wake_fd, parts.wake.fd]
        self._all: list[tuple[Any, int]] = [
            (source, int(zmq.POLLIN)) for source in [*inputs, *others]
        ]
        self._all_but_inputs = self._all[len(inputs) :]
        self._wake_fds = tuple(
            source if isinstance(source, int) else source.fd for source, _ in self._all
        )
        self._stopping = self._idle = False
        self._faults: tuple[int, ...] = ()
        self._headline: object = None
        self._reported_s = -math.inf
        self._reports = 0

    def stop(self) -> None:
        """Safe to call from a signal handler."""
        self._stopping = True
        self._wake.set()

    def run(self) -> None:
        try:
            self._note_status()
            self._hear_frontend()
            self._dispatcher.step(monotonic())
            self._notifier.ready()
            while not (self._stopping or self.health.failure):
                self._turn(self._wait())
        finally:
            self._frontend.mute()
            self._notifier.stopping()
            self._dispatcher.close()

    def report(self) -> None:
        status = self._reporter.status()
        self._outlet.status(status)
        self._journal.note("status", status)
        self._journal.flush()
        if self._metrics:
            self._metrics.update(status)

    def _turn(self, ready: dict[Any, int]) -> None:
        if self._wake.fd in ready:
            self._wake.clear()
        if self._sockets.control in ready:
            self._hear_operator()
        if self._frontend.wake_fd in ready:
            self._hear_frontend()
        taken_s = None
        for inlet in self._inlets:
            if inlet.socket in ready and self._admits_input():
                taken_s = inlet.drain()
        self._dispatcher.step(taken_s or monotonic())
        # The design is out. Nothing from here on is urgent.
        if self._sockets.output in ready:
            self._outlet.greet(self._reporter.status)
        self._keep_house(monotonic())

    def _wait(self) -> dict[Any, int]:
        """What is readable. After 1 ms with no input, idle time goes to the search for a mask."""
        wait_ms = min(1000 * self._journal.clock.wait_s(self._controller.due_s), _BEAT_PERIOD_MS)
        if self._dispatcher.can_refine and wait_ms > 0:
            if self._idle:
                self._dispatcher.refine(self._wake_fds, wait_ms)
            wait_ms = 0 if self._idle else 1
        sources = self._all if self._admits_input() else self._all_but_inputs
        ready = dict(zmq.zmq_poll(sources, math.ceil(wait_ms)))
        self._idle = not ready
        return ready

    def _admits_input(self) -> bool:
        return self._journal.clock.admits_input(has_work=self._controller.has_work)

    def _note_status(self) -> None:
        """A replay can start from any recorded status, so one follows each change of state."""
        if self._journal.recorder:
            self._journal.note("status", self._reporter.status())

    def _hear_operator(self) -> None:
        before = self._commands.count
        self._commands.serve()
        if self._commands.count != before:
            self._note_status()

    def _hear_frontend(self) -> None:
        self._frontend.acknowledge()
        if (faults := self._frontend.state.failed) != self._faults:
            self._faults = faults
            self._controller.on_faults(faults)
            self._journal.note("fault", {"failed": faults})
            self._note_status()

    def _keep_house(self, now_s: float) -> None:
        if self.health.check(now_s):
            self._frontend.beat()
            self._notifier.alive(now_s)
        self._writer.keep(self._controller.saved, now_s)
        if self._commands.waiting:
            self._commands.answer(self._reporter.status)
        self._journal.flush()
        shown, link = self._controller.in_force, self._frontend.state
        headline = (shown and shown.job.mode, link.link, link.muted, self._controller.array.failed)
        gap_s = STATUS_PERIOD_S if headline == self._headline else _SHORTEST_STATUS_GAP_S
        if now_s - self._reported_s >= gap_s:
            self._headline, self._reported_s = headline, now_s
            self.report()
            self._reporter.log_changes()
            self._sockets.redial()
            # Automatic collection is off, so that it never falls inside a design's budget.
            self._reports += 1
            gc.collect(1 if self._reports % _FULL_COLLECTION_EVERY else 2)
            self._idle = False
