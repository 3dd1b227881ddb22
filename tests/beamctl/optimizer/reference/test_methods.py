import itertools
import os

import cvxpy
import numpy as np
import pytest

import beamctl
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.problem import Problem
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.optimizer.reference import admm, paper
from beamctl.optimizer.reference.alternation import CovarianceStep
from beamctl.optimizer.reference.terms import Terms
from support.methods import ADMM, NEEDS_ECOS

SMALL = Problem(Array(Array.uniform_positions(8)), Goal((Beam(-30, 20), Beam(25, 20))))


def random_terms(seed):
    factor = np.exp(2j * np.pi * np.random.default_rng(seed).random((8, 2)))
    return Terms(SMALL, factor @ factor.conj().T / 2, real_cross_term=False)


def search(active, seed=0, penalty=None, usable=(1,) * 8):
    return paper.GreedySearch(np.array(usable, float), active, penalty, np.random.default_rng(seed))


@pytest.mark.parametrize("probability", [0.1, 1.0])
def test_the_search_ends_on_the_count_and_off_failed_elements(probability, monkeypatch):
    monkeypatch.setattr(paper, "MUTATION_PROBABILITY", probability)
    for seed, active in itertools.product(range(12), range(1, 8)):
        mask = search(active, seed, usable=(1, 1, 0, 1, 1, 1, 1, 1)).choose(random_terms(seed), 1.0)
        assert (mask.sum(), mask[2]) == (active, 0)


def test_children_drop_one_element_and_skip_those_seen():
    seen = {np.array([1.0, 0, 1]).tobytes()}
    children = search(1, usable=(1, 1, 1)).children(np.ones(3), seen, 0)
    assert [child.tolist() for child in children] == [[0, 1, 1], [1, 1, 0]]


def test_a_tenth_of_the_children_are_mutated():
    greedy = search(1)
    broods = [greedy.children(np.ones(8), set(), paper.MUTATION_PROBABILITY) for _ in range(400)]
    plain = sum(child.sum() == 7 for brood in broods for child in brood)
    assert plain / (400 * 8) == pytest.approx(0.9, abs=0.02)


def test_without_mutation_the_search_is_backward_elimination(monkeypatch):
    monkeypatch.setattr(paper, "MUTATION_PROBABILITY", 0)
    terms, mask = random_terms(3), np.ones(8)
    while mask.sum() > 4:
        children = [mask - np.eye(8)[m] for m in np.flatnonzero(mask)]
        mask = min(children, key=lambda p: np.sum((p @ terms.linear(p) - terms.goal) ** 2))
    assert search(4).choose(terms, 1.0).tolist() == mask.tolist()


def test_the_penalty_holds_the_count_or_lets_it_go():
    assert search(5, penalty=1e12).choose(random_terms(0), 0.0).sum() == 5
    assert search(5, penalty=1e-9).choose(random_terms(0), 0.0).sum() == 1


@pytest.mark.parametrize("method", ["paper", ADMM])
def test_an_awkward_array_gets_a_feasible_design_that_repeats(method):
    request = {
        "positions_wavelengths": [0, 0.45, 1.1, 1.5, 2.3, 2.8, 3.6],
        "gains": [1, 0.9, 1.2, 1, 0.8, 1, 1.1],
        "failed": [1],
        "targets": [-25, beamctl.Target(30, 12, 0.7)],
        "quiet": [(55, 70, 5)],
        "search_floor": 0.1,
        "active": 4,
        "seed": 5,
    }
    design, again = (beamctl.design(method=method, **request) for _ in range(2))
    assert (design.mask.sum(), design.mask[1], design.method) == (4, 0, method)
    assert np.array_equal(design.covariance, again.covariance)
    assert design.cost == pytest.approx(beamctl.design(mask=design.mask, **request).cost, rel=1e-3)


