"""Decides what to transmit.

Inputs only change the state. `take` then says which design is due, if any, and `finish` or `fail`
reports what became of it. Anything may happen in between; a job that this made wrong is no longer
`job`, and is dropped.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from beamctl.control.jobs import Aim, Answer, Job, Latched, Outcome, Solution
from beamctl.control.scene import MAX_SOURCES, Scene
from beamctl.model.goal import Beam, Goal
from beamctl.protocol.inbound import Attitude, Update
from beamctl.settings.load import changed_names, with_changes
from beamctl.settings.model import Settings

FAILURES_BEFORE_MUTE = 3
RETRY_AFTER_S = 0.25
_SHORTEST_WAIT_S = 0.002


@dataclass(slots=True)
class Counters:
    updates_received: int = 0
    updates_taken: int = 0
    updates_superseded: int = 0
    attitudes: int = 0
    designs: int = 0
    targets_out_of_view: int = 0
    targets_over_limit: int = 0
    solver_failures: int = 0


class Proposal(NamedTuple):
    """A change that was checked whole, and waits for `apply`."""

    settings: Settings
    names: list[str]


class _Wish(NamedTuple):
    mode: str
    aims: tuple[Aim, ...] = ()
    muted_reason: str | None = None


_SEARCH = _Wish("search")


class Controller:
    """`due_s` is when `take` next has work if no input comes."""

    def __init__(
        self,
        settings: Settings,
        latched: Latched | None = None,
        gains: tuple[float, ...] | None = None,
    ) -> None:
        self.latched = latched or Latched()
        self.counters = Counters()
        self.scene = Scene(settings)
        self.job: Job | None = None
        self.in_force: Outcome | None = None
        self.due_s = -math.inf
        self.array, self.options = settings.build_array(gains), settings.build_options()
        self._waiting: dict[str, Answer] = {}
        self._unanswered: Answer | None = None
        self._device_faults: tuple[int, ...] = ()
        self._held = _Wish("muted", (), "there is no design to hold yet")
        self._failures = 0
        self._retry_s = math.inf
        self._solver_mute: _Wish | None = None
        self._begun = self._held
        self._over_limit = 0
        self._put_off = False
        self._configure(settings)

    @property
    def has_work(self) -> bool:
        return self.job is not None or self._put_off or self.due_s == -math.inf

    def on_doa(self, update: Update, now_s: float) -> None:
        """Raises Refusal for one source too many."""
        self.scene.add_update(update, now_s)
        self.counters.updates_received += 1
        self.counters.updates_superseded += update.source in self._waiting
        self.counters.targets_out_of_view += self.scene.count_out_of_view(update)
        self._waiting[update.source] = Answer(update.source, update.seq, now_s)
        if len(self._waiting) > MAX_SOURCES:
            self._drop_stale_answers()
        self.due_s = -math.inf

    def on_attitude(self, attitude: Attitude, now_s: float) -> None:
        self.scene.add_attitude(attitude, now_s)
        self.counters.attitudes += 1
        self.due_s = -math.inf

    def on_faults(self, failed: Iterable[int]) -> None:
        """The elements that the device reports dead. They stay out until an operator says."""
        self._device_faults = tuple(m for m in failed if 0 <= m < self.array.elements)
        self._latch_failed(self.latched.failed)
        if not set(self._device_faults) <= set(self.array.failed):
            self._configure(self.settings)

    def mute(self) -> None:
        if not self.latched.muted:
            self._start_over()
        self.latched = self.latched._replace(muted=True, reason="muted by an operator")
        self.due_s = -math.inf

    def resume(self) -> None:
        self.latched = self.latched._replace(muted=False, reason=None)
        self.due_s = -math.inf

    def propose(self, changes: Mapping[str, Any]) -> Proposal:
        """Raises InputError if any part of `changes` is wrong. Nothing changes yet."""
        return Proposal(with_changes(self.settings, changes), changed_names(changes))

    def apply(self, proposal: Proposal) -> None:
        if "array.failed" in proposal.names:
            self._latch_failed(proposal.settings.array.failed)
        self._configure(proposal.settings)

    def take(self, now_s: float, *, busy: bool = False) -> Job | None:
        """The design that is due. While the solver is `busy`, only a muted one is."""
        self.due_s = self.scene.expire(now_s)
        wish = self._wish(now_s)
        self._put_off = busy and wish.mode != "muted"
        if self._put_off:
            return None
        if self._solver_mute and wish.mode != "muted" and self._mode() != "muted":
            return self._begin(self._solver_mute, None)
        if self._waiting:
            return self._begin(wish, self._next_answer())
        if now_s >= self._retry_s or self._changed or not self._is_served(wish):
            return self._begin(wish, self._unanswered)
        self.due_s = min(self.due_s, self._retry_s)
        return None

    def finish(self, job: Job, solution: Solution) -> Outcome:
        self.counters.designs += 1
        self.job = self._unanswered = None
        self.in_force = Outcome(self.counters.designs, job, solution)
        if job.goal is not None:
            self._held = _Wish(job.mode, job.aims)
            self._failures, self._solver_mute = 0, None
        self.due_s = -math.inf if self._waiting or self._put_off else min(self.due_s, self._retry_s)
        return self.in_force

    def fail(self, job: Job, reason: str, now_s: float) -> None:
        """The last design stays, unless it drives a failed element or the failures go on."""
        self.counters.solver_failures += 1
        self._failures += 1
        self.job = None
        self._retry_s = now_s + RETRY_AFTER_S
        unsafe = self.in_force is None or self.in_force.solution.mask[[*job.array.failed]].any()
        if unsafe or self._failures >= FAILURES_BEFORE_MUTE:
            self._solver_mute = _Wish("muted", (), f"the solver failed: {reason}")
        self.due_s = -math.inf

    def stop(self) -> Job:
        """The last job of a service that is ending. Nothing is latched."""
        return self._begin(_Wish("muted", (), "the service has stopped"), None)

    def _mode(self) -> str | None:
        return self.in_force.job.mode if self.in_force else None

    def _wish(self, now_s: float) -> _Wish:
        self._over_limit = 0
        if self.latched.muted:
            return _Wish("muted", (), self.latched.reason)
        if not self.array.usable:
            return _Wish("muted", (), "every element has failed")
        safety = self.settings.safety
        if self.scene.is_stale:
            return self._fall_back(safety.on_stale, "no source is live")
        view = self.scene.view(now_s)
        self._over_limit = view.over_limit
        if view.speed_deg_s and not self.settings.design.repeatable:
            # Looking four times for each step keeps the lag within a quarter of a step.
            wait_s = self.settings.motion.redesign_deg / view.speed_deg_s / 4
            self.due_s = min(self.due_s, now_s + max(wait_s, _SHORTEST_WAIT_S))
        if not view.aims:
            return self._fall_back(safety.on_empty, "no target is in view")
        return _Wish("track", view.aims)

    def _fall_back(self, action: str, cause: str) -> _Wish:
        return {"search": _SEARCH, "hold": self._held}.get(action) or _Wish("muted", (), cause)

    def _is_served(self, wish: _Wish) -> bool:
        """Whether the last job begun is near enough to `wish`."""
        begun = self._begun
        if (wish.mode, wish.muted_reason, len(wish.aims)) != (
            begun.mode,
            begun.muted_reason,
            len(begun.aims),
        ):
            return False
        step_deg = self.settings.motion.redesign_deg
        return all(
            abs(new.azimuth_deg - old.azimuth_deg) < step_deg and new[1:] == old[1:]
            for new, old in zip(wish.aims, begun.aims, strict=True)
        )

    def _drop_stale_answers(self) -> None:
        """New names can take the places of stale ones faster than a slow solver answers them."""
        for source in [name for name in self._waiting if not self.scene.is_live(name)]:
            del self._waiting[source]
            self.counters.updates_superseded += 1

    def _next_answer(self) -> Answer:
        """Sources take turns, so a flood from one leaves none of the others unanswered."""
        self.counters.updates_taken += 1
        return self._waiting.pop(next(iter(self._waiting)))

    def _begin(self, wish: _Wish, answers: Answer | None) -> Job:
        design, goal, warnings = self.settings.design, None, self.warnings
        if wish is not self._solver_mute:
            self._begun, self._changed, self._retry_s = wish, False, math.inf
        if wish.mode != "muted":
            beams = tuple([Beam(aim.azimuth_deg, aim.width_deg, aim.weight) for aim in wish.aims])
            goal = Goal(beams, design.cross_weight, design.quiet, design.search_floor)
        if wish.aims and self._over_limit:
            self.counters.targets_over_limit += self._over_limit
            warnings += (f"the {self._over_limit} lightest targets are over the limit",)
        self._unanswered = answers
        self.job = Job(
            wish.mode,
            wish.aims,
            goal,
            self.array,
            self.options,
            design.budget_ms,
            design.repeatable,
            answers,
            wish.muted_reason,
            warnings,
        )
        return self.job

    def _latch_failed(self, failed: Iterable[int]) -> None:
        self.latched = self.latched._replace(failed=tuple(sorted({*failed, *self._device_faults})))

    def _configure(self, settings: Settings) -> None:
        failed = tuple(sorted({*settings.array.failed, *self.latched.failed}))
        self.settings = settings = replace(settings, array=replace(settings.array, failed=failed))
        self.scene.configure(settings)
        # The solver sets itself up again only for objects that are new.
        if failed != self.array.failed:
            self.array = replace(self.array, failed=failed)
        if (options := settings.build_options()) != self.options:
            self.options = options
        usable, active = len(self.array.usable), settings.array.active
        self.warnings: tuple[str, ...] = ()
        if usable < active:
            self.warnings = (f"array.active is {active}, but only {usable} elements are usable",)
        self._start_over()

    def _start_over(self) -> None:
        self.job, self._changed, self.due_s = None, True, -math.inf
