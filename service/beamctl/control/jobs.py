"""What the controller hands out and takes back: jobs, their designs, and the saved state."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from beamctl.control.fence import Fence
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.protocol.wire import VERSION, Message
from beamctl.settings.model import Settings

if TYPE_CHECKING:
    from beamctl.optimizer.engine import Engine

QUICK_MS = 50.0


class SavedState(NamedTuple):
    """What outlives the process. `reason` says why it is muted.

    `restrictions` are the live settings that are stricter than the settings file. `absent` are
    failed elements beyond the present array, which are kept for a later start.
    """

    muted: bool = False
    failed: tuple[int, ...] = ()
    reason: str | None = None
    restrictions: Mapping[str, Any] = {}
    absent: tuple[int, ...] = ()


class Answer(NamedTuple):
    """The update that a design answers."""

    source: str
    seq: int | None
    received_s: float
    sender: str | None = None


class Job(NamedTuple):
    """One design to make. A muted one has no goal."""

    mode: str
    goal: Goal | None
    array: Array
    options: Options
    budget_ms: float
    settings: Settings
    answers: Answer | None
    muted_reason: str | None
    warnings: tuple[str, ...]
    fence: Fence | None = None

    @property
    def aims(self) -> tuple[Beam, ...]:
        """The goal's beams; none if muted."""
        return self.goal.beams if self.goal else ()

    @property
    def gives_way(self) -> bool:
        """Whether it only follows motion, so that an update may cut it short."""
        moving = bool(self.aims or self.fence)
        return moving and self.answers is None and not self.settings.design.repeatable

    def solve(self, engine: "Engine", budget: Budget) -> tuple[Waveform, Design | None]:
        if self.goal is None:
            return silence(self), None
        engine.configure(self.array, self.options)
        design, waveform = engine.plan(self.goal, budget)
        whole = self.settings.design.publish == "covariance"
        return waveform, engine.with_covariance(design) if whole else design


def is_quick(options: Options, budget_ms: float) -> bool:
    """Whether a solve is sure to end so soon that nothing need happen meanwhile."""
    return budget_ms <= QUICK_MS and options.quick


def new_engine(array: Array, options: Options) -> "Engine":
    """Even with every element failed, so that it is warm when one is mended."""
    from beamctl.optimizer.engine import Engine  # Loads numba, which `check-config` does without.

    return Engine(array if array.usable else replace(array, failed=()), options)


def silence(job: Job) -> Waveform:
    elements, options = job.array.elements, job.options
    codes, mask = np.zeros((elements, options.length), np.uint16), np.zeros(elements, np.int64)
    return Waveform(codes, options.phase_bits, 0.0, mask, job.array.power)


class Published(NamedTuple):
    """A job that is done, with its number. A muted one has no `design`."""

    seq: int
    job: Job
    waveform: Waveform
    design: Design | None

    @property
    def warnings(self) -> list[str]:
        designed = self.design.warnings if self.design else ()
        return [*self.job.warnings, *designed, *self.waveform.warnings]

    def to_message(self) -> Message:
        seq, job, waveform, design = self
        answers = job.answers
        return {
            "v": VERSION,
            "seq": seq,
            "doa_seq": answers and answers.seq,
            "doa_source": answers and answers.source,
            "doa_sender": answers and answers.sender,
            "mode": job.mode,
            "muted_reason": job.muted_reason,
            "targets": list(map(_target, job.aims, waveform.gain_db)),
            "mask": waveform.mask.tolist(),
            **self._covariance(),
            "waveform": {"phase_bits": waveform.phase_bits, "codes": waveform.codes},
            "alpha": design.alpha if design else 0.0,
            "cost": design.cost if design else 0.0,
            "waveform_cost": waveform.cost,
            "lower_bound": design and design.lower_bound,
            "warnings": self.warnings,
            "stop": design.stop if design else "muted",
            "solve_ms": 0.0,  # Last, for `pack_design`.
        }

    def _covariance(self) -> Message:
        job, design, elements = self.job, self.design, self.job.array.elements
        if job.settings.design.publish == "covariance":
            matrix = design.covariance if design else np.zeros((elements, elements), complex)
            return {"covariance": matrix}
        level, factor, spread = job.array.power / elements, np.zeros((elements, 0), complex), 0.0
        if design and job.goal and not (job.goal.beams or job.goal.quiet):
            spread = 1.0
        elif design:
            spread = design.spread
            factor = math.sqrt(level * (1 - spread)) * design.shape
        return {"covariance": None, "factor": factor, "uncorrelated_power": level * spread}


def _target(beam: Beam, gain_db: float) -> Message:
    return {
        "azimuth_deg": beam.azimuth_deg,
        "elevation_deg": beam.elevation_deg,
        "width_deg": beam.width_deg,
        "weight": beam.weight,
        "need_db": beam.need_db,
        "id": beam.id,
        "source": beam.source,
        "gain_db": gain_db,
    }