@pytest.mark.parametrize("method", [paper, pytest.param(admm, marks=NEEDS_ECOS)])
def test_a_fixed_mask_is_kept(method):
    mask = (1, 0, 1, 1, 0, 0, 1, 1)
    assert tuple(method.solve(SMALL, Options(5, mask=mask), Budget()).mask) == mask


@pytest.mark.parametrize("method", [paper, pytest.param(admm, marks=NEEDS_ECOS)])
def test_a_spent_budget_or_a_wake_up_ends_it_after_one_cycle(method):
    options = Options(5)
    step = CovarianceStep(SMALL, options)
    readable, writable = os.pipe()
    os.close(writable)
    for budget in (Budget(1e-6), Budget(wake_fds=(readable,))):
        outcome = method.run(step, options, budget)
        assert (outcome.cycles, outcome.design.stop, outcome.design.mask.sum()) == (1, "budget", 5)
    os.close(readable)


def test_a_real_covariance_mirrors_the_beam():
    design = beamctl.design(8, 5, [30], method="paper", real_covariance=True, real_cross_term=True)
    left, right = design.problem.array.pattern(design.covariance, [-30, 30])
    assert left == pytest.approx(right)
    assert design.relative_error > 2 * beamctl.design(8, 5, [30]).relative_error


@NEEDS_ECOS
def test_each_copy_of_admm_solves_its_quadratic_program():
    terms, random = random_terms(1), np.random.default_rng(0)
    held, centre, usable = random.random(8), random.random(8), np.array([1.0, 0, 1, 1, 1, 1, 1, 1])
    found = admm._CopyProgram(usable, 5).solve(admm._factor(terms, 0.7, held), centre)

    copy = cvxpy.Variable(8)
    errors = copy @ terms.linear(held) - 0.7 * terms.goal
    cost = cvxpy.sum_squares(errors) + cvxpy.sum_squares(copy - centre)
    relaxation = [copy >= 0, copy <= usable, cvxpy.sum(copy) == 5]
    cvxpy.Problem(cvxpy.Minimize(cost), relaxation).solve(cvxpy.CLARABEL)
    assert found == pytest.approx(copy.value, abs=1e-3)


@NEEDS_ECOS
def test_the_copies_of_admm_come_to_agree(monkeypatch):
    copies, solve = [], admm._CopyProgram.solve

    def recorded(*arguments):
        copies.append(solve(*arguments))
        return copies[-1]

    monkeypatch.setattr(admm._CopyProgram, "solve", recorded)
    design = admm.solve(SMALL, Options(5), Budget())
    assert copies[-1] == pytest.approx(copies[-2], abs=1e-3)
    assert copies[-1][design.mask == 1].min() > copies[-1][design.mask == 0].max()


def test_admm_says_when_ecos_is_missing(monkeypatch):
    monkeypatch.setattr(cvxpy, "installed_solvers", lambda: ["CLARABEL", "SCS"])
    with pytest.raises(beamctl.BeamctlError, match="pip install ecos"):
        beamctl.design(8, 5, [0], method="admm")


@pytest.mark.parametrize(
    ("scene", "optimum"),
    [
        ((15, 10, [-50, 0, 50], 20, 1), 0.0503022),
        ((15, 10, [-50, 0, 50], 20, 0), 0.0470618),
        ((15, 10, [0], 60, 0), 0.0105626),
        ((20, 15, [-60, -30, 0, 30, 60], 10, 1), 0.0900105),
        ((20, 15, [-60, -30, 0, 30, 60], 10, 0), 0.084177),
    ],
)
@pytest.mark.parametrize("method", ["paper", ADMM])
def test_cyclic_is_never_worse_on_the_papers_scenes(scene, optimum, method):
    reference = beamctl.design(*scene, method=method)
    assert reference.mask.sum() == scene[1]
    assert beamctl.design(*scene).cost <= reference.cost * (1 + 1e-4)
    assert 0.9999 * optimum < reference.cost < 1.3 * optimum
