import cvxpy as cp
import numpy as np
import pytest

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal, QuietSector
from beamctl.model.problem import Problem
from beamctl.optimizer.reference.sdp import solve_covariance
from beamctl.optimizer.reference.terms import Terms

AWKWARD = Problem(
    Array((0.9, 0.0, 0.43, 1.7, 2.9, 2.35), 3.0, True, (3,), (1.0, 0.8, 1.3, 1.0, 0.9, 1.1)),
    Goal((Beam(-35, 24), Beam(20, 16, 0.6)), 2.0, (QuietSector(55, 70, 10),), 0.1),
)
MASK = np.array([1, 1, 1, 0, 1, 1])


def textbook_covariance(problem, mask, real_covariance, real_cross_term):
    """The SDP as it is written on paper: a matrix, a free α, and a term for each grid point."""
    array, on = problem.array, np.flatnonzero(mask)
    form = {"symmetric": True} if real_covariance else {"hermitian": True}
    r, alpha = cp.Variable((on.size, on.size), **form), cp.Variable(nonneg=True)
    a, (p, q) = array.steering(array.grid_deg)[on], array.steering(problem.target_deg)[on].T
    errors = cp.real(cp.sum(cp.multiply(a.conj(), r @ a), axis=0)) - alpha * problem.desired
    cross = p.conj() @ r @ q
    cost = cp.sum_squares(cp.multiply(np.sqrt(problem.weights / errors.size), errors))
    cost += problem.pair_weights[0, 1] * cp.square(cp.real(cross))
    if not real_cross_term:
        cost += problem.pair_weights[0, 1] * cp.square(cp.imag(cross))
    level = (1 - problem.goal.search_floor) * array.power / array.elements
    return cp.Problem(cp.Minimize(cost), [r >> 0, cp.diag(r) == level]).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    ("solver", "real_covariance", "real_cross_term"),
    [("clarabel", False, False), ("scs", False, False), ("scs", True, True), ("scs", False, True)],
)
def test_it_reaches_the_optimum_of_the_textbook_form(solver, real_covariance, real_cross_term):
    forms = {"real_covariance": real_covariance, "real_cross_term": real_cross_term}
    covariance = solve_covariance(AWKWARD, MASK, solver=solver, **forms)

    cost, _ = AWKWARD.evaluate(covariance)
    p, q = AWKWARD.array.steering(AWKWARD.target_deg).T
    cross = p.conj() @ (covariance - 0.1 * np.diag(np.diag(covariance))) @ q
    cost -= real_cross_term * AWKWARD.pair_weights[0, 1] * cross.imag**2
    assert AWKWARD.pair_weights[0, 1] == 2
    assert cost == pytest.approx(textbook_covariance(AWKWARD, MASK, **forms), rel=1e-4)
    assert covariance.imag.any() != real_covariance


def test_the_covariance_is_exactly_feasible_and_keeps_the_floor():
    covariance = solve_covariance(AWKWARD, MASK, solver="scs")
    assert np.diag(covariance) == pytest.approx(MASK * 0.5, abs=1e-15)
    assert np.array_equal(covariance, covariance.conj().T)
    assert not covariance[3].any()
    assert np.linalg.eigvalsh(covariance - 0.05 * np.diag(MASK))[0] > -1e-14


@pytest.mark.parametrize("mask", [[0, 1, 0, 0, 0, 0], [0, 1, 0, 0, 1, 0]])
def test_the_smallest_masks_are_solved(mask):
    assert np.diag(solve_covariance(AWKWARD, mask)) == pytest.approx(np.array(mask) * 0.5)


def test_a_size_that_would_exhaust_memory_is_refused():
    problem = Problem(Array(Array.uniform_positions(64)), AWKWARD.goal)
    with pytest.raises(InputError, match="limit for clarabel is 48"):
        solve_covariance(problem, np.ones(64))


def test_the_cost_in_the_selection_is_the_same_cost():
    covariance = solve_covariance(AWKWARD, np.ones(6), solver="scs")
    terms = Terms(AWKWARD, (covariance / 0.5 - 0.1 * np.eye(6)) / 0.9, real_cross_term=False)
    cost, alpha = AWKWARD.evaluate(covariance * np.outer(MASK, MASK))
    parent = np.array([1.0, 1, 0, 1, 1, 1])
    assert terms.fit(MASK * 1.0) == pytest.approx((cost, alpha))
    assert terms.costs_near(parent, MASK[None] * 1.0, alpha) == pytest.approx([cost])
    assert parent @ terms.linear(MASK * 1.0) == pytest.approx(MASK @ terms.linear(parent))
