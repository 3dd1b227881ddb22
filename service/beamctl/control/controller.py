"""Decides what to transmit.

Inputs only change the state. `take` then says which design is due, if any, and `finish` or `fail`
reports what became of it. Anything may happen in between; a job that this made wrong is no longer
`job`, and is dropped.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

from beamctl.control import restrictions
from beamctl.control.jobs import Answer, Job, Published, SavedState, is_quick, silence
from beamctl.control.modes import Event
from beamctl.control.scene import MAX_SOURCES, Scene
from beamctl.control.wishes import Wish, Wisher
from beamctl.errors import InputError
from beamctl.model.goal import Goal
from beamctl.model.results import Design, Waveform
from beamctl.protocol.inbound import Attitude, Update
from beamctl.settings.load import by_full_name, with_changes
from beamctl.settings.model import Settings

FAILURES_BEFORE_MUTE = 3
RETRY_AFTER_S = 0.25


@dataclass(slots=True)
class Counters:
    """The controller's part of the status's `counters`."""

    updates_received: int = 0
    updates_taken: int = 0
    updates_superseded: int = 0
    attitudes: int = 0
    yaw_resets: int = 0
    designs: int = 0
    targets_out_of_view: int = 0
    targets_over_limit: int = 0
    solver_failures: int = 0
    limits_broken: int = 0


class Proposal(NamedTuple):
    """A change that was checked whole, and waits for `apply`."""

    settings: Settings
    names: list[str]


# A change to any of these ends a dwell.
_limits = attrgetter(
    "array.failed", "design.quiet", "design.max_correlation", "waveform.range_sidelobe_db"
)


class Controller:
    """Turns targets, attitude and commands into jobs for the engine.

    `due_s` is when `take` next has work if no input comes. While `withdrawn` gives a reason, the
    design `in_force` must be off the air.
    """

    def __init__(
        self,
        settings: Settings,
        saved: SavedState | None = None,
        gains: tuple[float, ...] | None = None,
        phase_errors_deg: tuple[float, ...] | None = None,
    ) -> None:
        self.saved = saved or SavedState()
        self.counters = Counters()
        self.scene = Scene(settings)
        self.job: Job | None = None
        self.in_force: Published | None = None
        self.withdrawn: str | None = None
        self.due_s = -math.inf
        self.array = replace(settings.build_array(gains), phase_errors_deg=phase_errors_deg)
        self.options = settings.build_options()
        self.settings = self._base = settings
        self._wisher = Wisher(self.scene, settings)
        self._begun: Wish | None = None  # None once a change has made the last job wrong.
        self._aired_s = -math.inf  # When the design that dwells was published.
        self._waiting: dict[str, Answer] = {}
        self._unanswered: Answer | None = None
        self._device_faults: tuple[int, ...] = ()
        self._failures = self._misses = 0  # In a row: of the solver, and of a limit.
        self._retry_s = math.inf
        self._put_off = False
        try:
            settings = restrictions.restore(settings, self.saved.restrictions)
        except InputError as error:
            reason = f"the state file's restrictions cannot be applied: {error}"
            self.saved = self.saved._replace(muted=True, reason=reason)
        self._configure(settings)

    @property
    def has_work(self) -> bool:
        return self.job is not None or self._put_off or self.due_s == -math.inf

    @property
    def latched(self) -> SavedState:
        """`saved`, by its name in the status message."""
        return self.saved

    def on_doa(self, update: Update, now_s: float) -> None:
        """Raises Refusal for one source too many."""
        self._expire(now_s)
        if self.scene.add_update(update, now_s):
            self._wisher.note(Event.SOURCE_HEARD)
        self.counters.updates_received += 1
        self.counters.updates_superseded += update.source in self._waiting
        self.counters.targets_out_of_view += self.scene.count_out_of_view(update.source, now_s)
        self._waiting[update.source] = Answer(update.source, update.seq, now_s, update.sender)
        if len(self._waiting) > MAX_SOURCES:
            self._drop_stale_answers()
        if self.job and self.job.gives_way:
            self.job = None
        self.due_s = -math.inf

    def on_attitude(self, attitude: Attitude, now_s: float) -> None:
        self.counters.yaw_resets += self.scene.add_attitude(attitude, now_s)
        self.counters.attitudes += 1
        self.due_s = -math.inf

    def on_faults(self, failed: Iterable[int]) -> None:
        """The elements that the device reports dead. They stay out until an operator says."""
        self._device_faults = tuple(m for m in failed if 0 <= m < self.array.elements)
        self._save_failed(self.saved.failed)
        if not set(self._device_faults) <= set(self.array.failed):
            self._configure(self.settings)

    def mute(self) -> None:
        if not self.saved.muted:
            self._start_over()
            self._aired_s = -math.inf
        self.saved = self.saved._replace(muted=True, reason="muted by an operator")
        self.due_s = -math.inf

    def resume(self) -> None:
        self.saved = self.saved._replace(muted=False, reason=None)
        self._wisher.note(Event.RESUMED)
        self.due_s = -math.inf

    def propose(self, changes: Mapping[str, Any]) -> Proposal:
        """Raises InputError if any part of `changes` is wrong. Nothing changes yet."""
        return Proposal(with_changes(self.settings, changes), list(by_full_name(changes)))

    def apply(self, proposal: Proposal) -> None:
        if "array.failed" in proposal.names:
            self._save_failed(proposal.settings.array.failed)
        stricter = restrictions.after_change(
            self.saved.restrictions, proposal.names, self._base, proposal.settings
        )
        self.saved = self.saved._replace(restrictions=stricter)
        self._configure(proposal.settings)

    def take(
        self, now_s: float, *, busy: bool = False, late_s: float = 0.0, lag_s: float = 0.0
    ) -> Job | None:
        """The design that is due. While the engine is `busy`, only a muted one is.

        Beams are aimed for the end of the budget plus `late_s`, by which solves now overrun it.
        The dwell began `lag_s` after the last design was published, when the device latched it.
        """
        self._expire(now_s)
        wish = self._wish(now_s, late_s)
        notice = self.withdrawn is not None and self._owes_notice()
        self._put_off = wish.mode != "muted" and (busy or notice)
        if self._put_off:
            return self._job(Wish("muted", self.withdrawn)) if notice else None
        if not self._waiting and now_s < self._retry_s and self._is_served(wish):
            self.due_s = min(self.due_s, self._retry_s)
            return None
        dwell_s = self.settings.design.dwell_ms / 1000
        dwell_end_s = self._aired_s + lag_s + dwell_s if dwell_s else -math.inf
        if now_s < dwell_end_s and wish.mode != "muted" and not self.withdrawn:
            self.due_s = min(self.due_s, dwell_end_s)
            return None
        if self._waiting:
            self._unanswered = self._next_answer()
        self._begun, self._retry_s = wish, math.inf
        return self._job(wish, self._unanswered)

    def finish(
        self, job: Job, waveform: Waveform, design: Design | None = None, now_s: float = -math.inf
    ) -> Published:
        """What to publish and put on air for `job`. That is never codes that break a limit."""
        self.counters.designs += 1
        published = Published(self.counters.designs, job, waveform, design)
        if waveform.broken_limit:
            published = self._in_place_of(published, waveform.broken_limit)
            self._misses += 1
            self._retry_s = now_s + (RETRY_AFTER_S if self._misses > 1 else 0.0)
        elif job.goal is not None:
            self._wisher.aired(job.aims)
            self._failures, self._misses, self._aired_s = 0, 0, now_s
        if published.job.goal is None:
            self._aired_s = -math.inf
        if job.answers:
            self._unanswered = None
        self.job, self.in_force, self.withdrawn = None, published, None
        self.due_s = -math.inf if self._waiting or self._put_off else min(self.due_s, self._retry_s)
        return published

    def fail(self, job: Job, reason: str, now_s: float) -> None:
        """The last design stays, unless it was withdrawn or the failures go on."""
        self.counters.solver_failures += 1
        self._failures += 1
        self.job = None
        self._retry_s = now_s + RETRY_AFTER_S
        if not self._on_air() or self._failures >= FAILURES_BEFORE_MUTE:
            self.withdrawn = f"the solver failed: {reason}"
            self._wisher.note(Event.DARKENED)
        self.due_s = -math.inf

    def stop(self) -> Job:
        """The last job of a service that is ending. Nothing is saved."""
        return self._job(Wish("muted", "the service has stopped"))

    def input_warnings(self, now_s: float) -> list[str]:
        return self.scene.warnings(now_s) + self._wisher.warnings()

    def violation(self, design: Published) -> str | None:
        """Why a design that was published may not be on air now, if it may not."""
        return restrictions.violation(design, self.settings) or self._outrun(design.job)

    def _outrun(self, job: Job) -> str | None:
        rotation = self._wisher.rotation
        if job.fence is None or rotation is None or job.fence.holds(rotation):
            return None
        return "the array has turned past the margin of a quiet region"

    def _on_air(self) -> Published | None:
        lit = self.in_force and self.in_force.job.goal and not self.withdrawn
        return self.in_force if lit else None

    def _in_place_of(self, refused: Published, broken_limit: str) -> Published:
        """The last design again, if it is still safe, or else a muted one."""
        self.counters.limits_broken += 1
        job = refused.job
        if last := self._on_air():
            warnings = (*job.warnings, f"the last design stays, since {broken_limit}")
            kept = last.job._replace(answers=job.answers, warnings=warnings)
            return last._replace(seq=refused.seq, job=kept)
        self._wisher.note(Event.DARKENED)
        job = job._replace(mode="muted", goal=None, muted_reason=broken_limit, fence=None)
        return Published(refused.seq, job, silence(job), None)

    def _expire(self, now_s: float) -> None:
        if self.scene.expire(now_s):
            self._wisher.note(Event.SOURCE_LOST)

    def _wish(self, now_s: float, late_s: float) -> Wish:
        """The present wish. A design that the array's turning has outrun is given up."""
        operator_mute = (self.saved.reason or "muted") if self.saved.muted else None
        wish = self._wisher.wish(now_s, late_s, operator_mute, bool(self.array.usable))
        if self.job and self._outrun(self.job):
            self._start_over()
        if self.in_force and not self.withdrawn and (cause := self._outrun(self.in_force.job)):
            self.withdrawn = cause
        self.due_s = self._wisher.due_s
        return wish

    def _owes_notice(self) -> bool:
        """Whether to publish a muted design for one withdrawn: not if the next is about to come."""
        if self.job or (self.in_force and self.in_force.job.muted_reason == self.withdrawn):
            return False
        return self._failures > 0 or not is_quick(self.options, self.settings.design.budget_ms)

    def _is_served(self, wish: Wish) -> bool:
        step_deg = self.settings.motion.redesign_deg
        return self._begun is not None and wish.is_near(self._begun, step_deg)

    def _drop_stale_answers(self) -> None:
        """New names can take the places of stale ones faster than a slow solver answers them."""
        for source in [name for name in self._waiting if not self.scene.is_live(name)]:
            del self._waiting[source]
            self.counters.updates_superseded += 1

    def _next_answer(self) -> Answer:
        """Sources take turns, so a flood from one leaves none of the others unanswered."""
        self.counters.updates_taken += 1
        return self._waiting.pop(next(iter(self._waiting)))

    def _job(self, wish: Wish, answers: Answer | None = None) -> Job:
        design, goal, warnings = self.settings.design, None, self.warnings
        if wish.mode != "muted":
            quiet = wish.fence.quiet if wish.fence else design.quiet
            goal = Goal(
                wish.beams, design.cross_weight, quiet, design.search_floor, design.max_correlation
            )
        if wish.over_limit:
            self.counters.targets_over_limit += wish.over_limit
            warnings += (f"the {wish.over_limit} lightest targets are over the limit",)
        self.job = Job(
            wish.mode,
            goal,
            self.array,
            self.options,
            wish.budget_ms,
            self.settings,
            answers,
            wish.muted_reason,
            warnings,
            wish.fence,
        )
        return self.job

    def _save_failed(self, failed: Iterable[int]) -> None:
        self.saved = self.saved._replace(failed=tuple(sorted({*failed, *self._device_faults})))

    def _configure(self, settings: Settings) -> None:
        failed = tuple(sorted({*settings.array.failed, *self.saved.failed}))
        settings = replace(settings, array=replace(settings.array, failed=failed))
        if _limits(settings) != _limits(self.settings):
            self._aired_s = -math.inf
        self.settings = settings
        self.scene.configure(settings)
        self._wisher.configure(settings)
        # The engine sets itself up again only for objects that are new.
        if failed != self.array.failed:
            self.array = replace(self.array, failed=failed)
        if (options := settings.build_options()) != self.options:
            self.options = options
        usable, active = len(self.array.usable), settings.array.active
        self.warnings: tuple[str, ...] = ()
        if usable < active:
            self.warnings = (f"array.active is {active}, but only {usable} elements are usable",)
        if self.in_force:
            self.withdrawn = self.withdrawn or self.violation(self.in_force)
        self._start_over()

    def _start_over(self) -> None:
        self.job, self._begun, self.due_s = None, None, -math.inf
