"""Designs along a track. Budgets count work and not time, so every run is the same."""

import os
import threading
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import beamctl
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine as Planner
from beamctl.optimizer.options import Options
from support import oracle

ARRAY = Array(Array.uniform_positions(15))
TRACK = [(-50 + 0.9 * k, 5 * np.sin(k / 5), 50 - 0.5 * k) for k in range(25)]


def goal(targets):
    return Goal(tuple(Beam(at, 20.0) for at in targets))


def work(ms):
    return Budget(ms, repeatable=True)


def follow(budget_ms, **options):
    planner = Planner(ARRAY, Options(10, **options))
    return [planner.plan(goal(targets), work(budget_ms)) for targets in TRACK]


@pytest.fixture(scope="module")
def best():
    return np.array([beamctl.design(15, 10, targets, method="exact").cost for targets in TRACK])


@pytest.mark.parametrize(("budget_ms", "mean", "worst"), [(10, 1.005, 1.03), (1, 1.02, 1.1)])
def test_tracking_stays_on_the_best_mask(best, budget_ms, mean, worst):
    plans = follow(budget_ms)
    ratios = [design.cost for design, _ in plans] / best
    assert 0.999 < ratios.min() <= ratios.mean() < mean
    assert ratios.max() < worst
    assert np.mean([codes.cost / design.cost for design, codes in plans]) < 1.05


def test_switch_gain_trades_its_share_of_cost_for_fewer_changes(best):
    def changes(plans):
        return sum((a.mask != b.mask).any() for (a, _), (b, _) in pairwise(plans))

    steady = follow(5, switch_gain=0.1)
    assert changes(steady) < changes(follow(5)) / 2
    assert max([design.cost for design, _ in steady] / best) < 1.01 / 0.9


def test_two_bit_codes_choose_their_mask_and_keep_it_when_the_targets_rest():
    plans = follow(10, phase_bits=2)
    blind = [beamctl.synthesize(beamctl.design(15, 10, at), 64, 2).cost for at in TRACK]
    assert np.mean([codes.cost for _, codes in plans]) < 0.995 * np.mean(blind)
    planner = Planner(ARRAY, Options(10, phase_bits=2, switch_gain=0.01))
    masks = [tuple(planner.plan(goal(TRACK[9]), work(10))[0].mask) for _ in range(30)]
    assert sum(a != b for a, b in pairwise(masks[5:])) <= 1


def test_counted_work_repeats_exactly():
    for (a, a_codes), (b, b_codes) in zip(follow(0.5), follow(0.5), strict=True):
        assert np.array_equal(a.covariance, b.covariance)
        assert np.array_equal(a_codes.codes, b_codes.codes)


def test_the_warm_start_and_idle_search_improve_a_hurried_design():
    array, scene = Array(Array.uniform_positions(32)), goal(TRACK[0])
    planner = Planner(array, Options(20))
    costs = [planner.plan(scene, work(0.3))[0].cost for _ in range(4)]
    assert planner.refine(work(1))
    while planner.refine(work(100)):
        pass
    # The better mask goes on air once its codes have overtaken the last ones.
    refined = [planner.plan(scene, work(0.3))[0].cost for _ in range(8)][-1]
    assert refined < 0.99 * costs[-1] < 0.99 * costs[0]


@pytest.mark.parametrize(
    ("elements", "jitter", "budget_ms"), [(15, 0, 0.2), (64, 0, 2), (64, 0.2, 5), (256, 0, 10)]
)
@pytest.mark.parametrize("options", [{}, {"phase_bits": 2}, {"method": "exact"}, {"penalty": 1.0}])
def test_work_stops_on_the_budget_with_a_feasible_design(elements, jitter, budget_ms, options):
    offsets = np.random.default_rng(0).uniform(-jitter, jitter, elements)
    active = elements * 5 // 8
    planner = Planner(Array(tuple(np.arange(elements) / 2 + offsets)), Options(active, **options))
    for targets in TRACK[:2]:
        design, _ = planner.plan(goal(targets), work(budget_ms))
        oracle.assert_feasible(design, design.mask.sum() if "penalty" in options else active)
        assert design.stop == "budget"
        assert planner.timer.elapsed_s < 1.1e-3 * budget_ms


