"""The benchmarks run, and their figures of quality are right. Their times are not judged here."""

import json
import math

import numpy as np
import pytest

from beamctl_hil.bench.peers import LagProgram, Program
from beamctl_hil.bench.scenes import PAPER, random_mask, random_scenes
from beamctl_hil.cli.main import main
from support.release import assert_same_form


@pytest.mark.parametrize("form", [Program, LagProgram])
def test_the_peers_solve_the_same_problem(form):
    scene = random_scenes(1, 10, 6)[0]
    design = scene.design(mask=random_mask(scene, np.random.default_rng(0)))
    assert form(design).solve("CLARABEL").cost == pytest.approx(design.cost, rel=1e-3)


def test_a_warm_start_saves_scs_its_steps():
    design = PAPER[0].design()
    peer = LagProgram(design)
    peer.scs_s(design.cost)
    cold_steps = peer.program.solver_stats.num_iters
    peer.warm_scs_s(design.cost, design)
    assert peer.program.solver_stats.num_iters < cold_steps


def test_every_trial_runs(capsys):
    code = main(["bench", "--quick", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert_same_form(result, "bench.json")
    assert code == (0 if result["passed"] else 1)
    figures = {
        (trial, each["name"]): each["value"]
        for trial, listed in result["trials"].items()
        for each in listed
        if "name" in each
    }
    assert all(math.isfinite(value) for value in figures.values())
    assert not any(name == "crashes_or_hangs" for _, name in figures)
    assert abs(figures["fixed-mask", "worst_error_percent"]) < 0.1
    assert abs(figures["no-budget", "worst_excess_percent"]) < 0.1
    assert figures["tracking-10ms", "mean_excess_percent"] > -0.1
    assert figures["round-trip", "echo_us"] > 0
    assert [row[0] for row in result["trials"]["by-size"][0]["rows"]] == [8, 15]
