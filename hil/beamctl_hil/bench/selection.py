"""The choice of mask from a cold start: against the proven best, or against a longer search."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np
from scipy.optimize import linprog

import beamctl
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import radiated
from beamctl_hil.bench.best import best_db, best_known_db
from beamctl_hil.bench.measures import excess_percent, mean_and_worst, median_s
from beamctl_hil.bench.peers import LagProgram, Program
from beamctl_hil.bench.scenes import PAPER, gain_scenes, random_scenes
from beamctl_hil.bench.tracking import LONGER
from beamctl_hil.scene import Scene

# Elements, those that are on, and rows.
_LINE = 15, 10, 1
_GRIDS = ((16, 10, 4), (64, 32, 8), (144, 72, 12), (256, 128, 16))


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
        Figure("time_over_lags", ours_ms / lags_ms, "<", 1),
    ]


def on_budget(
    trial: Trial, elements: int, active: int, budget_ms: float, others: int
) -> list[Figure]:
    paper = replace(PAPER[0], elements=elements, active=active)
    scenes = [paper] if trial.quick else [paper, *random_scenes(others, elements, active)]
    excess, spent = [], []
    for scene in trial.each(scenes):
        scene.design(budget_ms=1)  # builds the array's tables
        design = scene.design(budget_ms=budget_ms)
        longer = scene.design(budget_ms=budget_ms * (2 if trial.quick else LONGER))
        excess.append(excess_percent(design.cost, longer.cost))
        spent.append(design.solve_ms / budget_ms)
    return [
        *mean_and_worst("excess_percent", excess, worst=5),
        Figure("worst_time_budgets", max(spent), "<=", 1.05),
    ]


def gain_on_a_line(trial: Trial) -> list[Figure]:
    """The codes' weakest beam under the best of all masks, and over an ideal phased array's."""
    shortfalls, leads, equal_leads = [], [], []
    for scene in trial.each(gain_scenes(1 if trial.quick else 40, *_LINE)):
        on_air_db = _on_air_db(scene)
        shortfalls.append(best_db(scene) - on_air_db)
        if len(scene.targets) > 1:
            best_shares_db, equal_shares_db = _phased_db(scene)
            leads.append(on_air_db - best_shares_db)
            equal_leads.append(on_air_db - equal_shares_db)
    return [
        *mean_and_worst("shortfall_db", shortfalls, 0.15, 0.35),
        Figure("mean_lead_over_phased_db", fmean(leads)),
        Figure("least_lead_over_phased_db", min(leads)),
        Figure("mean_lead_over_equal_shares_db", fmean(equal_leads)),
    ]


def gain_on_grids(trial: Trial) -> list[Figure]:
    """With no budget: the codes' weakest beam, under the best known."""
    return _shortfalls(trial, _GRIDS, None, 0.15)


def gain_cold(trial: Trial) -> list[Figure]:
    """The same after a search of 1 ms from nothing."""
    return _shortfalls(trial, (_LINE, *_GRIDS), 1, 0.3)


def _shortfalls(
    trial: Trial, sizes: Sequence[tuple[int, int, int]], budget_ms: float | None, bar_db: float
) -> list[Figure]:
    figures, every = [], []
    for size in trial.each(sizes[:2] if trial.quick else sizes):
        scenes = gain_scenes(1 if trial.quick else 10, *size)
        found = [best_known_db(scene) - _on_air_db(scene, budget_ms) for scene in scenes]
        figures.append(Figure(f"mean_shortfall_{size[0]}_db", fmean(found)))
        every += found
    return [*mean_and_worst("shortfall_db", every, bar_db), *figures]


def _on_air_db(scene: Scene, budget_ms: float | None = None) -> float:
    sent = beamctl.synthesize(scene.design(budget_ms=budget_ms)).samples
    return radiated.weakest_on_air_db(scene, sent)


def _phased_db(scene: Scene) -> tuple[float, float]:
    """Adjacent elements with exact phases: with the best shares of the time, and equal ones."""
    toward, count = radiated.beam_steering(scene)[: scene.active], len(scene.targets_deg)
    aimed = radiated.steering(scene, scene.targets_deg)[: scene.active]
    gains = np.abs(toward.conj().T @ aimed) ** 2 / scene.active
    # The least time in which every point of every beam gets a gain of 1.
    least = linprog(np.ones(count), -gains, -np.ones(len(gains))).fun
    return -10 * math.log10(least), 10 * math.log10(gains.mean(axis=1).min())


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
