"""Reduce a goal to the few numbers that the cost needs. `problem.Problem` states the same."""

import math

from beamctl.model.problem import CORE, EDGE_DEG, FADE_FROM, FADE_TO, SKIRT
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store, total, zero
from beamctl.optimizer.kernels.model import PAD, Model, put
from beamctl.optimizer.kernels.struct import Complexes, Floats

AZIMUTH, WIDTH, WEIGHT = range(3)  # the columns of `beams`


@entry
def set_weights(m: Model) -> None:
    """Take the moments of `m.weight`."""
    for k in range(m.points):
        m.desired[k] = m.taper[k]
    count = 2 * m.max_lag + PAD
    _moments(m, count, m.sums)
    m.even_weights = True
    for n in range(count):
        moment = m.sums[n]
        m.moment_real[n] = m.moment_real[-n] = moment.real
        m.moment_imag[n], m.moment_imag[-n] = moment.imag, -moment.imag
    for k in range(m.points):
        m.even_weights = m.even_weights and m.weight[k] == m.weight[m.points - 1 - k]


@entry
def set_goal(m: Model, beams: Floats, cross_weight: float) -> None:
    _draw_beams(m, beams)
    energy = span = 0.0
    for k in range(m.points):
        if m.desired[k] > 0:
            energy += m.weight[k] * m.desired[k] ** 2
            span += grid_share(m, k)
    m.goal_energy, m.goal_span = energy / m.points, span
    _moments(m, m.max_lag + 1, m.goal)
    _weigh_pairs(m, beams, cross_weight)
    for p in range(m.targets):
        slope = 2 * math.pi * math.sin(math.radians(beams[p, AZIMUTH]))
        for e in range(m.elements):
            m.steering[p][e] = phasor(slope * m.position[e])


@inline
def phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inline
def grid_share(m: Model, k: int) -> float:
    """About how much of sin θ grid point `k` covers: a parabola stands in for the cosine."""
    along = (k + 0.5) / m.points
    return 12 * along * (1 - along) / m.points


@inline
def _sine(azimuth_deg: float) -> float:
    return math.sin(math.radians(min(max(azimuth_deg, -90), 90)))


@inline
def _is_visible(m: Model, alias: int) -> bool:
    return bool(alias < m.aliases and m.alias_shift[alias] < 2 - EDGE_DEG)


@inline
def _raise(m: Model, k: int, height: float, centre: float, core: float) -> None:
    share = SKIRT if abs(m.sine[k] - centre) > core + EDGE_DEG else 1.0
    m.desired[k] = max(m.desired[k], m.audible[k] * height * share)


@kernel
def _draw_beams(m: Model, beams: Floats) -> None:
    per_degree = (m.points - 1) / 180
    tallest, drawn = 0.0, False
    for p in range(len(beams)):
        tallest = max(tallest, beams[p, WEIGHT])
    for k in range(m.points):
        m.desired[k] = 0
    core = CORE * m.alias_shift[0] / 2 if _is_visible(m, 0) else math.inf
    for p in range(len(beams)):
        azimuth, half, height = beams[p, AZIMUTH], beams[p, WIDTH] / 2, beams[p, WEIGHT] / tallest
        middle, centre = (azimuth + 90) * per_degree, _sine(azimuth)
        reach = max(half * per_degree, 0.5) + EDGE_DEG * per_degree
        for k in range(max(math.ceil(middle - reach), 0), min(int(middle + reach) + 1, m.points)):
            _raise(m, k, height, centre, core)
        for n in range(2 * m.aliases):
            if _is_visible(m, n // 2):
                shift = m.alias_shift[n // 2] * (1 - n % 2 * 2)
                low, high = _sine(azimuth - half) + shift, _sine(azimuth + half) + shift
                k = int(
                    (math.asin(min(max(low - EDGE_DEG, -1), 1)) / math.pi + 0.5) * (m.points - 1)
                )
                while k < m.points and m.sine[k] <= high + EDGE_DEG:
                    if m.sine[k] >= low - EDGE_DEG:
                        _raise(m, k, height * m.alias_power[n // 2], centre + shift, core)
                    k += 1
    for k in range(m.points):
        drawn = drawn or m.desired[k] > 0
    if not drawn:
        for k in range(m.points):
            m.desired[k] = m.audible[k]


@kernel
def _moments(m: Model, count: int, out: Complexes) -> None:
    """`out_n = mean w · taper · desired · exp(jnψ)` for `0 ≤ n < count`, by rotating each term."""
    used = 0
    for k in range(m.points):
        if m.desired[k] != 0:
            at = used // LANES * STRIDE + used % LANES
            put(m.terms, at, complex(m.weight[k] * m.taper[k] * m.desired[k] / m.points, 0.0))
            put(m.turns, at, m.turn[k])
            used += 1
    while used % LANES:
        put(m.terms, used // LANES * STRIDE + used % LANES, 0j)
        used += 1
    for n in range(count):
        moment = zero()
        for at in range(0, 2 * used, STRIDE):
            term = load(m.terms, at)
            moment += term
            store(m.terms, at, term * load(m.turns, at))
        out[n] = total(moment)


@kernel
def _weigh_pairs(m: Model, beams: Floats, cross_weight: float) -> None:
    count = len(beams)
    m.targets, m.slowness = 0, 1.0
    for p in range(count):
        m.sums[p] = math.sin(math.radians(beams[p, AZIMUTH]))
        m.pair_weight[p][p] = 0
        for q in range(p):
            apart = abs(m.sums[p].real - m.sums[q].real)
            direct = apart
            for n in range(m.aliases):
                apart = min(apart, abs(direct - m.alias_shift[n]))
            ramp = min(max((apart * m.aperture - FADE_FROM) / (FADE_TO - FADE_FROM), 0.0), 1.0)
            weight = ramp**4 * cross_weight / (count * (count - 1) / 2)
            m.pair_weight[p][q] = m.pair_weight[q][p] = weight
            if weight > 0:
                m.targets, m.slowness = count, math.sqrt(max(cross_weight, 1.0))