def test_another_thread_runs_during_a_search_and_can_end_it():
    """The search would take minutes, and only a thread that holds the GIL can wake it."""
    planner = Planner(Array(Array.uniform_positions(256)), Options(160, method="exact"))
    reader, writer = os.pipe()
    waker = threading.Timer(0.1, os.write, (writer, b"x"))
    waker.start()
    design, _ = planner.plan(goal(TRACK[0]), Budget(None, wake_fds=(reader,)))
    waker.join()
    for end in (reader, writer):
        os.close(end)
    assert design.stop == "interrupted"
    oracle.assert_feasible(design, 160)


def test_a_second_search_lends_its_mask_only_if_that_is_better():
    array, scene = Array(Array.uniform_positions(40)), goal(TRACK[0])
    hurried, patient = Planner(array, Options(25)), Planner(array, Options(25))
    first = hurried.design(scene, work(0.3))
    best = patient.design(scene, work(30))
    patient.searcher.selection(25).adopt(hurried.searcher.selection(25))
    hurried.searcher.selection(25).adopt(patient.searcher.selection(25))
    for designer in (hurried, patient):
        again = designer.design(scene, work(1))  # time to settle a mask, but not to find it
        assert again.cost < 1.01 * best.cost < first.cost


def test_a_cold_start_on_two_cores_is_true_and_leaves_no_thread():
    design = beamctl.design(64, 40, TRACK[0], budget_ms=40)
    oracle.assert_feasible(design, 40)
    expected, _ = oracle.cost(design.covariance, TRACK[0], 20, step_deg=1 / 3)
    assert design.cost == pytest.approx(expected)
    for scout in [thread for thread in threading.enumerate() if thread.name == "scout"]:
        scout.join(30)
        assert not scout.is_alive()


def test_settings_apply_whole_or_not_at_all():
    planner = Planner(ARRAY, Options(10))
    with pytest.raises(beamctl.InputError, match="only 9 elements have not failed"):
        planner.configure(replace(ARRAY, failed=tuple(range(6))), Options(10, length=8))
    design, waveform = planner.plan(goal(TRACK[0]), work(1))
    assert (design.mask.sum(), waveform.codes.shape) == (10, (15, 64))
    planner.configure(replace(ARRAY, failed=(0, 7)), Options(12, length=8))
    design, waveform = planner.plan(goal(TRACK[0]), work(1))
    assert (design.mask.sum(), waveform.codes.shape) == (12, (15, 8))
    assert not design.mask[[0, 7]].any()


@pytest.mark.parametrize("method", ["cyclic", "paper"])
def test_a_penalty_never_asks_for_more_chains_than_there_are(method):
    planner = Planner(Array(Array.uniform_positions(8)), Options(5, method, penalty=1e-3))
    assert planner.plan(goal(TRACK[0]), Budget())[0].mask.sum() <= 5


def test_a_raised_penalty_brings_the_elements_back_in_one_update():
    planner = Planner(ARRAY, Options(10, penalty=1e-4))
    assert planner.plan(goal(TRACK[0]), work(10))[0].mask.sum() == 1
    planner.configure(ARRAY, Options(10, penalty=1.0))
    assert planner.plan(goal(TRACK[0]), work(1))[0].mask.sum() == 10


def test_codes_follow_a_jump_even_with_no_time_to_improve_them():
    planner = Planner(ARRAY, Options(15))
    planner.plan(goal([-40]), work(5))
    for _ in range(30):
        design, codes = planner.plan(goal([40]), work(0.02))
    radiated = codes.samples @ codes.samples.conj().T
    assert oracle.power(design.covariance, 40) > 3 * oracle.power(design.covariance, -40)
    assert oracle.power(radiated, 40) > 3 * oracle.power(radiated, -40)
