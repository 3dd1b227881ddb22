"""From the controller's job to a design that is published and on its way to the air.

A quick solve runs on the loop's own thread, to save two thread switches. Any other goes to a
worker, so that the loop still answers a mute and feeds the watchdogs. So does one that only follows
motion, so that the loop can cut it short for an update.
"""

import math
from functools import partial
from time import monotonic

import structlog

from beamctl.control.jobs import QUICK_MS, Job, is_quick, silence
from beamctl.errors import BeamctlError
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.protocol.wire import pack_design
from beamctl.runtime.pacing import Pacer, Percentiles
from beamctl.runtime.parts import Parts
from beamctl.runtime.worker import Worker, attempt
from beamctl.wake import Signal

_IDLE_SLICE_MS = 5.0
_CLOSE_WAIT_S = 1.0
_QUICK_TIMEOUT_S = 0.5
_Solved = tuple[Waveform, Design | None]


class Dispatcher:
    """Gives each job to the engine, and each design to the subscribers and the front end."""

    def __init__(self, engine: Engine, parts: Parts) -> None:
        self.latency_ms, self.age_ms = Percentiles(), Percentiles()
        self.overrun_ms = Percentiles()
        self.can_refine = False
        self._controller, self._engine, self._air = parts.controller, engine, parts.air
        self._outlet, self._journal = parts.outlet, parts.journal
        self._worker: Worker[_Solved] = Worker("solver", parts.wake)
        self._cancel = Signal()
        self._pacer = Pacer()
        self._away: tuple[Job, float] | None = None  # With the worker, and since when.
        self._cut_s: float | None = None  # When the worker's job was cut short.
        self._last_ms = self._late_s = self._timeout_s = 0.0
        self._cold = False  # The warm start was dropped since the last take.

    def is_hung(self, now_s: float) -> bool:
        return self.overdue_s(now_s) > self._timeout_s

    def overdue_s(self, now_s: float) -> float:
        """How far the worker's solve is past its budget."""
        if self._away is None:
            return 0.0
        job, taken_s = self._away
        return now_s - taken_s - job.budget_ms / 1000

    def step(self, taken_s: float) -> None:
        """Make the design that is due, if any. Its budget runs from `taken_s`."""
        self._air.guard()
        if self._away is not None:
            # First see whether the worker's job is still wanted, so that none goes on air late.
            self._start_due(taken_s)
            job = self._away[0]
            if job is not self._controller.job and self._cut_s is None:
                self._cut_s = taken_s
                self._cancel.set()
            if not self._worker.is_done:
                return
            self._collect(*self._away)
            if job.gives_way and self._cut_s is not None:
                taken_s = self._cut_s  # The update's budget includes its wait for the engine.
            self._controller.due_s = -math.inf
        self._start_due(taken_s)

    def _start_due(self, taken_s: float) -> None:
        controller, busy = self._controller, self._away is not None
        now_s = self._journal.clock.now_s()
        if now_s < controller.due_s:
            return
        dwells = controller.settings.design.dwell_ms and self._journal.clock.is_real
        late_s, lag_s = self._late_s, self._air.lag_s() if dwells else 0.0
        job = controller.take(now_s, busy=busy, late_s=late_s, lag_s=lag_s)
        entry = {"busy": busy, "late_s": late_s, "lag_s": lag_s, "cold": self._cold}
        self._journal.note("take", entry, now_s)
        self._cold = False
        self._air.guard()
        if job is None:
            return
        if job.goal is None:
            self._publish(job, (silence(job), None), taken_s)
        elif self._is_quick(job) and not job.gives_way:
            budget = self._budget(job, taken_s, ())
            self._conclude(job, attempt(partial(job.solve, self._engine, budget)), taken_s)
        else:
            self._cancel.clear()
            timeout_s = job.settings.safety.solver_timeout_s
            self._timeout_s = min(timeout_s, _QUICK_TIMEOUT_S) if self._is_quick(job) else timeout_s
            self._away, self._cut_s = (job, taken_s), None
            budget = self._budget(job, taken_s, (self._cancel.fd,))
            self._worker.start(partial(job.solve, self._engine, budget))

    def refine(self, wake_fds: tuple[int, ...], most_ms: float) -> None:
        """Spend idle time on the search for a better mask."""
        budget = Budget(min(most_ms, _IDLE_SLICE_MS), wake_fds=wake_fds)
        more = attempt(partial(self._engine.refine, budget))
        self.can_refine = more is True
        if isinstance(more, Exception):
            self._report(more)

    def close(self) -> None:
        """Publish a last, muted design."""
        self._cancel.set()
        job = self._controller.stop()
        self._publish(job, (silence(job), None), monotonic())
        self._worker.close(_CLOSE_WAIT_S)

    def _is_quick(self, job: Job) -> bool:
        quick = is_quick(job.options, job.budget_ms) and self._last_ms <= QUICK_MS
        return quick and job.array is self._engine.array and job.options is self._engine.options

    def _budget(self, job: Job, taken_s: float, wake_fds: tuple[int, ...]) -> Budget:
        self.can_refine = False
        if job.settings.design.repeatable:
            return Budget(job.budget_ms, True, wake_fds)
        spent_ms = (monotonic() - taken_s) * 1000
        return Budget(self._pacer.grant_ms(job.budget_ms, spent_ms), False, wake_fds)

    def _collect(self, job: Job, taken_s: float) -> None:
        self._away, result = None, self._worker.collect()
        if job is self._controller.job:
            self._conclude(job, result, taken_s)
        elif job.settings.design.repeatable or isinstance(result, Exception):
            # How far an abandoned solve got is a matter of chance, which must not show later.
            self._engine.reset()
            self._cold = True

    def _conclude(self, job: Job, result: _Solved | Exception, taken_s: float) -> None:
        if isinstance(result, Exception):
            reason, now_s = self._report(result), self._journal.clock.now_s()
            self._controller.fail(job, reason, now_s)
            self._journal.note("failure", {"reason": reason}, now_s)
            return
        self._last_ms = solve_ms = self._publish(job, result, taken_s)
        self._pacer.learn(job.budget_ms, solve_ms)
        self.latency_ms.add(solve_ms)
        self.overrun_ms.add(max(solve_ms - job.budget_ms, 0.0))
        if job.answers:
            self.age_ms.add((self._journal.clock.now_s() - job.answers.received_s) * 1000)
        if not job.settings.design.repeatable:
            self._late_s, self.can_refine = self.overrun_ms.usual() / 1000, job.options.quick

    def _publish(self, job: Job, solved: _Solved, taken_s: float) -> float:
        now_s = self._journal.clock.now_s()
        published = self._controller.finish(job, *solved, now_s)
        message = published.to_message()
        self._outlet.design(pack_design(message, lambda: (monotonic() - taken_s) * 1000))
        self._air.put(published)
        self.can_refine = False
        self._journal.note("design", message, now_s)
        return float(message["solve_ms"])

    def _report(self, error: Exception) -> str:
        self._engine.reset()
        reason = str(error) if isinstance(error, BeamctlError) else repr(error)
        self._outlet.reject("design", f"the solver failed: {reason}", "solver")
        structlog.get_logger().debug("the solver failed", exc_info=error)
        return reason
