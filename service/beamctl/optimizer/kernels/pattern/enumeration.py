"""The exact method: visit every mask, and prove of each that it is no better than the best."""

import math

from beamctl.optimizer.kernels.clock import expired, run_until, tick
from beamctl.optimizer.kernels.factor import POINT, list_free
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lbfgs import CONVERGED, EXPIRED
from beamctl.optimizer.kernels.pattern.certificate import proved_bound, proves, widen
from beamctl.optimizer.kernels.pattern.descent import descend, negligible
from beamctl.optimizer.kernels.pattern.factor import start_factor
from beamctl.optimizer.kernels.pattern.pool import (
    Pool,
    best_slot,
    extent,
    handicap,
    mask_key,
    offer,
    resize_factors,
)
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.tour import Tour, next_choice

GAP = 5e-4  # each mask is proved to cost no less than this far under the best


@entry
def enumerate_masks(f: Fit, pool: Pool, tour: Tour, until_s: float) -> bool:
    """Go on with the tour; True once it is complete. A better mask goes into the pool."""
    run_until(f.clock, until_s, 0.0)
    f.count = pool.count
    tour.best = min(tour.best, pool.cost[best_slot(pool)])
    while not expired(f.clock):
        for i in range(f.count):
            f.members[i] = tour.order[tour.choice[i]]
        list_free(f)
        tick(f.clock, 1e-8 * f.usable)
        if not (f.symmetric and _has_earlier_twin(f)):
            f.width = pool.width
            start_factor(f, f.work[POINT])
            bound = _bound_mask(f, pool, tour)
            if bound < 0:
                return False
            tour.bound = min(tour.bound, bound)
        tour.visited += 1
        if not next_choice(tour.choice, f.count, f.usable):
            return True
    return False


@kernel
def _bound_mask(f: Fit, pool: Pool, tour: Tour) -> float:
    """A proved lower bound for the mask in `f`, or −1 if time ran out."""
    steps, tolerance, factor = 8, 1e-6, handicap(f, pool)
    for attempt in range(40):
        why = descend(f, steps, tolerance, math.inf)
        if f.cost * factor < tour.best:
            tour.best = f.cost * factor
            _keep(f, pool)
        if why == EXPIRED:
            return -1.0
        if tour.best <= 1e3 * negligible(f):
            return 0.0
        if proves(f, tour.best / factor * (1 - GAP)):
            return tour.best * (1 - GAP)
        steps = min(steps * (attempt % 2 + 1), 1000)
        if why == CONVERGED and not widen(f):
            tolerance /= 30
    descend(f, 0, 0.0, math.inf)
    return factor * proved_bound(f, tour.best / factor, GAP)


@kernel
def _keep(f: Fit, pool: Pool) -> None:
    if f.width > pool.width:
        resize_factors(f, pool, f.width)
    offer(f, pool, pool.on_air)
    if mask_key(f) == pool.key[pool.on_air]:  # `offer` leaves that slot alone
        pool.cost[pool.on_air] = f.cost * handicap(f, pool)


@kernel
def _has_earlier_twin(f: Fit) -> bool:
    """Whether a shift or the mirror image of this mask is usable and comes before it."""
    low, high = extent(f)
    shifted = low > 0
    for i in range(f.count):
        shifted = shifted and f.at_site[f.site[f.members[i]] - 1] >= 0
    if shifted:
        return True
    order = 0
    for i in range(f.count):
        image = low + high - f.site[f.members[f.count - 1 - i]]
        if f.at_site[image] < 0:
            return False
        order = order or image - f.site[f.members[i]]
    return order < 0
