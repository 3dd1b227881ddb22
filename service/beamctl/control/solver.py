"""Turns the controller's jobs into solutions, through the warm-started engine."""

from dataclasses import replace

import numpy as np

from beamctl.control.jobs import Job, Solution
from beamctl.model.array import Array
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options


class Solver:
    """For one thread at a time, but a muted job never touches the engine."""

    def __init__(self, array: Array, options: Options) -> None:
        if not array.usable:
            array = replace(array, failed=())
        self._engine = Engine(array, options)
        self._array, self._options = array, options

    def is_set_up_for(self, job: Job) -> bool:
        return job.array is self._array and job.options is self._options

    def solve(self, job: Job, budget: Budget) -> Solution:
        if job.goal is None:
            return silence(job)
        if not self.is_set_up_for(job):
            self._engine.configure(job.array, job.options)
            self._array, self._options = job.array, job.options
        design, waveform = self._engine.plan(job.goal, budget)
        return Solution(
            design.mask,
            design.covariance,
            waveform.codes,
            design.alpha,
            design.cost,
            waveform.cost,
            design.stop,
            design.lower_bound,
            design.warnings + waveform.warnings,
            waveform.gain_db,
        )

    def refine(self, budget: Budget) -> bool:
        """Search for a better mask for the next job. False once there is no more to gain."""
        return self._engine.refine(budget)

    def reset(self) -> None:
        self._engine.reset()


def silence(job: Job) -> Solution:
    elements = job.array.elements
    return Solution(
        np.zeros(elements, np.int64),
        np.zeros((elements, elements), np.complex128),
        np.zeros((elements, job.options.length), np.uint16),
    )
