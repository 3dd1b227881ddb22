"""Reduce a goal to the few numbers that the cost needs. `problem.Problem` states the same."""

import math

from beamctl.model.problem import CORE, EDGE_DEG, FADE_FROM, FADE_TO, SKIRT
from beamctl.optimizer.kernels.factor import put
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store, total, zero
from beamctl.optimizer.kernels.pattern.state import PAD, Fit
from beamctl.optimizer.kernels.struct import Complexes, Floats

AZIMUTH, WIDTH, WEIGHT = range(3)  # the columns of `beams`


@entry
def set_weights(f: Fit) -> None:
    """Take the moments of `f.weight`."""
    for k in range(f.points):
        f.desired[k] = f.taper[k]
    count = 2 * f.max_lag + PAD
    _moments(f, count, f.sums)
    f.even_weights = True
    for n in range(count):
        moment = f.sums[n]
        f.moment_real[n] = f.moment_real[-n] = moment.real
        f.moment_imag[n], f.moment_imag[-n] = moment.imag, -moment.imag
    for k in range(f.points):
        f.even_weights = f.even_weights and f.weight[k] == f.weight[f.points - 1 - k]


@entry
def set_goal(f: Fit, beams: Floats, cross_weight: float) -> None:
    """For a line of ideal elements. On any other array Python does this, and calls `sum_goal`."""
    _draw_beams(f, beams)
    _weigh_pairs(f, beams, cross_weight)
    f.beams, f.centre_u, weight = len(beams), 0.0, 0.0
    for p in range(f.beams):
        weight += beams[p, WEIGHT]
    for p in range(f.beams):
        u = _sine(beams[p, AZIMUTH])
        f.share[p] = beams[p, WEIGHT] / weight
        f.centre_u += u / f.beams
        for e in range(f.elements):
            f.steering[p][e] = steer(f, e, u, 0.0)
    _sum_goal(f)


@entry
def sum_goal(f: Fit) -> None:
    _sum_goal(f)


@kernel
def _sum_goal(f: Fit) -> None:
    energy = span = 0.0
    for k in range(f.points):
        if f.desired[k] > 0:
            energy += f.weight[k] * f.desired[k] ** 2
            span += f.cell[k]
    f.goal_energy, f.goal_span = energy / f.points, span
    _moments(f, f.max_lag + 1, f.goal)


@inline
def steer(f: Fit, element: int, u: float, v: float) -> complex:
    """The compiled twin of `Array.steering`, less the element's response."""
    angle = math.tau * (u * f.x[element] + v * f.y[element])
    return complex(math.cos(angle), math.sin(angle))


@inline
def _sine(azimuth_deg: float) -> float:
    return math.sin(math.radians(min(max(azimuth_deg, -90), 90)))


@inline
def _is_visible(f: Fit, alias: int) -> bool:
    return bool(alias < f.aliases and f.alias_shift[alias] < 2 - EDGE_DEG)


@inline
def _raise(f: Fit, k: int, height: float, centre: float, core: float) -> None:
    share = SKIRT if abs(f.u[k] - centre) > core + EDGE_DEG else 1.0
    f.desired[k] = max(f.desired[k], f.audible[k] * height * share)


@kernel
def _draw_beams(f: Fit, beams: Floats) -> None:
    per_degree = (f.points - 1) / 180
    tallest, drawn = 0.0, False
    for p in range(len(beams)):
        tallest = max(tallest, beams[p, WEIGHT])
    for k in range(f.points):
        f.desired[k] = 0
    core = CORE * f.alias_shift[0] / 2 if _is_visible(f, 0) else math.inf
    for p in range(len(beams)):
        azimuth, half, height = beams[p, AZIMUTH], beams[p, WIDTH] / 2, beams[p, WEIGHT] / tallest
        middle, centre = (azimuth + 90) * per_degree, _sine(azimuth)
        reach = max(half * per_degree, 0.5) + EDGE_DEG * per_degree
        for k in range(max(math.ceil(middle - reach), 0), min(int(middle + reach) + 1, f.points)):
            _raise(f, k, height, centre, core)
        for n in range(2 * f.aliases):
            if _is_visible(f, n // 2):
                shift = f.alias_shift[n // 2] * (1 - n % 2 * 2)
                low, high = _sine(azimuth - half) + shift, _sine(azimuth + half) + shift
                k = int((math.degrees(math.asin(min(max(low, -1), 1))) + 90) * per_degree)
                while k < f.points and f.u[k] <= high + EDGE_DEG:
                    if f.u[k] >= low - EDGE_DEG:
                        _raise(f, k, height * f.alias_power[n // 2], centre + shift, core)
                    k += 1
    for k in range(f.points):
        drawn = drawn or f.desired[k] > 0
    if not drawn:
        for k in range(f.points):
            f.desired[k] = f.audible[k]


@kernel
def _moments(f: Fit, count: int, out: Complexes) -> None:
    """`out_n = mean w · taper · desired · exp(jnψ)` for `0 ≤ n < count`, by rotating each term."""
    used = 0
    for k in range(f.points):
        if f.desired[k] != 0:
            at = used // LANES * STRIDE + used % LANES
            put(f.terms, at, complex(f.weight[k] * f.taper[k] * f.desired[k] / f.points, 0.0))
            put(f.turns, at, f.turn[k])
            put(f.row_turns, at, f.row_turn[k])
            used += 1
    while used % LANES:
        put(f.terms, used // LANES * STRIDE + used % LANES, 0j)
        used += 1
    for n in range(count):
        moment, turns = zero(), f.row_turns if n % f.row_lags == f.row_lags // 2 else f.turns
        for at in range(0, 2 * used, STRIDE):
            term = load(f.terms, at)
            moment += term
            store(f.terms, at, term * load(turns, at))
        out[n] = total(moment)


@kernel
def _weigh_pairs(f: Fit, beams: Floats, cross_weight: float) -> None:
    count = len(beams)
    f.targets, f.slowness = 0, 1.0
    for p in range(count):
        f.sums[p] = _sine(beams[p, AZIMUTH])
        f.pair_weight[p][p] = 0
        for q in range(p):
            apart = abs(f.sums[p].real - f.sums[q].real)
            direct = apart
            for n in range(f.aliases):
                apart = min(apart, abs(direct - f.alias_shift[n]))
            ramp = min(max((apart * f.aperture - FADE_FROM) / (FADE_TO - FADE_FROM), 0.0), 1.0)
            weight = ramp**4 * cross_weight / (count * (count - 1) / 2)
            f.pair_weight[p][q] = f.pair_weight[q][p] = weight
            if weight > 0:
                f.targets, f.slowness = count, math.sqrt(max(cross_weight, 1.0))
