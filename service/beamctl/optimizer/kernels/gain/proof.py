"""Upper bounds on the lift by duality, and the visit to every mask that proves the best.

At any prices, a covariance that keeps the limits has a lift of at most
`−tr(Γ R) / N + Σ slope_k · bound_k²`, where `Γ = Σ slope_k a_k a_kᴴ` and the second sum is over the
quiet probes. If `Γ + diag(μ) + εI` is positive semidefinite, then `−tr(Γ R) ≤ Σ μ_i + N ε` for
every `R` with a unit diagonal. With `μ_i = −Re(Γ R)_ii` at the factor in hand, `ε` goes to zero as
that nears the optimum.
"""

import math

from beamctl.optimizer.kernels.clock import expired, run_until, tick
from beamctl.optimizer.kernels.factor import POINT, TRIAL, dot, list_free
from beamctl.optimizer.kernels.gain.proposal import random_drives, select, share_prices, stir
from beamctl.optimizer.kernels.gain.state import Search, best_score, mask_key, offer
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lbfgs import EXPIRED
from beamctl.optimizer.kernels.probing.loss import clear_prices
from beamctl.optimizer.kernels.probing.polish import measure, polish
from beamctl.optimizer.kernels.probing.probes import pull, watched
from beamctl.optimizer.kernels.struct import Complexes
from beamctl.optimizer.kernels.tour import Tour, next_choice

GAP = 7e-4  # each mask is proved to reach no more than this far above the best


@entry
def enumerate_masks(g: Search, tour: Tour, until_s: float, matrix: Complexes) -> bool:
    """Go on with the tour; True once it is complete. A given mask is a tour of one."""
    p = g.probes
    run_until(p.clock, until_s, 0.0)
    while not expired(p.clock):
        own = 0
        for i in range(p.count):
            p.members[i] = tour.order[tour.choice[i]]
            own += g.element_hash[p.members[i]]
        if g.fixed or own == mask_key(g):  # else its image through the centre stands for it
            list_free(g.probes)
            bound = _bound_mask(g, matrix)
            if bound < 0:
                return False
            tour.bound = max(tour.bound, bound)
        tick(p.clock, 1e-8 * p.usable)
        tour.visited += 1
        if g.fixed or not next_choice(tour.choice, p.count, p.usable):
            return True
    return False


@kernel
def _bound_mask(g: Search, matrix: Complexes) -> float:
    """A proved bound for the mask in the probes, or −1 if time ran out."""
    p = g.probes
    clear_prices(p)
    random_drives(g)
    select(g, True, True, 4, math.inf)
    share_prices(g)
    tolerance = 0.1
    for attempt in range(24):
        stir(g, 0.1 if attempt % 4 == 0 else 0.0)
        if polish(p, 1 + 2 * attempt, 10 + 10 * attempt, tolerance, -math.inf) == EXPIRED:
            return -1.0
        if p.merit > best_score(g) and p.excess < GAP:
            offer(g, 0.0)
        measure(p, p.work[POINT])
        if _proves(g, best_score(g) * (1 + GAP), matrix):
            return best_score(g) * (1 + GAP)
        tolerance = max(0.3 * tolerance, 1e-3 * GAP)
    gap = GAP
    while gap < 1e6 and not _proves(g, best_score(g) + gap, matrix):
        gap *= 2
    return best_score(g) + gap


@kernel
def _proves(g: Search, bound: float, lower: Complexes) -> bool:
    """Whether the factor just measured proves that nothing on its mask lifts above `bound`."""
    p, x, pulls = g.probes, g.probes.work[POINT], g.probes.work[TRIAL]
    n, shift = p.count, bound
    pull(p, pulls, n, 0, p.width)
    for i in range(n):
        g.strength[i] = -2 * n * dot(x, pulls, i * p.width, (i + 1) * p.width)
        shift -= g.strength[i] / n
    for k in range(p.lit_from):
        shift -= p.slope[k] * p.bound[k] ** 2
    tick(p.clock, 1e-9 * n * n * (watched(p) + 0.25 * n))
    for i in range(n if shift > 0 else 0):  # Cholesky, with the diagonal stored inverted
        row = p.steering[p.members[i]]
        for j in range(i + 1):
            other, value = p.steering[p.members[j]], 0j
            for k in range(watched(p)):
                value += p.slope[k] * row[k] * other[k].conjugate()
            for a in range(p.targets if p.most_correlation < 1 else 0):
                for b in range(p.targets):
                    mix = p.cross_slope[a][b] * other[p.lit_to + b].conjugate()
                    value += row[p.lit_to + a] * mix
            for k in range(j):
                value -= lower[i * n + k] * lower[j * n + k].conjugate()
            if j < i:
                lower[i * n + j] = value * lower[j * n + j]
            elif value.real + g.strength[i] + shift > 0:
                lower[i * n + i] = 1 / math.sqrt(value.real + g.strength[i] + shift)
            else:
                return False
    return shift > 0
