"""Lower bounds by duality.

`J` is a positive semidefinite quadratic form, so by Cauchy–Schwarz any `R′` costs at least
`tr(Γ R′)² / J(R)`, with `Γ` taken at `R`. If `Γ − diag(λ) + εI` is positive semidefinite, then
`tr(Γ R′) ≥ Σ (λ_i − ε) R′_ii`, which involves only the fixed diagonal. With
`λ_i = Re(Γ R)_ii / R_ii` that sum is `J − ε tr R`, and `ε` goes to zero as `R` nears the optimum.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.cost import cross_slope, nominal_s, pattern_row, pull
from beamctl.optimizer.kernels.descent import CONVERGED, EXPIRED, POINT, SPARE, descend, negligible
from beamctl.optimizer.kernels.factor import dot, full_width, rewiden
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.model import Model


@inline
def cholesky_s(m: Model) -> float:
    """About how long one test takes."""
    return 1e-9 * m.count**2 * (6 + 2 * m.targets + 0.25 * m.count)


@kernel
def dominates(m: Model, shift: float) -> bool:
    """Whether `Γ − diag(m.multiplier) + shift · I` is positive definite, by Cholesky."""
    n, lower, row, mix = m.count, m.matrix, m.rows[0], m.rows[1]
    for i in range(n):
        element = m.members[i]
        pattern_row(m, element, row)
        for q in range(m.targets):
            mix[q] = 0
            for p in range(m.targets):
                mix[q] += m.steering[p][element] * cross_slope(m, p, q)
        for j in range(i + 1):
            value = row[j]
            for q in range(m.targets):
                value += mix[q] * m.steering[q][m.members[j]].conjugate()
            for k in range(j):
                value -= lower[i * n + k] * lower[j * n + k].conjugate()
            if j < i:
                lower[i * n + j] = value * lower[j * n + j]
            elif value.real - m.multiplier[i] + shift > 0:
                # The diagonal is stored inverted.
                lower[i * n + i] = 1 / math.sqrt(value.real - m.multiplier[i] + shift)
            else:
                return False
    return True


@kernel
def proves(m: Model, bound: float) -> bool:
    """Whether the factor just evaluated proves that nothing on its mask costs under `bound`."""
    if bound <= 0:
        return True
    x, pulls, trace = m.work[POINT], m.work[SPARE], 0.0
    pull(m, x, pulls, m.count)
    for i in range(m.count):
        power = m.gain[m.members[i]] ** 2
        m.multiplier[i] = dot(x, pulls, i * m.width, (i + 1) * m.width) / power
        trace += power
    proved = m.cost > bound and dominates(m, (m.cost - math.sqrt(bound * m.cost)) / trace)
    tick(m.clock, cholesky_s(m))
    return proved


@entry
def proved_bound(m: Model, cost: float, gap: float) -> float:
    """The highest bound that `proves` grants, of those `gap`, twice `gap`, … below `cost`."""
    while gap < 1 and not proves(m, cost * (1 - gap)):
        gap *= 2
    return max(cost * (1 - gap), 0.0)


@kernel
def widen(m: Model) -> bool:
    """Give the factor four more columns, unless it has all that can matter."""
    if m.width >= full_width(m):
        return False
    m.width += STRIDE
    rewiden(m, m.work[POINT], m.width - STRIDE, m.work[SPARE])
    return True


@kernel
def settle(m: Model, gap: float) -> int:
    """Descend until the cost is proved to be within `gap` of the best on this mask.

    A gap that stays open when the descent has converged means that the rank is too low.
    """
    tolerance = gap / 300
    for attempt in range(24):
        if descend(m, 2000, tolerance, math.inf) == EXPIRED:
            return EXPIRED
        if m.clock.deadline_s - m.clock.now_s < 3 * cholesky_s(m) + 50 * nominal_s(m):
            return EXPIRED  # too late to test the gap, or to profit from more columns
        if m.cost <= 1e3 * negligible(m) or proves(m, m.cost * (1 - gap)):
            break
        if attempt % 2 == 0 or not widen(m):
            tolerance /= 8
    return CONVERGED
