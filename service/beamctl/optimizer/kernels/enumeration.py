"""The exact method: visit every mask, and prove of each that it is no better than the best."""

import math

from beamctl.optimizer.kernels.certificate import proved_bound, proves, widen
from beamctl.optimizer.kernels.clock import expired, run_until, tick
from beamctl.optimizer.kernels.descent import CONVERGED, EXPIRED, POINT, descend, negligible
from beamctl.optimizer.kernels.factor import start_factor
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.model import Model
from beamctl.optimizer.kernels.pool import (
    Pool,
    best_slot,
    extent,
    handicap,
    list_free,
    mask_key,
    offer,
    resize_factors,
)
from beamctl.optimizer.kernels.struct import Ints, Record

GAP = 5e-4  # each mask is proved to cost no less than this far under the best


class Tour(Record):
    order: Ints  # the usable elements, by site
    choice: Ints  # the next mask, as rising indices into `order`
    visited: int
    best: float
    bound: float  # over the masks visited


@entry
def enumerate_masks(m: Model, pool: Pool, tour: Tour, until_s: float) -> bool:
    """Go on with the tour; True once it is complete. A better mask goes into the pool."""
    run_until(m.clock, until_s)
    m.count = pool.count
    tour.best = min(tour.best, pool.cost[best_slot(pool)])
    while not expired(m.clock):
        for i in range(m.count):
            m.members[i] = tour.order[tour.choice[i]]
        list_free(m)
        tick(m.clock, 1e-8 * m.usable)
        if not (m.symmetric and _has_earlier_twin(m)):
            m.width = pool.width
            start_factor(m, m.work[POINT])
            bound = _bound_mask(m, pool, tour)
            if bound < 0:
                return False
            tour.bound = min(tour.bound, bound)
        tour.visited += 1
        if not _step(tour.choice, m.count, m.usable):
            return True
    return False


@kernel
def _bound_mask(m: Model, pool: Pool, tour: Tour) -> float:
    """A proved lower bound for the mask in `m`, or −1 if time ran out."""
    steps, tolerance, factor = 12, 1e-6, handicap(m, pool)
    for attempt in range(40):
        why = descend(m, steps, tolerance, math.inf)
        if m.cost * factor < tour.best:
            tour.best = m.cost * factor
            _keep(m, pool)
        if why == EXPIRED:
            return -1.0
        if tour.best <= 1e3 * negligible(m):
            return 0.0
        if proves(m, tour.best / factor * (1 - GAP)):
            return tour.best * (1 - GAP)
        steps = min(steps * (attempt % 2 + 1), 1000)
        if why == CONVERGED and not widen(m):
            tolerance /= 30
    descend(m, 0, 0.0, math.inf)
    return factor * proved_bound(m, tour.best / factor, GAP)


@kernel
def _keep(m: Model, pool: Pool) -> None:
    if m.width > pool.width:
        resize_factors(m, pool, m.width)
    offer(m, pool, pool.on_air)
    if mask_key(m) == pool.key[pool.on_air]:  # `offer` leaves that slot alone
        pool.cost[pool.on_air] = m.cost * handicap(m, pool)


@kernel
def _has_earlier_twin(m: Model) -> bool:
    """Whether a shift or the mirror image of this mask is usable and comes before it."""
    low, high = extent(m)
    shifted = low > 0
    for i in range(m.count):
        shifted = shifted and m.at_site[m.site[m.members[i]] - 1] >= 0
    if shifted:
        return True
    order = 0
    for i in range(m.count):
        image = low + high - m.site[m.members[m.count - 1 - i]]
        if m.at_site[image] < 0:
            return False
        order = order or image - m.site[m.members[i]]
    return order < 0


@kernel
def _step(choice: Ints, count: int, available: int) -> bool:
    """The next combination in lexicographic order; False after the last."""
    for i in range(count - 1, -1, -1):
        if choice[i] < available - count + i:
            choice[i] += 1
            for j in range(i + 1, count):
                choice[j] = choice[j - 1] + 1
            return True
    return False
