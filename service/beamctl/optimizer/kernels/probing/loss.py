"""The augmented Lagrangian of a goal's constraints (Nocedal and Wright, section 17.4).

    maximise t   with   g_k / bound_k ≥ t            in the beams
                        √g_k ≤ bound_k               in the quiet regions
                        |C_pq| ≤ c √(g_p g_q)        between resolved targets

Each constraint `h ≤ 0` with price `λ` adds `(max(λ + ρh, 0)² − λ²) / 2ρ` to the loss `−t`, and
`max(λ + ρh, 0)` is its next price. The best `t` is found at each evaluation: the beams' next
prices sum to 1. Limits are on amplitudes, so a deep one bends the loss no more than a mild one.
"""

import math

from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store, total, zero
from beamctl.optimizer.kernels.probing.probes import Probes, add_drive, square

_LEAST_EXCESS_PRICE = 2.0  # what the merit pays for an amplitude over a limit, beyond its price


@inline
def hinge(price: float, excess: float, stiffness: float, dearest: float) -> tuple[float, float]:
    """One constraint's part of the loss, and its next price."""
    following = min(max(price + stiffness * excess, 0.0), dearest)
    return following * excess - (following - price) ** 2 / (2 * stiffness), following


@kernel
def weigh(p: Probes) -> float:
    """The loss, from the gains and cross terms. Sets the next prices, the slopes and the merit."""
    p.excess = p.merit = p.gap = 0.0
    loss = _weigh_beams(p) if p.lit_to > p.lit_from else 0.0
    for k in range(p.lit_from):
        amplitude = math.sqrt(p.gain[k])
        excess = amplitude - p.bound[k]
        part, price = hinge(p.price[k], excess, p.firmness, p.dearest[k])
        p.next_price[k], p.slope[k] = price, price / (2 * amplitude + 1e-30)
        loss += part
        charge(p, excess, price, p.dearest[k])
    for k in range(p.lit_to, p.lit_to + p.targets):
        p.slope[k] = 0.0
    if p.most_correlation < 1:
        loss += _weigh_pairs(p)
    return loss


@inline
def charge(p: Probes, excess: float, price: float, dearest: float) -> None:
    """Enter one limit in the merit and the gap. One at its highest price is given up."""
    if excess <= 0:
        p.gap -= price * excess
        return
    p.merit -= price * excess
    if price < dearest and excess > p.excess:
        p.merit -= _LEAST_EXCESS_PRICE * (excess - p.excess)
        p.excess = excess


@kernel
def _weigh_beams(p: Probes) -> float:
    """Fill the lowest of `g / bound − price / ρ` with `1 / ρ`, as with water. Its top is `t`."""
    first, last, give = p.lit_from, p.lit_to, 1 / p.stiffness
    lift = lowest = math.inf
    for k in range(first, last):
        ratio = p.gain[k] / p.bound[k]
        p.slope[k] = ratio - give * p.price[k]
        lift, lowest = min(lift, ratio), min(lowest, p.slope[k])
    surface, under = lowest + give, last - first + 1
    while True:
        volume, wet = give, 0
        for k in range(first, last):
            volume += p.slope[k] if p.slope[k] < surface else 0.0
            wet += p.slope[k] < surface
        if wet >= under or wet == 0:
            break
        surface, under = volume / wet, wet
    surface = min(surface, p.most_lift)
    loss, p.lift, p.merit = -surface, lift, min(lift, p.most_lift)
    for k in range(first, last):
        price = max(p.stiffness * (surface - p.slope[k]), 0.0)
        loss += 0.5 * give * (price * price - p.price[k] ** 2)
        p.next_price[k], p.slope[k] = price, -price / p.bound[k]
        p.gap += price * (p.gain[k] / p.bound[k] - p.merit)
    return loss


@kernel
def _weigh_pairs(p: Probes) -> float:
    """The price of a pair is complex, and the penalty is the squared distance from a disc. So it
    is smooth even at a limit of zero. `resolved` holds the scale of each pair's cross term."""
    loss = 0.0
    for a in range(p.targets):
        for b in range(a):
            scale, first, second = p.resolved[a][b], p.lit_to + a, p.lit_to + b
            radius = scale * p.most_correlation * math.sqrt(p.gain[first] * p.gain[second])
            shifted = scale * p.cross[a][b] + p.pair_price[a][b] / p.firmness
            size = math.sqrt(square(shifted)) + 1e-300
            price = p.firmness * max(size - radius, 0.0) if scale > 0 else 0.0
            loss += (price * price - square(p.pair_price[a][b])) / (2 * p.firmness)
            p.next_pair_price[a][b] = price / size * shifted
            p.cross_slope[a][b] = 0.5 * scale * p.next_pair_price[a][b]
            p.cross_slope[b][a] = p.cross_slope[a][b].conjugate()
            p.slope[first] -= price * radius / (2 * p.gain[first] + 1e-30)
            p.slope[second] -= price * radius / (2 * p.gain[second] + 1e-30)
            charge(p, scale * math.sqrt(square(p.cross[a][b])) - radius, price, math.inf)
    return loss


@kernel
def correlate_targets(p: Probes) -> None:
    for a in range(p.targets):
        first = p.fields[p.lit_to + a]
        for b in range(a):
            second, product = p.fields[p.lit_to + b], zero()
            for at in range(0, p.width, STRIDE):
                product += load(first, at) * conj(load(second, at))
            p.cross[a][b] = total(1 / p.count * product)


@kernel
def set_drives(p: Probes, scale: float) -> None:
    """Drives whose pull is `scale · N / 2` times the gradient of what `weigh` gave. The targets'
    come first, in order, if the loss reads them."""
    p.driven = 0
    if p.most_correlation < 1 or p.most_sidelobe > 0:
        for a in range(p.targets):
            drive = add_drive(p, p.lit_to + a, scale * p.slope[p.lit_to + a])
            for b in range(p.targets if p.most_correlation < 1 else 0):
                mix, field = scale * p.cross_slope[a][b], p.fields[p.lit_to + b]
                for at in range(0, p.width, STRIDE):
                    store(drive, at, load(drive, at) + mix * load(field, at))
    for k in range(p.lit_to):
        if p.slope[k] != 0:
            add_drive(p, k, scale * p.slope[k])


@kernel
def adopt_prices(p: Probes) -> None:
    for k in range(p.lit_to):
        p.price[k] = p.next_price[k]
    for a in range(p.targets):
        for b in range(a if p.most_correlation < 1 else 0):
            p.pair_price[a][b] = p.next_pair_price[a][b]
        for lag in range(p.length if p.most_sidelobe > 0 else 0):
            p.lag_price[a][lag] = p.next_lag_price[a][lag]


@kernel
def clear_prices(p: Probes) -> None:
    for k in range(p.lit_to):
        p.price[k] = 0.0 if k < p.lit_from else 1 / (p.lit_to - p.lit_from)
    for a in range(p.targets):
        for b in range(a):
            p.pair_price[a][b] = 0
