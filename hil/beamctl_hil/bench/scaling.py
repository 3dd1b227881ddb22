"""Time and memory against the array's size, and cost against the budget."""

import time
import tracemalloc
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean, geometric_mean, median

import numpy as np

from beamctl import Design, Waveform
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from beamctl_hil.bars import Table, Trial
from beamctl_hil.bench.best import best_cost
from beamctl_hil.bench.measures import excess_percent, median_s
from beamctl_hil.bench.scenes import random_mask, random_scenes, track
from beamctl_hil.scene import Scene

_SIZES = ((8, 5), (15, 10), (32, 20), (64, 40), (128, 80), (256, 160))
_BUDGETS_MS = (0.5, 1, 2, 5, 10, 20, 50)
_UPDATES, _SCORED_EVERY = 24, 6


def by_size(trial: Trial) -> list[Table]:
    """`least_update_ms` is what a design and its codes take when the budget allows nothing."""
    rows, random = [], np.random.default_rng(0)
    for elements, active in trial.each(_SIZES[:2] if trial.quick else _SIZES):
        fixed_s = [
            median_s(partial(scene.design, mask=random_mask(scene, random)), 3)
            for scene in random_scenes(8, elements, active)
        ]
        scenes = track(0, _UPDATES, elements, active)
        least_s = median(seconds for _, _, seconds in _follow(scenes, 1e-3))
        tracemalloc.start()
        list(_follow(scenes[:1], 10))
        memory_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append((elements, active, 1e3 * geometric_mean(fixed_s), 1e3 * least_s, memory_mb))
    return [Table(("elements", "active", "fixed_mask_ms", "least_update_ms", "memory_mb"), rows)]


def by_budget(trial: Trial) -> list[Table]:
    """The mean excess while tracking, of `R` and of its codes, over the best known `R`."""
    sizes = _SIZES[1:2] if trial.quick else (_SIZES[1], *_SIZES[3:5])
    budgets_ms = _BUDGETS_MS[:2] if trial.quick else _BUDGETS_MS
    columns: dict[str, Sequence[float]] = {"budget_ms": budgets_ms}
    for elements, active in trial.each(sizes):
        seeds = range(1 if trial.quick else 2)
        tracks = [track(seed, _UPDATES, elements, active) for seed in seeds]
        costs = np.array([_scored_costs(tracks, budget_ms) for budget_ms in budgets_ms])
        scored = [scene for each in tracks for scene in each[_SCORED_EVERY - 1 :: _SCORED_EVERY]]
        best = np.minimum([best_cost(scene) for scene in scored], costs[..., 0].min(axis=0))
        for k, name in enumerate((f"r_{elements}_percent", f"codes_{elements}_percent")):
            columns[name] = [fmean(map(excess_percent, row, best)) for row in costs[..., k]]
    return [Table(tuple(columns), list(zip(*columns.values(), strict=True)))]


def _scored_costs(tracks: Sequence[Sequence[Scene]], budget_ms: float) -> list[tuple[float, float]]:
    return [
        (design.cost, waveform.cost)
        for scenes in tracks
        for design, waveform, _ in [*_follow(scenes, budget_ms)][_SCORED_EVERY - 1 :: _SCORED_EVERY]
    ]


def _follow(scenes: Sequence[Scene], budget_ms: float) -> Iterator[tuple[Design, Waveform, float]]:
    engine = Engine(scenes[0].problem().array, Options(scenes[0].active))
    for scene in scenes:
        goal = scene.goal()
        started = time.perf_counter()
        design, waveform = engine.plan(goal, Budget(budget_ms))
        yield design, waveform, time.perf_counter() - started
