"""No budget and no stall takes a `pattern` design under the plain ones; noise leaves it steady."""

from itertools import pairwise

import numpy as np
import pytest

from beamctl.model import geometry
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from support import oracle
from support.stalls import stall_before


def steering(xy, azimuths_deg):
    return np.exp(2j * np.pi * np.outer(xy[:, 0], np.sin(np.radians(azimuths_deg))))


def rounded(phasors):
    return np.exp(2j * np.pi / 64 * np.rint(np.angle(phasors) * 32 / np.pi))


def time_shared(xy, mask, azimuths_deg):
    """`R`, and codes of 60 samples and 6 bits."""
    a = mask[:, None] * steering(xy, azimuths_deg)
    return a / np.sqrt(a.size), mask[:, None] * rounded(a) / np.sqrt(a.size)


@pytest.mark.parametrize("stall", [None, "search", "_finish", "synthesise"])
@pytest.mark.parametrize(("elements", "rows", "active"), [(15, 1, 10), (128, 1, 80), (36, 6, 16)])
def test_nothing_worse_than_plain_steering_is_published(monkeypatch, elements, rows, active, stall):
    array, random = Array(geometry.grid(elements, rows)), np.random.default_rng(elements)
    engine, xy = Engine(array, Options(active, length=60, switch_gain=0.05)), array.xy
    if stall:
        stall_before(monkeypatch, engine, stall)
    compact = np.argsort(np.argsort(np.hypot(*(xy - xy.mean(axis=0)).T), kind="stable")) < active
    last = None
    for update in range(40):
        if update % 4 == 0:
            targets, width = random.uniform(-55, 55, random.integers(1, 6)), random.uniform(2, 25)
        before, targets = targets, targets + random.normal(0, 2) + random.normal(0, 1, targets.size)
        budget = Budget(10 ** random.uniform(-3, 0.3), repeatable=True)
        design, waveform = engine.plan(Goal(tuple(Beam(at, width) for at in targets)), budget)

        def cost(factor, problem=design.problem):
            return problem.evaluate(factor @ factor.conj().T)[0]

        oracle.assert_feasible(design, active)
        assert (design.cost, waveform.cost) == pytest.approx(
            (cost(design.factor), cost(waveform.samples / np.sqrt(60)))
        )
        for mask in [compact] + ([last[0].mask] if last else []):
            plain, plain_codes = map(cost, time_shared(xy, mask, targets))
            assert waveform.cost <= 1.01 * max(plain, plain_codes)
            assert design.cost <= plain * (1 + 1e-6) or waveform.cost < 1.01 * plain_codes
        if update % 4:
            shift = np.mean(np.sin(np.radians(targets)) - np.sin(np.radians(before)))
            turn = np.exp(2j * np.pi * shift * xy[:, :1])
            steered = cost(turn * last[0].factor), cost(rounded(turn) * last[1].samples / 60**0.5)
            assert design.cost <= steered[0] * (1 + 1e-6) or waveform.cost < steered[1]
            assert waveform.cost <= 1.001 * steered[1]
        last = design, waveform


def test_a_large_array_leaves_the_floor_on_no_budget_at_all():
    """Time-shared steering makes pencil beams, which fit wide ones very badly."""
    array = Array(Array.uniform_positions(128))
    engine, compact = Engine(array, Options(80)), np.arange(128) < 80
    for step in range(10):
        targets = -35 - step, 0.5 * step, 45 - step
        goal = Goal(tuple(Beam(at, 16.0) for at in targets))
        design, waveform = engine.plan(goal, Budget(1e-3, repeatable=True))
    plain = time_shared(array.xy, compact, targets)[0]
    assert waveform.cost < design.problem.evaluate(plain @ plain.conj().T)[0] / 30


@pytest.mark.parametrize("seed", range(4))
def test_a_trackers_noise_throws_no_switches_and_the_pulses_keep_their_phase(seed):
    array, random = Array(Array.uniform_positions(15)), np.random.default_rng(seed)
    engine, truth = (
        Engine(array, Options(10, switch_gain=0.01)),
        random.uniform([-50, 10], [-10, 50]),
    )
    goals = [Goal(tuple(Beam(at, 20.0) for at in random.normal(truth, 0.3))) for _ in range(101)]
    waveforms = [engine.plan(goal, Budget(3, repeatable=True))[1] for goal in goals]
    assert sum((a.mask != b.mask).any() for a, b in pairwise(waveforms)) <= 2
    pulses = np.array([steering(array.xy, truth).conj().T @ w.samples for w in waveforms])
    pulses /= np.linalg.norm(pulses, axis=2, keepdims=True)
    correlations = (pulses[1:] * pulses[:-1].conj()).sum(axis=2).real
    assert (correlations.min(axis=1) < 0.9).sum() <= 2


def test_a_given_mask_starts_from_its_last_factor():
    engine = Engine(Array(Array.uniform_positions(15)), Options(10, mask=(1, 1, 0) * 5))
    work_s = []
    for targets in ((-40, 5, 30), (-39, 6, 31)):
        goal = Goal(tuple(Beam(at, 14.0) for at in targets))
        warm = engine.design(goal, Budget(repeatable=True))
        work_s.append(engine.timer.elapsed_s)
    engine.reset()
    assert warm.cost == pytest.approx(engine.design(goal, Budget(repeatable=True)).cost, rel=1e-3)
    assert work_s[1] < 0.8 * work_s[0]


def test_a_mask_that_was_given_before_does_not_bind_a_later_choice_of_count():
    def design(engine):
        engine.configure(engine.array, Options(8, max_error=0.2))
        engine.reset()
        return engine.design(Goal((Beam(20, 30.0),)), Budget(repeatable=True))

    array = Array(Array.uniform_positions(9))
    fresh = design(Engine(array, Options(8)))
    given = tuple(np.isin(range(9), [0, 8, 4, 2, 6, 1, 3, 5][: fresh.mask.sum()]).astype(int))
    engine = Engine(array, Options(sum(given), mask=given))
    design(engine)
    assert np.array_equal(design(engine).covariance, fresh.covariance)
