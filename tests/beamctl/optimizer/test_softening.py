"""The cross terms do not slow `pattern` down, on any kind of array. Budgets count work."""

import numpy as np
import pytest

from beamctl.antenna.build import build_array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options

RANDOM = np.random.default_rng(0)
MASK = tuple((RANDOM.permutation(64) < 40).astype(int).tolist())
ARRAYS = {
    "uniform": {},
    "irregular": {"positions_wavelengths": (np.arange(64) + RANDOM.uniform(-0.3, 0.3, 64)) / 2},
    "unequal": {"gains": RANDOM.uniform(0.7, 1.3, 64)},
}


def goal_of(targets, cross_weight=1.0):
    return Goal(tuple(Beam(at, 16.0) for at in targets), cross_weight)


@pytest.mark.parametrize("kind", ARRAYS)
@pytest.mark.parametrize(
    "targets",
    [(-35, 20), (-40, 3, 35), (-40, -39.9, -39.8, 20), (-40, 10, 12.6)],
    ids=["two", "three", "cluster", "barely-resolved"],
)
def test_a_mask_is_solved_in_about_the_work_that_it_takes_without_them(kind, targets):
    array = build_array(64, **ARRAYS[kind])
    engine = Engine(array, Options(40, mask=MASK))
    engine.design(goal_of(targets, 0.0), Budget(repeatable=True))
    free_ms = 1e3 * engine.timer.elapsed_s
    engine.reset()
    design = engine.design(goal_of(targets), Budget(free_ms, True))
    proved = Engine(array, Options(40, "exact", mask=MASK)).design(goal_of(targets), Budget())
    assert design.cost == pytest.approx(design.problem.evaluate(design.covariance)[0])
    assert proved.lower_bound <= design.cost < 1.015 * proved.lower_bound


@pytest.mark.parametrize("targets", [(-35, 20), (-40, 3, 35)])
def test_the_heaviest_cross_term_is_still_solved_to_its_bound(targets):
    engine = Engine(build_array(15), Options(10, "exact", mask=(1, 1, 0) * 5))
    design = engine.design(goal_of(targets, 1e6), Budget(repeatable=True))
    assert design.cost < 1.002 * design.lower_bound


def test_the_codes_of_a_large_array_keep_up_with_targets_that_part():
    engine = Engine(build_array(128), Options(80))
    for step in range(12):
        goal = goal_of((-35 - step, 0.5 * step, 45 - step))
        design, waveform = engine.plan(goal, Budget(3, True))
    on_air = waveform.samples @ waveform.samples.conj().T / 64
    settled = Engine(engine.array, Options(80, mask=tuple(design.mask.tolist())))
    assert design.problem.evaluate(on_air)[0] < 1.2 * settled.design(goal, Budget()).cost
