"""The covariance of a given mask beside SCS. Our time is that of the whole Python call."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from statistics import geometric_mean, median

import numpy as np

from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import radiated
from beamctl_hil.bench.measures import excess_percent, median_s
from beamctl_hil.bench.peers import ACCURACY, GAIN_ACCURACY_DB, GainProgram, LagProgram
from beamctl_hil.bench.scenes import PAPER, gain_scenes, random_mask, random_scenes
from beamctl_hil.scene import Scene

_ROWS = (2, 3, 5, 9, 17)
_TURN_DEG = 1.0  # how far the targets have moved since the solution that SCS starts from


def paper_sizes(trial: Trial) -> list[Figure]:
    scenes = [*PAPER, *random_scenes(10, 15, 10), *random_scenes(5, 20, 15)]
    return _compare(scenes[:1] if trial.quick else scenes, trial, small=True)


def large(trial: Trial) -> list[Figure]:
    scenes = random_scenes(1, 24, 12) if trial.quick else random_scenes(3, 64, 40)
    return _compare(scenes, trial, small=False)


def gain(trial: Trial, elements: int, active: int, count: int) -> list[Figure]:
    """Both solvers start cold, and must come within 0.02 dB of the SDP's optimum. SCS gets the
    fewest rows for each beam that allow that."""
    scenes = gain_scenes(1, 10, 6) if trial.quick else gain_scenes(count, elements, active)
    random, rows, errors_db = np.random.default_rng(0), [], []
    for scene in trial.each(scenes):
        mask = random_mask(scene, random)
        design, forms = scene.design(mask=mask), [GainProgram(scene, mask, None, n) for n in _ROWS]
        ours = 10 ** (-radiated.weakest_db(scene, design.covariance) / 10)
        costs = [form.solve("SCS", eps_abs=1e-5, eps_rel=1e-5).cost for form in forms]
        best = min(ours, *costs)
        errors_db.append(10 * math.log10(ours / best))
        enough = (cost <= best * (1 + GainProgram.accuracy) for cost in costs)
        peer = next(compress(forms, enough), forms[-1])
        call_s = median_s(partial(scene.design, mask=mask), 51)
        rows.append((call_s, scene.design(mask=mask).solve_ms / 1e3, peer.scs_s(best)))
    call_s, solve_s, scs_s = map(geometric_mean, zip(*rows, strict=True))
    return [
        Figure("worst_error_db", max(errors_db), "<=", GAIN_ACCURACY_DB),
        Figure("beamctl_ms", 1e3 * call_s),
        Figure("scs_ms", 1e3 * scs_s),
        Figure("speedup_over_scs", scs_s / call_s, ">=", 300),
        Figure("speedup_of_solve_alone", scs_s / solve_s),
    ]


def _compare(scenes: Sequence[Scene], trial: Trial, *, small: bool) -> list[Figure]:
    """Cold against cold and warm against warm, with SCS on the SDP reduced to its lags."""
    random, rows, errors = np.random.default_rng(0), [], []
    for scene in trial.each(scenes):
        mask = random_mask(scene, random)
        moved = replace(scene, targets_deg=tuple(at - _TURN_DEG for at in scene.targets_deg))
        design, (warm_s, warm_cost) = scene.design(mask=mask), _warm(scene, moved, mask)
        peer = LagProgram(design)
        # The peer is only as good as its tolerance.
        proved = scene.design(mask=mask, method="exact").cost
        best = min(proved, peer.solve("CLARABEL").cost) if small else proved
        errors.append(excess_percent(max(design.cost, warm_cost), best))
        cold_s = median_s(partial(scene.design, mask=mask), 51)
        scs_s = peer.scs_s(best)
        rows.append((cold_s, scs_s, warm_s, peer.warm_scs_s(best, moved.design(mask=mask))))
    cold_s, scs_s, warm_s, warm_scs_s = map(geometric_mean, zip(*rows, strict=True))
    return [
        Figure("worst_error_percent", max(errors), "<=", 100 * ACCURACY),
        Figure("beamctl_ms", 1e3 * cold_s),
        Figure("scs_lags_ms", 1e3 * scs_s),
        Figure("speedup_over_scs_lags", scs_s / cold_s, ">=", 100),
        Figure("beamctl_warm_ms", 1e3 * warm_s),
        Figure("scs_warm_ms", 1e3 * warm_scs_s),
        Figure("speedup_over_scs_warm", warm_scs_s / warm_s, ">=", 100),
    ]


def _warm(scene: Scene, before: Scene, mask: tuple[int, ...]) -> tuple[float, float]:
    """The time and the cost of a solve that starts from the solution of the scene `before`."""
    engine = Engine(scene.problem().array, Options(scene.active, mask=mask))
    goal, budget, times_s = scene.goal(), Budget(), []
    for _ in range(21):
        engine.reset()
        engine.design(before.goal(), budget)
        started_s = time.perf_counter()
        design = engine.design(goal, budget)
        times_s.append(time.perf_counter() - started_s)
    return median(times_s), design.cost
