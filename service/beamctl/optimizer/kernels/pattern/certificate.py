"""Lower bounds by duality.

`J` is a positive semidefinite quadratic form, so by Cauchy–Schwarz any `R′` costs at least
`tr(Γ R′)² / J(R)`, with `Γ` taken at `R`. If `Γ − diag(λ) + εI` is positive semidefinite, then
`tr(Γ R′) ≥ Σ (λ_i − ε) R′_ii`, which involves only the fixed diagonal. With
`λ_i = Re(Γ R)_ii / R_ii` that sum is `J − ε tr R`, and `ε` goes to zero as `R` nears the optimum.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.factor import POINT, SPARE, dot
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.lbfgs import CONVERGED, EXPIRED
from beamctl.optimizer.kernels.pattern.cost import nominal_s, pattern_row, pull, row_s
from beamctl.optimizer.kernels.pattern.descent import descend, negligible
from beamctl.optimizer.kernels.pattern.factor import full_width, rewiden
from beamctl.optimizer.kernels.pattern.state import Fit


@inline
def cholesky_s(f: Fit) -> float:
    """About how long one test takes."""
    return 1e-9 * f.count**2 * (6 + 2 * f.targets + 0.25 * f.count) + f.count * row_s(f)


@kernel
def dominates(f: Fit, shift: float) -> bool:
    """Whether `Γ − diag(f.multiplier) + shift · I` is positive definite, by Cholesky."""
    n, lower, row, mix = f.count, f.matrix, f.rows[0], f.rows[1]
    for i in range(n):
        element = f.members[i]
        pattern_row(f, element, row)
        for q in range(f.targets):
            mix[q] = 0
            for p in range(f.targets):
                mix[q] += f.steering[p][element] * f.cross_slope[p][q]
        for j in range(i + 1):
            value = row[j]
            for q in range(f.targets):
                value += mix[q] * f.steering[q][f.members[j]].conjugate()
            for k in range(j):
                value -= lower[i * n + k] * lower[j * n + k].conjugate()
            if j < i:
                lower[i * n + j] = value * lower[j * n + j]
            elif value.real - f.multiplier[i] + shift > 0:
                # The diagonal is stored inverted.
                lower[i * n + i] = 1 / math.sqrt(value.real - f.multiplier[i] + shift)
            else:
                return False
    return True


@kernel
def proves(f: Fit, bound: float) -> bool:
    """Whether the factor just evaluated proves that nothing on its mask costs under `bound`."""
    if bound <= 0:
        return True
    x, pulls, trace = f.work[POINT], f.work[SPARE], 0.0
    pull(f, x, pulls, f.count)
    for i in range(f.count):
        power = f.gain[f.members[i]] ** 2
        f.multiplier[i] = dot(x, pulls, i * f.width, (i + 1) * f.width) / power
        trace += power
    proved = f.cost > bound and dominates(f, (f.cost - math.sqrt(bound * f.cost)) / trace)
    tick(f.clock, cholesky_s(f))
    return proved


@entry
def proved_bound(f: Fit, cost: float, gap: float) -> float:
    """The highest bound that `proves` grants, of those `gap`, twice `gap`, … below `cost`."""
    while gap < 1 and not proves(f, cost * (1 - gap)):
        gap *= 2
    return max(cost * (1 - gap), 0.0)


@kernel
def widen(f: Fit) -> bool:
    """Give the factor four more columns, unless it has all that can matter."""
    if f.width >= full_width(f):
        return False
    f.width += STRIDE
    rewiden(f, f.work[POINT], f.width - STRIDE, f.work[SPARE])
    return True


@kernel
def settle(f: Fit, gap: float) -> int:
    """Descend until the cost is proved to be within `gap` of the best on this mask.

    A gap that stays open when the descent has converged means that the rank is too low.
    """
    tolerance = gap / 300
    for attempt in range(24):
        if descend(f, 2000, tolerance, math.inf) == EXPIRED:
            return EXPIRED
        if f.clock.deadline_s - f.clock.now_s < 3 * cholesky_s(f) + 50 * nominal_s(f):
            return EXPIRED  # too late to test the gap, or to profit from more columns
        if f.cost <= 1e3 * negligible(f) or proves(f, f.cost * (1 - gap)):
            break
        if attempt % 2 == 0 or not widen(f):
            tolerance /= 8
    return CONVERGED
