"""The covariance of a given mask through `beamctl.design`, cold, beside SCS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

import numpy as np

from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench.measures import excess_percent, median_s
from beamctl_hil.bench.peers import ACCURACY, LagProgram, Program
from beamctl_hil.bench.scenes import PAPER, random_mask, random_scenes
from beamctl_hil.scene import Scene

_TURN_DEG = 1.0  # how far the targets have moved since the solution that SCS starts from


def paper_sizes(trial: Trial) -> list[Figure]:
    scenes = [*PAPER, *random_scenes(10, 15, 10), *random_scenes(5, 20, 15)]
    return _compare(scenes[:1] if trial.quick else scenes, trial, as_stated=True)


def large(trial: Trial) -> list[Figure]:
    """As stated, this SDP takes SCS ten times as long, so only the smaller form is timed."""
    scenes = random_scenes(1, 24, 12) if trial.quick else random_scenes(5, 64, 40)
    return _compare(scenes, trial, as_stated=False)


def _compare(scenes: Sequence[Scene], trial: Trial, *, as_stated: bool) -> list[Figure]:
    random = np.random.default_rng(0)
    times: dict[str, list[float]] = {"ours": [], "stated": [], "lags": [], "warm": []}
    errors = []
    for scene in trial.each(scenes):
        mask = random_mask(scene, random)
        design = scene.design(mask=mask)
        times["ours"].append(median_s(partial(scene.design, mask=mask), 51))
        peer = LagProgram(design)
        best = peer.solve("CLARABEL" if as_stated else "SCS").cost
        # The peer is only as good as its tolerance.
        best = min(best, scene.design(mask=mask, method="exact").cost)
        errors.append(excess_percent(design.cost, best))
        if as_stated:
            times["stated"].append(Program(design).scs_s(best))
        times["lags"].append(peer.scs_s(best))
        before = replace(scene, targets_deg=tuple(at - _TURN_DEG for at in scene.targets_deg))
        times["warm"].append(peer.warm_scs_s(best, before.design(mask=mask)))
    ours_s = geometric_mean(times.pop("ours"))
    figures = [
        Figure("worst_error_percent", max(errors), "<=", 100 * ACCURACY),
        Figure("beamctl_ms", 1e3 * ours_s),
    ]
    for form, seconds in times.items():
        if seconds:
            held = form == ("stated" if as_stated else "lags")
            speedup, bar = geometric_mean(seconds) / ours_s, (">=", 100) if held else ("", None)
            figures.append(Figure(f"scs_{form}_ms", 1e3 * geometric_mean(seconds)))
            figures.append(Figure(f"speedup_over_scs_{form}", speedup, *bar))
    return figures
