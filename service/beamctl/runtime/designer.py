"""From the controller's job to a design that is published and on its way to the air.

A short solve runs on the loop's own thread, which saves two hand-overs. Any other goes to a
worker, so that the loop still answers a mute and feeds the watchdogs.
"""

from functools import partial
from time import monotonic

import structlog

from beamctl.control.controller import Controller
from beamctl.control.jobs import Job, Outcome, Solution
from beamctl.control.solver import Solver, silence
from beamctl.errors import BeamctlError
from beamctl.frontend.interface import Transmission
from beamctl.frontend.runner import FrontEnd
from beamctl.optimizer.budget import Budget
from beamctl.protocol.outbound import DesignEncoder, design_message
from beamctl.runtime.journal import Journal
from beamctl.runtime.outlet import Outlet
from beamctl.runtime.pacing import Pacer, Percentiles
from beamctl.runtime.worker import Worker, attempt
from beamctl.wake import Signal

_LONGEST_INLINE_MS = 50.0
_IDLE_SLICE_MS = 5.0
_CLOSE_WAIT_S = 1.0


class Designer:
    def __init__(
        self,
        controller: Controller,
        solver: Solver,
        frontend: FrontEnd,
        outlet: Outlet,
        journal: Journal,
        wake: Signal,
    ) -> None:
        self.latency_ms, self.age_ms = Percentiles(), Percentiles()
        self.can_refine = False
        self._controller, self._solver, self._frontend = controller, solver, frontend
        self._outlet, self._journal = outlet, journal
        self._worker: Worker[Solution] = Worker("solver", wake)
        self._cancel = Signal()
        self._encoder, self._pacer = DesignEncoder(), Pacer()
        self._away: tuple[Job, float] | None = None  # With the worker, and since when.
        self._last_ms = 0.0
        self._on_air = False

    @property
    def busy(self) -> bool:
        return self._away is not None

    def is_hung(self, now_s: float) -> bool:
        if self._away is None:
            return False
        job, taken_s = self._away
        timeout_s = self._controller.settings.safety.solver_timeout_s
        return now_s - taken_s > job.budget_ms / 1000 + timeout_s

    def step(self, taken_s: float) -> None:
        """Make the design that is due, if any. Its budget runs from `taken_s`."""
        controller, now_s = self._controller, self._journal.now_s()
        freed = self._away is not None and self._collect(*self._away)
        if now_s < controller.due_s and not freed:
            return
        busy = self._away is not None
        job = controller.take(now_s, busy=busy)
        self._journal.note("take", {"busy": busy}, now_s)
        if job is None:
            return
        if job.goal is None:
            self._publish(job, silence(job), taken_s)
        elif self._is_short(job):
            budget = self._budget(job, taken_s, ())
            self._conclude(job, attempt(partial(self._solver.solve, job, budget)), taken_s)
        else:
            self._cancel.clear()
            self._away = job, taken_s
            budget = self._budget(job, taken_s, (self._cancel.fd,))
            self._worker.start(partial(self._solver.solve, job, budget))

    def refine(self, wake_fds: tuple[int, ...], most_ms: float) -> None:
        """Spend idle time on the search for a better mask."""
        budget = Budget(min(most_ms, _IDLE_SLICE_MS), wake_fds=wake_fds)
        more = attempt(partial(self._solver.refine, budget))
        self.can_refine = more is True
        if isinstance(more, Exception):
            self._report(more)

    def close(self) -> None:
        """Publish a last, muted design."""
        self._cancel.set()
        job = self._controller.stop()
        self._publish(job, silence(job), monotonic())
        self._worker.close(_CLOSE_WAIT_S)

    def _is_short(self, job: Job) -> bool:
        return (
            max(job.budget_ms, self._last_ms) <= _LONGEST_INLINE_MS
            and _is_compiled(job)
            and self._solver.is_set_up_for(job)
        )

    def _budget(self, job: Job, taken_s: float, wake_fds: tuple[int, ...]) -> Budget:
        self.can_refine = False
        if job.repeatable:
            return Budget(job.budget_ms, True, wake_fds)
        spent_ms = (monotonic() - taken_s) * 1000
        return Budget(self._pacer.grant_ms(job.budget_ms, spent_ms), False, wake_fds)

    def _collect(self, job: Job, taken_s: float) -> bool:
        """Whether the worker has finished. Its job is cut short once it is not wanted."""
        wanted = job is self._controller.job
        if not self._worker.is_done:
            if not wanted:
                self._cancel.set()
            return False
        self._away, result = None, self._worker.collect()
        if wanted:
            self._conclude(job, result, taken_s)
        elif isinstance(result, Exception):
            self._solver.reset()
        return True

    def _conclude(self, job: Job, result: Solution | Exception, taken_s: float) -> None:
        if isinstance(result, Exception):
            reason, now_s = self._report(result), self._journal.now_s()
            self._controller.fail(job, reason, now_s)
            self._journal.note("failure", {"reason": reason}, now_s)
            return
        self._last_ms = solve_ms = self._publish(job, result, taken_s)
        self._pacer.learn(job.budget_ms, solve_ms)
        self.latency_ms.add(solve_ms)
        if job.answers and not self._journal.lock_step:
            self.age_ms.add((taken_s - job.answers.received_s) * 1000 + solve_ms)
        self.can_refine = _is_compiled(job) and not job.repeatable

    def _publish(self, job: Job, solution: Solution, taken_s: float) -> float:
        outcome = self._controller.finish(job, solution)
        message = design_message(outcome, 0.0)
        encoded = self._encoder.encode(message)
        solve_ms = message["solve_ms"] = (monotonic() - taken_s) * 1000
        self._encoder.stamp(encoded, solve_ms)
        self._outlet.design(encoded)
        self._hand_over(outcome)
        self._journal.note("design", message, self._journal.now_s())
        return solve_ms

    def _hand_over(self, outcome: Outcome) -> None:
        seq, job, (mask, covariance, codes, *_) = outcome
        if job.goal is not None:
            bits, power = job.options.phase_bits, job.array.power
            self._frontend.submit(Transmission(seq, mask, codes, bits, covariance, power))
        elif self._on_air:
            self._frontend.mute()
            self.can_refine = False
        self._on_air = job.goal is not None

    def _report(self, error: Exception) -> str:
        self._solver.reset()
        reason = str(error) if isinstance(error, BeamctlError) else repr(error)
        self._outlet.reject("design", f"the solver failed: {reason}", "solver")
        structlog.get_logger().debug("the solver failed", exc_info=error)
        return reason


def _is_compiled(job: Job) -> bool:
    return job.options.method == "cyclic" and job.options.solver == "native"
