"""The covariance against cvxpy, and the mask against the best of all masks."""

import numpy as np
import pytest

import beamctl
from beamctl.optimizer.reference.sdp import solve_covariance
from support import oracle

# From a search of every mask by another solver; each agrees with Clarabel to 0.01%.
OPTIMA = [
    (15, 10, (-50, 0, 50), 20, 1, 0.0503022),
    (15, 10, (-50, 0, 50), 20, 0, 0.0470618),
    (15, 10, (0,), 60, 0, 0.0105626),
    (20, 15, (-60, -30, 0, 30, 60), 10, 1, 0.0900105),
    (20, 15, (-60, -30, 0, 30, 60), 10, 0, 0.084177),
    (15, 10, (-35, 10, 42), 14, 1, 0.0698385),
    (15, 10, (25,), 20, 0, 0.0752624),
]


def scene(seed, most_elements):
    random = np.random.default_rng(seed)
    elements = int(random.integers(6, most_elements + 1))
    request = {
        "elements": elements,
        "active": int(random.integers(2, elements - 1)),
        "targets": random.uniform(-75, 75, random.integers(1, 6)),
        "width_deg": random.uniform(4, 45),
        "cross_weight": random.choice([0, 1, 1, 30]),
    }
    extras = (
        {},
        {"positions_wavelengths": np.arange(elements) / 2 + random.uniform(-0.2, 0.2, elements)},
        {"quiet": [(-10, 15, 100)], "search_floor": 0.1},
        {"gains": random.uniform(0.6, 1.4, elements), "spacing_wavelengths": 0.7},
    )
    return request | extras[seed % 4], random


@pytest.mark.parametrize("method", ["cyclic", "exact"])
@pytest.mark.parametrize(("elements", "active", "targets", "width", "cross", "best"), OPTIMA)
def test_the_known_optima_are_met(elements, active, targets, width, cross, best, method):
    design = beamctl.design(elements, active, targets, width, cross, method)
    oracle.assert_feasible(design, active)
    assert oracle.cost(design.covariance, targets, width, cross)[0] == pytest.approx(best, rel=2e-4)
    if method == "exact":
        assert 0.999 * design.cost <= design.lower_bound <= best


@pytest.mark.parametrize("seed", range(16))
def test_a_fixed_mask_is_within_a_thousandth_of_the_sdp(seed):
    request, random = scene(seed, 18)
    mask = (random.permutation(request["elements"]) < request["active"]).astype(int)
    design = beamctl.design(**request, mask=mask)
    best, _ = design.problem.evaluate(solve_covariance(design.problem, mask))
    assert design.mask_given
    assert np.array_equal(design.mask, mask)
    assert design.cost == pytest.approx(best, rel=1e-3)
    assert 0.998 * best <= beamctl.design(**request, mask=mask, method="exact").lower_bound <= best


def test_the_fft_path_is_within_a_thousandth_of_the_sdp():
    mask = (np.random.default_rng(0).permutation(32) < 22).astype(int)
    design = beamctl.design(targets=(-35, 10, 42), width_deg=14, mask=mask)
    best, _ = design.problem.evaluate(solve_covariance(design.problem, mask, solver="scs"))
    assert design.cost == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(100, 120))
def test_with_no_budget_the_search_finds_the_best_mask(seed):
    request, _ = scene(seed, 13)
    request["failed"] = [seed % 5] if seed % 3 == 0 else []
    design = beamctl.design(**request)
    assert design.stop == "converged"
    assert design.cost <= 1.01 * beamctl.design(**request, method="exact").lower_bound


@pytest.mark.parametrize(("elements", "active"), [(2, 1), (2, 2), (5, 1), (5, 5)])
@pytest.mark.parametrize("method", ["cyclic", "exact"])
def test_the_smallest_choices(elements, active, method):
    design = beamctl.design(elements, active, [20], 40, method=method)
    oracle.assert_feasible(design, active)
    best, _ = design.problem.evaluate(solve_covariance(design.problem, design.mask))
    assert design.cost == pytest.approx(best, rel=1e-3)
