"""No kernel leaves its buffers, on seeded random arrays, goals and options."""

from dataclasses import replace

import numpy as np
import pytest

from beamctl.model.array import Array
from beamctl.model.elements import Cosine
from beamctl.model.goal import Beam, Goal, QuietSector
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.optimizer.options import Options
from beamctl.optimizer.pattern import tables
from support.guards import guard_bands


def random_array(random):
    elements = int(random.choice([2, 3, 4, 5, 8, 15, 16, 17, 31, 33, 48, 64, 65]))
    sites = np.arange(elements) + random.choice([0, 1]) * np.cumsum(random.integers(0, 3, elements))
    sites = sites + random.choice([0, 0, 0.8]) * random.random(elements)
    spacing, columns = random.choice([0.02, 0.25, 0.5, 0.5, 0.7, 1.3]), random.integers(1, 9)
    positions = spacing * random.permutation(sites)
    if random.random() < 0.35:
        places = random.permutation(elements + random.integers(3))[:elements]
        positions = spacing * np.column_stack([places % columns, places // columns])
        positions[0] += random.choice([0, 0.003])
        positions = map(tuple, positions * min(1, 8 / positions.max()))
    return Array(
        tuple(positions),
        element=Cosine(2) if random.random() < 0.25 else None,
        mirrored=random.random() < 0.5,
        failed=tuple(np.flatnonzero(random.random(elements - 1) < random.choice([0, 0.2]))),
        gains=tuple(random.uniform(0.3, 2, elements)) if random.random() < 0.3 else None,
        phase_errors_deg=tuple(random.uniform(-180, 180, elements)),
    )


def random_goal(random):
    beams = random.uniform([-110, 0.01, 0.01], [110, 90, 5], (random.choice([0, 1, 3, 9, 32]), 3))
    return Goal(
        tuple(Beam(float(np.clip(at, -90, 90)), *rest) for at, *rest in beams),
        random.choice([0, 1, 100]),
        (QuietSector(*np.sort(random.uniform(-90, 90, 2))),) * random.integers(2),
        random.choice([0, 0.3]),
    )


@pytest.mark.parametrize("seed", range(100))
def test_the_kernels_stay_inside_their_buffers(seed):
    random = np.random.default_rng(seed)
    array = random_array(random)
    active = int(random.choice([1, len(array.usable), random.integers(len(array.usable)) + 1]))
    mask = tuple(np.isin(range(array.elements), array.usable[:active]).astype(int))
    options = Options(
        active,
        length=int(random.choice([1, 3, 4, 33, 64, 130])),
        phase_bits=int(random.choice([1, 2, 4, 6, 16])),
        **[{}, {"method": "exact"}, {"mask": mask}, {"penalty": 0.01}][seed % 4],
    )
    with guard_bands() as buffers:
        engine = Engine(array, options)
        for budget_ms in (3, 0.01, 3):
            design, waveform = engine.plan(random_goal(random), Budget(budget_ms, True))
            engine.refine(Budget(1, True))
            on_air = array.on_air(waveform.mask, waveform.codes, waveform.phase_bits)
            cost, _ = design.problem.evaluate(on_air @ on_air.conj().T)
            assert waveform.cost == pytest.approx(cost, rel=1e-5, abs=1e-5)
    assert len(buffers) > 10


def limited_goal(random, objective):
    """With the limits and needs that a user may add."""
    goal, gain = random_goal(random), objective == "gain"
    needs = random.choice([None, None, 2] if gain else [None], len(goal.beams))
    return replace(
        goal,
        beams=tuple(replace(b, need_db=need) for b, need in zip(goal.beams, needs, strict=True)),
        cross_weight=1,
        quiet=tuple(replace(s, max_db=random.choice([None, -10, -30])) for s in goal.quiet),
        max_correlation=random.choice([None, None, 0.1] if gain else [None]),
    )


@pytest.mark.parametrize("seed", range(40))
def test_so_do_those_of_gain_and_of_the_limits_through_changes_of_options(seed):
    random, objective = np.random.default_rng([1, seed]), "gain" if seed % 4 else "pattern"
    array = random_array(random)

    def random_options():
        return Options(
            int(random.integers(len(array.usable)) + 1),
            method=random.choice(["cyclic", "cyclic", "exact"]),
            length=int(random.choice([1, 3, 64, 130, 600])),
            phase_bits=int(random.choice([1, 4, 6, 16])),
            objective=objective,
            range_sidelobe_db=random.choice([None, -20]),
        )

    with guard_bands():
        engine = Engine(array, random_options())
        for budget_ms in (0.01, 3, 0.01, 1):
            # An easy goal too, since a hard one leaves the idle search nothing to start from.
            easy = Goal((Beam(-30, 2), Beam(20, 2)))
            for goal in (easy, limited_goal(random, objective)):
                _, waveform = engine.plan(goal, Budget(budget_ms, True))
                engine.refine(Budget(1, True))
                assert np.isfinite(waveform.gain_db).all()
            if random.random() < 0.4:
                engine.configure(array, random_options())


def test_a_stray_write_is_caught():
    with pytest.raises(AssertionError, match="wrote outside"), guard_bands():
        np.lib.stride_tricks.as_strided(tables.aligned(5), (6,))[5] = 0
