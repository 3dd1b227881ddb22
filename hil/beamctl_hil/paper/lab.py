"""Runs each method on a scene once, and remembers every result for the final checks."""

import math
import time
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from beamctl.cli.progress import Progress
from beamctl.model.results import Design
from beamctl.optimizer import counts
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import METHODS, Method, Options
from beamctl.optimizer.reference.alternation import CovarianceStep
from beamctl.optimizer.reference.terms import Matrix
from beamctl_hil.paper.plan import Plan
from beamctl_hil.scene import Scene

# The table's columns: each method of the optimiser, and `printed`.
COLUMNS = ("printed", "paper", "admm", "cyclic", "exact")
_PRINTED = {"method": "paper", "real_covariance": True, "real_cross_term": True}
_SOLVER_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Run:
    """A design, its outer iterations if its method has any, and the time that it took."""

    design: Design
    cycles: int | None
    cpu_s: float


@dataclass
class Lab:
    """Designs by each of `COLUMNS`. An SDP or a design that two experiments share is made once."""

    plan: Plan
    progress: Progress
    _steps: dict[tuple[Scene, bool], CovarianceStep] = field(default_factory=dict)
    _designs: dict[tuple[Scene, str, int], Design] = field(default_factory=dict)

    def design(self, scene: Scene, method: str, seed: int = 0) -> Design:
        key = (scene, method, 0 if _traits(method).proves else seed)
        if key not in self._designs:
            self._designs[key] = self.run(scene, method, seed).design
        return self._designs[key]

    def typical(self, scene: Scene) -> dict[str, Design]:
        """Each method's design of median cost over the plan's seeds."""
        seeds = range(self.plan.seeds)
        runs = {method: [self.design(scene, method, seed) for seed in seeds] for method in COLUMNS}
        return {m: sorted(runs[m], key=lambda d: d.cost)[len(seeds) // 2] for m in COLUMNS}

    def penalised(self, scene: Scene, method: str, penalty: float) -> Design:
        """As `--penalty`, but a design for one count serves every penalty."""
        if _traits(method).weighs_count:
            return self.run(scene, method, penalty=penalty).design
        return counts.by_penalty(
            lambda count, _: self.design(replace(scene, active=count), method),
            self.design(scene, method),
            Options(scene.active, penalty=penalty),
            scene.elements,
            0.0,
        )

    def timed(self, scene: Scene, method: str) -> Run:
        """The quickest of a few runs, of which none finds an SDP solved already."""
        runs = [Lab(self.plan, self.progress).run(scene, method) for _ in range(self.plan.timings)]
        return min(runs, key=lambda run: run.cpu_s)

    def run(
        self,
        scene: Scene,
        method: str,
        seed: int = 0,
        *,
        penalty: float | None = None,
        start: Matrix | None = None,
    ) -> Run:
        self.progress.show(f"  {method}, {scene.active} of {scene.elements} elements, seed {seed}")
        module = _traits(method).module
        alternate = import_module(module).run if module else None
        started_s = time.process_time()
        if alternate is None:
            design = scene.design(method=method, seed=seed)
            return Run(design, None, time.process_time() - started_s)
        options = Options(scene.active, penalty=penalty, seed=seed, **_form(method))
        key = (replace(scene, active=0), options.real_covariance)
        step = self._steps.setdefault(key, CovarianceStep(scene.problem(), options))
        outcome = alternate(step, options, Budget(), *([] if start is None else [start]))
        return Run(outcome.design, outcome.cycles, time.process_time() - started_s)

    def faults(self) -> list[str]:
        """Where `cyclic` lost to a reference method, or `exact`'s bound lay above a true cost."""
        lowest: dict[Scene, float] = {}
        for (scene, method, _), design in self._designs.items():
            if _traits(method).module:
                lowest[scene] = min(lowest.get(scene, math.inf), design.cost)
        faults = []
        for (scene, method, seed), design in self._designs.items():
            rival = lowest.get(scene, math.inf)
            if method == "cyclic" and design.cost > rival * (1 + _SOLVER_TOLERANCE):
                faults.append(
                    f"cyclic, seed {seed}, costs {design.cost:.6g} > {rival:.6g}: {scene}"
                )
            if (design.lower_bound or 0) > rival:
                faults.append(f"exact's bound is {design.lower_bound:.6g} > {rival:.6g}: {scene}")
        return faults


def _form(column: str) -> dict[str, Any]:
    """`printed` is `paper` with the real `R` and the real-part cross term of the publication."""
    return _PRINTED if column == "printed" else {"method": column}


def _traits(column: str) -> Method:
    return METHODS[_form(column)["method"]]


def random_correlation(elements: int, seed: int, *, real: bool) -> Matrix:
    """A Wishart matrix, scaled to a unit diagonal."""
    parts = np.random.default_rng([seed, elements]).standard_normal((2, elements, elements))
    factor = parts[0] + (0j if real else 1j * parts[1])
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return np.asarray(factor @ factor.conj().T)
