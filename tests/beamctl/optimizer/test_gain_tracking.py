"""The objective `gain` along a track. Budgets count work and not time, so every run is the same."""

from itertools import pairwise

import numpy as np
import pytest

import beamctl
from beamctl.antenna.build import build_array
from beamctl.model.goal import Beam, Goal, QuietSector
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from support import gains, oracle
from support.stalls import stall_before

LINE = gains.grid(15)
TRACK = [(-50 + 0.9 * k, 5 * np.sin(k / 5), 55 - 0.3 * k) for k in range(30)]


def engine(elements=15, rows=1, active=10, **options):
    return Engine(build_array(elements, rows=rows), Options(active, objective="gain", **options))


def plan(planner, targets, budget_ms, **goal):
    beams = [Beam(az, 2.0, elevation_deg=sum(el)) for az, *el in map(np.atleast_1d, targets)]
    return planner.plan(Goal(tuple(beams), **goal), Budget(budget_ms, repeatable=True))


def test_tracking_stays_near_the_best_mask():
    planner = engine()
    for targets in TRACK[:3]:
        plan(planner, targets, 0.25)
    losses = []
    for targets in TRACK[3:]:
        best = beamctl.design(15, 10, targets, objective="gain", method="exact")
        samples = plan(planner, targets, 0.25)[1].samples
        losses.append(-10 * np.log10(best.cost) - gains.weakest_db(samples, LINE, targets))
    assert np.mean(losses) < 0.15


@pytest.mark.parametrize("targets", [(1.3, 49.5), (-30, 20), (-8, 5), (-52, 41)])
def test_noise_throws_no_switches_and_the_pulses_keep_their_phase(targets):
    planner, random = engine(switch_gain=0.01), np.random.default_rng(4)
    plans = [plan(planner, targets + random.normal(0, 0.3, 2), 2) for _ in range(100)]
    assert sum((a.mask != b.mask).any() for (a, _), (b, _) in pairwise(plans)) <= 2
    pulses = [gains.pulses(codes.samples, gains.steering(LINE, targets)) for _, codes in plans]
    assert sum((a * b.conj()).sum(axis=1).real.min() < 0.9 for a, b in pairwise(pulses)) <= 2


def test_the_mask_still_follows_targets_that_move():
    steady, eager = engine(switch_gain=0.01), engine()
    plans = [(plan(steady, at, 2)[0], plan(eager, at, 2)[0]) for at in TRACK]
    assert max(held.cost / best.cost for held, best in plans) < 1.1
    held, best = (sum((a[k].mask != b[k].mask).sum() for a, b in pairwise(plans)) for k in (0, 1))
    assert 0 < held < best


def test_limits_hold_while_tracking():
    planner, quiet = engine(range_sidelobe_db=-22), (QuietSector(22, 32, max_db=-25),)
    sector = gains.steering(LINE, np.linspace(22, 32, 201))
    for targets in TRACK:
        _, codes = plan(planner, targets, 10, quiet=quiet)
        assert (codes.broken_limit, codes.warnings) == (None, ())
        assert gains.gains_db(codes.samples, sector).max() <= -25
        assert gains.range_sidelobe_db(codes.samples, gains.steering(LINE, targets)) <= -22


def test_codes_that_had_no_time_to_keep_a_limit_say_so():
    sector, planner = gains.steering(LINE, np.linspace(10, 40, 301)), engine()
    _, codes = plan(planner, [-3, 52], 0.01, quiet=(QuietSector(10, 40, max_db=-28),))
    assert f"reach {gains.gains_db(codes.samples, sector).max():.1f} dB" in codes.broken_limit


@pytest.mark.parametrize(
    ("elements", "rows", "active"), [(15, 1, 10), (128, 1, 80), (256, 16, 128)]
)
@pytest.mark.parametrize("budget_ms", [1e-6, 0.05, 0.3])
def test_no_budget_is_too_short_for_time_shared_steering(elements, rows, active, budget_ms):
    """With no budget, the clock has run out before the solver starts, as after a stall."""
    xy, random = gains.grid(elements, rows), np.random.default_rng(2)
    planner = engine(elements, rows, active)
    central = np.argsort(np.hypot(*(xy - xy.mean(axis=0)).T).round(9), kind="stable")[:active]
    for count in (3, 3, 3, 2, 2, 4, 4, 1):
        targets = random.uniform(-1, 1, (count, 2)) * [55, 25 * (rows > 1)]
        shared = gains.steering(xy, *targets.T) * np.isin(np.arange(elements), central)[:, None]
        floor_db = gains.weakest_db(shared, xy, targets)
        design, codes = plan(planner, targets, budget_ms)
        assert gains.weakest_db(design.factor, xy, targets) > floor_db - 0.02
        assert gains.weakest_db(codes.samples, xy, targets) > floor_db - 0.15  # whole samples


