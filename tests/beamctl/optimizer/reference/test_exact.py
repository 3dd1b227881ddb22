"""Method `exact` against brute force: the SDP through cvxpy on every mask."""

import itertools
from functools import cache

import numpy as np
import pytest

import beamctl
from beamctl.optimizer.reference.sdp import solve_covariance

KINDS = ("uniform", "failed", "irregular", "irregular, failed", "gains, quiet, floor, mirrored")
LARGE = {"elements": 24, "active": 12, "targets": [-35, 10, 42], "width_deg": 14}


def scene(kind, seed):
    random = np.random.default_rng([KINDS.index(kind), seed])
    elements = 7 if "failed" in kind else 6
    count = random.integers(1, 4)
    beams = random.uniform([-70, 8, 0.5], [70, 40, 1], (count, 3))
    request = {
        "elements": elements,
        "active": int(random.integers(3, 5)),
        "targets": [beamctl.Target(*beam) for beam in beams],
        "cross_weight": random.choice([0, 1, 5]),
    }
    if "failed" in kind:
        request["failed"] = [int(random.integers(elements))]
    if "irregular" in kind:
        request["positions_wavelengths"] = random.permutation(
            np.cumsum(random.uniform(0.3, 0.9, elements))
        )
    if "gains" in kind:
        request["gains"] = random.uniform(0.7, 1.3, elements)
        request |= {"quiet": [(72, 90, 10)], "search_floor": 0.2, "mirrored": True, "power": 3}
    return request


def brute_force(problem, active):
    """`(J, α)` of every mask, `J` with its handicap. Each is of a feasible covariance, so true."""
    elements = np.arange(problem.array.elements)
    usable = np.setdiff1d(elements, problem.array.failed)
    masks = [np.isin(elements, on) for on in itertools.combinations(usable, active)]
    fits = np.array([problem.evaluate(solve_covariance(problem, mask)) for mask in masks])
    fits[:, 0] *= problem.array.handicap(masks)
    return fits


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_it_finds_the_best_mask_and_proves_it(kind, seed):
    request = scene(kind, seed)
    design = beamctl.design(method="exact", **request)
    lowest = brute_force(design.problem, request["active"])[:, 0].min()
    assert (design.stop, design.mask.sum()) == ("proved", request["active"])
    assert not design.mask[request.get("failed", [])].any()
    handicap = design.problem.array.handicap
    assert design.cost * handicap(design.mask) == pytest.approx(lowest, rel=1e-3)
    assert design.cost == pytest.approx(design.problem.evaluate(design.covariance)[0])
    assert 0.999 * design.cost <= design.lower_bound <= lowest / handicap(design.mask)
    for budget_ms in (0.001, 0.1, 0.3, 1):
        hurried = beamctl.design(method="exact", budget_ms=budget_ms, **request)
        least = lowest / handicap(hurried.mask)
        assert 0 <= hurried.lower_bound <= least <= hurried.cost * (1 + 1e-4)


def test_the_bound_on_a_fixed_mask_is_that_masks():
    design = beamctl.design(mask="1101101", targets=[-40, 15], method="exact")
    true_cost, _ = design.problem.evaluate(solve_covariance(design.problem, design.mask))
    assert 0.999 * true_cost <= design.lower_bound <= true_cost


@cache
def good_cost():
    """Of the large scene. It is a true cost, so no bound may lie above it."""
    design = beamctl.design(**LARGE, budget_ms=200)
    return design.problem.evaluate(solve_covariance(design.problem, design.mask))[0]


@pytest.mark.parametrize("budget_ms", [0.01, 3, 100])
def test_a_budget_stops_it_with_a_bound_that_holds(budget_ms):
    design = beamctl.design(**LARGE, method="exact", budget_ms=budget_ms)
    assert (design.stop, design.mask.sum()) == ("budget", 12)
    assert 0 <= design.lower_bound <= min(design.cost, good_cost())


def test_ctrl_c_stops_it_with_its_best_design_and_a_bound_that_holds():
    reports = []

    def interrupt(done, total, best_cost):
        reports.append((done, total, best_cost))
        if done:
            raise KeyboardInterrupt

    design = beamctl.design(**LARGE, method="exact", progress=interrupt)
    assert reports[0][:2] == (0, 2_704_156)
    assert (design.stop, design.mask.sum()) == ("interrupted", 12)
    assert design.cost <= reports[-1][2] * (1 + 1e-3)
    assert 0 < design.lower_bound <= min(design.cost, good_cost())


COUNTED = {"elements": 6, "active": 5, "targets": [20], "width_deg": 30, "method": "exact"}


@cache
def best_of_each_count():
    """`(J, α)` of the mask with the lowest `J`, for 1 to 6 elements."""
    problem = beamctl.design(**COUNTED).problem
    return np.array([min(map(tuple, brute_force(problem, count))) for count in range(1, 7)])


@pytest.mark.parametrize("penalty", [1e-4, 0.01, 0.02, 1])
def test_a_penalty_gives_the_best_count(penalty):
    totals = best_of_each_count()[:, 0] + penalty * np.abs(np.arange(1, 7) - 5)
    design = beamctl.design(**COUNTED, penalty=penalty)
    assert design.mask.sum() == 1 + totals.argmin()
    if design.mask.sum() in (1, 5):
        assert any("collapsed" in words for words in design.warnings) == (design.mask.sum() == 1)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_max_error_gives_the_fewest_elements(count):
    costs, alphas = best_of_each_count().T
    errors = costs / alphas**2
    limit = 1.01 * errors[count - 1]
    design = beamctl.design(**COUNTED, max_error=limit)
    assert design.relative_error <= limit
    assert design.mask.sum() == 1 + np.argmax(errors <= limit)
