"""On a short budget, only some of the codes' samples are designed. Budgets count work."""

from itertools import pairwise

import numpy as np
import pytest

from beamctl.antenna.build import build_array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from support import gains

BOTH = pytest.mark.parametrize("objective", ["gain", "pattern"])
LINE, SHORT_MS = gains.grid(15), 0.2


def follow(objective, track, budgets_ms, array=None, floor=0.0, **options):
    engine = Engine(array or build_array(15), Options(10, objective=objective, **options))
    width_deg = 2.0 if objective == "gain" else 16.0
    goals = [Goal(tuple(Beam(at, width_deg) for at in t), search_floor=floor) for t in track]
    budgets = np.resize(budgets_ms, len(goals)).tolist()
    return [engine.plan(g, Budget(ms, True)) for g, ms in zip(goals, budgets, strict=True)]


def distinct_samples(waveform):
    codes = waveform.codes[waveform.mask == 1].astype(int)
    return np.unique((codes - codes[0]) % 2**waveform.phase_bits, axis=1).shape[1]


@BOTH
@pytest.mark.parametrize("length", [64, 60, 17])
def test_the_figures_are_those_of_all_the_samples_on_air(objective, length):
    errors_deg = np.random.default_rng(0).uniform(-180, 180, 15)
    left = np.radians(errors_deg - 360 / 64 * np.rint(errors_deg / 360 * 64))
    track = [(-40 + k, 3 - k, 37) for k in range(12)]
    array, budgets_ms = build_array(15, phase_errors_deg=errors_deg), [SHORT_MS] * 4 + [20, 0]
    plans = follow(objective, track, budgets_ms, array, length=length)
    for targets, (design, waveform) in zip(track, plans, strict=True):
        on_air = waveform.samples * np.exp(1j * left)[:, None]
        assert waveform.codes.max() < 64
        true_db = gains.gains_db(on_air, gains.steering(LINE, targets))
        assert waveform.gain_db == pytest.approx(true_db, abs=1e-6)
        cost = design.problem.evaluate(on_air @ on_air.conj().T / length)[0]
        assert waveform.cost == pytest.approx(cost, rel=0.01 if objective == "gain" else 1e-6)
    assert distinct_samples(plans[2][1]) <= {64: 16, 60: 20, 17: 17}[length]


@BOTH
def test_the_repeats_raise_no_range_sidelobe_and_the_pulses_keep_their_phase(objective):
    track = np.random.default_rng(1).normal([-30, 20], 0.2, (30, 2))
    plans = follow(objective, track, SHORT_MS, switch_gain=0.5)[5:]
    pulses = [gains.pulses(w.samples, gains.steering(LINE, [-30, 20])) for _, w in plans]
    assert all(distinct_samples(waveform) <= 16 for _, waveform in plans)
    assert min(np.sum(a * b.conj(), axis=1).real.min() for a, b in pairwise(pulses)) > 0.9
    peak = max(abs(np.correlate(pulse, pulse, "full")[64:]).max() for pulse in pulses[-1])
    assert 20 * np.log10(peak) < (-20 if objective == "gain" else -10)


@BOTH
def test_spread_power_still_has_every_sample(objective):
    for targets, floor in (([], 0.0), ([25], 0.3)):
        waveform = follow(objective, [targets] * 3, SHORT_MS, floor=floor)[-1][1]
        assert distinct_samples(waveform) > 16


def test_a_large_array_gets_far_better_codes_than_from_all_samples():
    costs = []
    for length in (64, 61):  # a prime number of samples cannot repeat evenly
        engine = Engine(build_array(128), Options(80, length=length))
        for step in range(8):
            goal = Goal(tuple(Beam(at + step, 16.0) for at in (-40, 0, 35)))
            waveform = engine.plan(goal, Budget(2, True))[1]
        costs.append(waveform.cost)
    assert costs[0] < 0.9 * costs[1]


@BOTH
@pytest.mark.parametrize("floor", [0.0, 0.3])
def test_the_compiled_covariance_is_the_designs_own(objective, floor):
    design = follow(objective, [(-30, 20)], 1, build_array(15, power=3), floor)[0][0]
    expected = design.but().covariance  # on demand, by NumPy
    compiled = vars(Engine.with_covariance(design))["covariance"]
    assert compiled == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(compiled, compiled.conj().T)
