"""The choice of mask from a cold start: against the proven best, or against a longer search."""

import math
from dataclasses import replace
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np

from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench.measures import excess_percent, median_s
from beamctl_hil.bench.peers import LagProgram, Program
from beamctl_hil.bench.scenes import PAPER, random_scenes
from beamctl_hil.scene import Scene

_LONGER = 100


def no_budget(trial: Trial) -> list[Figure]:
    scenes = [*PAPER, *random_scenes(30, 15, 10), *random_scenes(5, 20, 15)]
    excess, times_ms = [], []
    for scene in trial.each(scenes[:1] if trial.quick else scenes):
        design = scene.design()
        excess.append(excess_percent(design.cost, scene.design(method="exact").cost))
        times_ms.append(design.solve_ms)
    return [
        Figure("worst_excess_percent", max(excess), "<=", 1),
        Figure("beamctl_ms", geometric_mean(times_ms)),
    ]


def exact(trial: Trial) -> list[Figure]:
    """Every mask with its proof, beside Clarabel on the winning mask alone."""
    scenes = [*PAPER[:3], *random_scenes(7, 15, 10)]
    rows, gaps = [], []
    for scene in trial.each(scenes[:1] if trial.quick else scenes):
        design = scene.design(method="exact")
        gaps.append(excess_percent(design.cost, design.lower_bound or math.nan))
        ours_s = median_s(partial(scene.design, method="exact"), 3)
        peers_s = (form(design).solve("CLARABEL").seconds for form in (Program, LagProgram))
        rows.append((ours_s, *peers_s))
    ours_ms, stated_ms, lags_ms = (1e3 * geometric_mean(each) for each in zip(*rows, strict=True))
    return [
        Figure("worst_gap_percent", max(gaps), "<=", 0.1),
        Figure("beamctl_ms", ours_ms),
        Figure("clarabel_stated_ms", stated_ms),
        Figure("clarabel_lags_ms", lags_ms),
        Figure("worst_time_over_stated", max(ours / stated for ours, stated, _ in rows), "<", 1),
    ]


def on_budget(elements: int, active: int, budget_ms: float, trial: Trial) -> list[Figure]:
    paper = replace(PAPER[0], elements=elements, active=active)
    scenes = [paper] if trial.quick else [paper, *random_scenes(7, elements, active)]
    excess, spent = [], []
    for scene in trial.each(scenes):
        scene.design(budget_ms=1)  # builds the array's tables
        design = scene.design(budget_ms=budget_ms)
        longer = scene.design(budget_ms=budget_ms * (2 if trial.quick else _LONGER))
        excess.append(excess_percent(design.cost, longer.cost))
        spent.append(design.solve_ms / budget_ms)
    return [
        Figure("mean_excess_percent", fmean(excess)),
        Figure("worst_excess_percent", max(excess), "<=", 5),
        Figure("worst_time_budgets", max(spent), "<=", 1.05),
    ]


def crossing(trial: Trial) -> list[Figure]:
    """What the cross term takes from the gain on two targets, as they part from one azimuth."""
    separations = np.arange(0, 60, 20 if trial.quick else 1).tolist()
    scenes = [Scene(15, 10, (first, first + by), 20) for first in (-30, 0) for by in separations]
    losses = []
    for scene in trial.each(scenes):
        free = replace(scene, cross_weight=0)
        gains = [
            design.problem.array.pattern(design.covariance, scene.targets_deg)
            for design in (scene.design(), free.design())
        ]
        losses.append(float(np.max(10 * np.log10(gains[1] / gains[0]))))
    return [Figure("worst_loss_db", max(losses), "<=", 1.5)]
