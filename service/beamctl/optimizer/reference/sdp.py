"""The covariance step as a semidefinite program, through cvxpy.

The unknown is the correlation matrix `C`: `R` scaled to a unit diagonal. With `α` eliminated, `J`
is the squared norm of an affine function of the entries above that diagonal.
"""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from beamctl.errors import BeamctlError, InputError
from beamctl.model.elements import Measured
from beamctl.model.problem import Problem
from beamctl.optimizer.reference.conic import solve_conic

# Elements on. Clarabel's memory grows with their fourth power.
MAX_ACTIVE = {"scs": 128, "clarabel": 48}


@dataclass(frozen=True, slots=True)
class Form:
    """The solver, and whether to use the paper's real `R` and real-part cross term."""

    solver: str = "clarabel"
    real_covariance: bool = False
    real_cross_term: bool = False


def solve_covariance(problem: Problem, mask: ArrayLike, **form: Any) -> NDArray[np.complex128]:
    """The best `M×M` covariance on `mask`: exactly feasible, with the goal's floor in it.

    The keywords are the fields of `Form`.
    """
    selection = np.asarray(mask, dtype=float)
    return to_covariance(problem, selection, solve_correlation(problem, selection, Form(**form)))


def to_covariance(
    problem: Problem, mask: NDArray[np.float64], correlation: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """The `R` that the elements of `mask` send with this correlation."""
    share = problem.array.power / problem.array.elements
    return problem.add_floor(np.where(np.outer(mask, mask) > 0, share * correlation, 0j))


def solve_correlation(
    problem: Problem, mask: NDArray[np.float64], form: Form, limit_s: float = math.inf
) -> NDArray[np.complex128]:
    """The best `M×M` correlation on `mask`, or the one that `limit_s` allows.

    The cost says nothing of an element that is off, so it is left uncorrelated with the rest.
    """
    on = np.flatnonzero(mask)
    check_size(on.size, form.solver)
    correlation = np.eye(mask.size, dtype=np.complex128)
    if on.size > 1:
        correlation[np.ix_(on, on)] = repair(_solve_block(problem, on, form, limit_s))
    return correlation


def check_size(active: int, solver: str) -> None:
    if active > MAX_ACTIVE[solver]:
        raise InputError(
            f"the SDP through cvxpy would have {active} elements; "
            f"the limit for {solver} is {MAX_ACTIVE[solver]}"
        )


def _solve_block(
    problem: Problem, on: NDArray[np.intp], form: Form, limit_s: float
) -> NDArray[np.complex128]:
    """`C` on the elements `on`."""
    size = on.size
    real = cp.Variable((size, size), symmetric=True)
    rows, columns = np.triu_indices(size, 1)
    if form.real_covariance:
        imaginary, cone = cp.Constant(np.zeros(rows.size)), real
    else:
        imaginary = cp.Variable(rows.size)
        upper = cp.vec_to_upper_tri(imaginary, strict=True)
        cone = cp.bmat([[real, upper.T - upper], [upper - upper.T, real]])
    entries = cp.hstack([real[rows, columns], imaginary])
    cost = _pattern_term(problem, on, entries)
    if problem.pair_weights.any():
        cost += _cross_term(problem, on, entries, form.real_cross_term)
    program = cp.Problem(cp.Minimize(cost), [cp.diag(real) == 1, cone >> 0])
    solved = solve_conic(program, form.solver.upper(), **solver_settings(form.solver, limit_s))
    block = np.eye(size, dtype=np.complex128)
    if solved:
        block[rows, columns] = real.value[rows, columns] + 1j * imaginary.value
    elif limit_s == math.inf:
        raise BeamctlError(f"{form.solver} could not solve for the covariance")
    return block


def _scaled(problem: Problem, on: NDArray[np.intp], steering: NDArray[Any]) -> NDArray[Any]:
    """A row for each direction, scaled so that the pattern is of order 1."""
    return np.asarray(steering[on].T / np.linalg.norm(problem.array.amplitudes[on]))


def _pattern_term(problem: Problem, on: NDArray[np.intp], entries: Any) -> Any:
    """`P = ‖a‖² + 2 Re Σ_{i<j} conj(a_i) a_j C_ij`. Pairs of one separation share a term, unless
    each element has a pattern of its own."""
    array, (rows, columns) = problem.array, np.triu_indices(on.size, 1)
    gains, apart = array.amplitudes[on], np.round(array.xy[on][columns] - array.xy[on][rows], 9)
    kinds = np.arange(rows.size) if isinstance(array.element, Measured) else apart @ [1, 1j]
    _, first, index = np.unique(kinds, return_index=True, return_inverse=True)
    products = gains[rows] * gains[columns]
    gather = scipy.sparse.csr_array((products / (gains @ gains), (index, np.arange(rows.size))))
    a = _scaled(problem, on, problem.grid.steering)
    waves = 2 * a[:, rows[first]].conj() * a[:, columns[first]] * (gains @ gains / products[first])
    basis = np.column_stack([waves.real, -waves.imag, (abs(a) ** 2).sum(axis=1)])

    # α is linear in the pattern and the power, and only the last column has any power.
    heights = [problem.height(column, k == 2 * first.size) for k, column in enumerate(basis.T)]
    roots = np.sqrt(problem.weights / problem.weights.size)
    residual = roots[:, None] * (basis - np.outer(problem.desired, heights))
    # The grid has many more points than the pattern has degrees of freedom.
    _, strengths, directions = np.linalg.svd(residual, full_matrices=False)
    kept = strengths >= 1e-9 * strengths[0]
    factor = strengths[kept, None] * directions[kept]
    sums = scipy.sparse.block_diag([gather, gather], format="csr")
    return cp.sum_squares(factor[:, :-1] @ (sums @ entries) + factor[:, -1])


def _cross_term(problem: Problem, on: NDArray[np.intp], entries: Any, real_part: bool) -> Any:
    """`Σ c_pq |a_pᴴ C a_q|²`, or the same of the real parts alone."""
    p, q = np.nonzero(problem.pair_weights)
    a = _scaled(problem, on, problem.target_steering)
    left, right = np.sqrt(problem.pair_weights[p, q])[:, None] * a[p].conj(), a[q]
    rows, columns = np.triu_indices(on.size, 1)
    above, below = left[:, rows] * right[:, columns], left[:, columns] * right[:, rows]
    terms = np.column_stack([above + below, 1j * (above - below), (left * right).sum(axis=1)])
    factor = terms.real if real_part else np.vstack([terms.real, terms.imag])
    return cp.sum_squares(factor[:, :-1] @ entries + factor[:, -1])


def solver_settings(solver: str, limit_s: float = math.inf) -> dict[str, object]:
    if solver == "clarabel":
        return {"time_limit": limit_s, "max_threads": 1}
    no_limit = 0.0
    return {
        "eps_abs": 1e-6,
        "eps_rel": 1e-6,
        "max_iters": 20_000,
        "time_limit_secs": limit_s if limit_s < math.inf else no_limit,
    }


def repair(upper: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A true correlation matrix near the solver's, which is feasible only to its tolerance."""
    values, vectors = np.linalg.eigh(upper, UPLO="U")
    factor = vectors * np.sqrt(np.maximum(values, 0))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    above = np.triu(factor @ factor.conj().T, 1)
    return np.asarray(above + above.conj().T + np.eye(len(above)), dtype=np.complex128)