@pytest.mark.parametrize(("elements", "rows", "active"), [(15, 1, 10), (256, 16, 128)])
def test_no_budget_is_too_short_to_steer_the_last_design(elements, rows, active):
    planner, sines = engine(elements, rows, active), np.array([-0.6, 0.05, 0.4])
    before, after = (np.degrees(np.arcsin(sines + shift)) for shift in (0, 0.2))
    xy, last = gains.grid(elements, rows), plan(planner, before, 5)[1].samples
    steered = last * np.exp(2j * np.pi * 0.2 * xy[:, :1])
    codes = plan(planner, after, 1e-6)[1].samples
    assert gains.weakest_db(codes, xy, after) > gains.weakest_db(steered, xy, after) - 0.05


@pytest.mark.parametrize("stage", ["search", "_settle", "synthesise"])
@pytest.mark.parametrize(("elements", "rows", "active"), [(15, 1, 10), (256, 16, 128)])
def test_no_stall_takes_the_codes_under_the_floor(monkeypatch, elements, rows, active, stage):
    xy, random = gains.grid(elements, rows), np.random.default_rng(elements)
    planner, last = engine(elements, rows, active, switch_gain=0.05), None
    stall_before(monkeypatch, planner, stage)
    rim_db = 0.2 * (rows > 1)  # the solver watches eight points on the rim of a cone
    central = np.argsort(np.hypot(*(xy - xy.mean(axis=0)).T).round(9), kind="stable")[:active]
    for update in range(40):
        if update % 4 == 0:
            sines, last = random.uniform(-0.6, 0.6, random.integers(1, 6)), None
        sines = sines + (shift := random.normal(0, 0.03))
        targets = np.degrees(np.arcsin(sines))
        design, codes = plan(planner, targets, 10 ** random.uniform(-2, 0.7))
        sent = codes.samples
        shared = gains.steering(xy, targets) * np.isin(np.arange(elements), central)[:, None]
        reached_db = gains.weakest_db(sent, xy, targets)
        assert reached_db == pytest.approx(-10 * np.log10(codes.cost), abs=0.1 + rim_db)
        assert np.array_equal(design.mask, codes.mask)
        oracle.assert_feasible(design, active)
        assert design.cost == pytest.approx(
            design.problem.evaluate(design.covariance)[0], rel=0.01 + rim_db / 4
        )
        whole_db = 10 * np.log10(64 // sines.size * sines.size / 64)  # a share in whole samples
        assert reached_db > gains.weakest_db(shared, xy, targets) + whole_db - 0.03
        if last is not None:
            steered = last * np.exp(2j * np.pi * shift * xy[:, :1])
            assert reached_db > gains.weakest_db(steered, xy, targets) - 0.1 - rim_db  # whole steps
        last = sent


def test_with_no_time_a_search_floor_costs_only_its_share():
    planner, random = engine(), np.random.default_rng(0)
    central = (abs(np.arange(15) - 6.5) < 5)[:, None]
    for count in (2, 2, 3, 3, 4, 4):
        targets = random.uniform(-40, 40, count)
        shared = 10 ** (
            gains.weakest_db(central * gains.steering(LINE, targets), LINE, targets) / 10
        )
        sent = plan(planner, targets, 1e-6, search_floor=0.1)[1].samples
        assert gains.weakest_db(sent, LINE, targets) > 10 * np.log10(0.9 * shared + 0.1) - 0.3


def test_a_large_grid_keeps_up_with_its_targets_in_a_third_of_a_millisecond():
    planner, xy, losses = engine(256, 16, 128), gains.grid(256, 16), []
    for step, azimuths in enumerate(TRACK):
        targets = [(az, 20 * np.sin(az / 15)) for az in azimuths]
        sent = plan(planner, targets, 0.3)[1].samples
        if step % 6 == 5:
            best = plan(engine(256, 16, 128), targets, 20)[0]
            losses.append(-10 * np.log10(best.cost) - gains.weakest_db(sent, xy, targets))
    assert np.mean(losses) < 0.15


def test_the_idle_search_improves_a_hurried_design():
    planner, targets = engine(64, 8, 32), [(24, 8), (-26, -5), (52, 0)]
    hurried = plan(planner, targets, 1e-6)[0]
    while planner.refine(Budget(5, repeatable=True)):
        pass
    assert plan(planner, targets, 0.2)[0].cost < 0.97 * hurried.cost
