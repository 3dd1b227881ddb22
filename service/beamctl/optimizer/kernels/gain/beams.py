"""Lay probes over the beams, and say how much gain each asks for.

The covariance is `(1 − s) V Vᴴ + s I`, where `s` is the share of the power that is spread. One
number, the ambition, sets every demand. As it rises, each beam asks `ambition · weight` until it
has its need; once all have theirs, `s` rises from the search floor instead.
"""

import math

from beamctl.model.gain import LEAST_RESPONSE
from beamctl.model.on_air import UNRESOLVED
from beamctl.optimizer.kernels.gain.state import Search
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE
from beamctl.optimizer.kernels.probing.probes import Probes, likeness, sines, square, steer, turn
from beamctl.optimizer.kernels.struct import Floats

# The columns of `beams`. Python gives the first five, with the need in dB and infinite if there
# is none. `Search.beams` holds it as a ratio, and in `EVEN` the gain that spread power has there.
# `EAGERNESS` is how fast weights may move within the beam: a narrow one hardly responds to them.
AZIMUTH_DEG, ELEVATION_DEG, WIDTH_DEG, WEIGHT, NEED, EVEN, EAGERNESS = BEAM_COLUMNS = range(7)
MOST_LIT_PROBES = 4096

# In units of the resolution, 1 / span.
_NARROW = 0.3  # the radius up to which a beam is lowest at its edge
_LINE_STEP, _RING_STEP, _RIM_STEP = 0.15, 0.3, 0.22
_SPARE = 1.01  # on each need, for what the codes lose
_IGNORED = 1e-9  # a demand that any factor meets


@entry
def set_beams(g: Search, beams: Floats) -> int:
    """Returns the probes that it needs. If they are more than `capacity`, nothing is set."""
    p, span, heaviest = g.probes, g.span, 0.0
    for b in range(len(beams)):
        heaviest = max(heaviest, beams[b, WEIGHT])
    while True:
        lit = 0
        for b in range(len(beams)):
            lit += _lay(g, 0.0, 0.0, math.radians(beams[b, WIDTH_DEG] / 2), span, -1)
        if lit <= MOST_LIT_PROBES:
            break
        span *= 0.8
    if p.lit_from + lit + len(beams) > g.capacity:
        return p.lit_from + lit + len(beams)
    g.same_layout = len(beams) == p.targets and g.first_probe[0] == p.lit_from
    g.narrow, g.first_probe[0], p.targets, p.lit_to = True, p.lit_from, len(beams), p.lit_from + lit
    for b in range(len(beams)):
        g.beams[b][WEIGHT] = max(beams[b, WEIGHT] / heaviest, _IGNORED)
        g.beams[b][NEED] = _SPARE * 10 ** (beams[b, NEED] / 10)
        u, v = sines(beams[b, AZIMUTH_DEG], beams[b, ELEVATION_DEG])
        reach = math.radians(beams[b, WIDTH_DEG] / 2)
        g.beams[b][EAGERNESS] = min(max(0.08 / (reach * g.span + 1e-9) ** 2, 0.375), 12.0)
        following = g.first_probe[b] + _lay(g, u, v, reach, span, g.first_probe[b])
        g.same_layout = g.same_layout and following == g.first_probe[b + 1]
        g.first_probe[b + 1], g.narrow = following, g.narrow and reach * g.span <= _NARROW
        p.u[p.lit_to + b], p.v[p.lit_to + b] = u, v
    steer(p, p.lit_from, p.lit_to + p.targets)
    # A column for each target holds time-shared steering. Wide beams need a few more.
    columns = 1.0 if g.static else max(p.targets, 0 if g.narrow else min(math.sqrt(lit), 16.0), 1)
    g.columns_width = STRIDE * math.ceil(columns / LANES)
    return p.lit_to + p.targets


@kernel
def _lay(g: Search, u: float, v: float, reach: float, span: float, at: int) -> int:
    """How many probes one beam takes. They are written from `at`, unless that is negative."""
    p, cells = g.probes, reach * span
    if not g.planar:  # the arc of the beam's cone that passes through the array's axis
        middle = math.asin(min(max(u, -1.0), 1.0))
        low, high = max(middle - reach, -0.5 * math.pi), min(middle + reach, 0.5 * math.pi)
        count = 2 if cells <= _NARROW else 1 + math.ceil(2 * cells / _LINE_STEP)
        for k in range(count if at >= 0 else 0):
            point = turn((low + (high - low) * k / (count - 1)) / math.tau)
            p.u[at + k], p.v[at + k] = point.imag, v * point.real / (math.cos(middle) + 1e-12)
        return count
    level = math.sqrt(max(1 - v * v, 0.0)) + 1e-12  # cos el
    ahead = math.sqrt(max(1 - u * u - v * v, 0.0))
    rings, count = 1 if cells <= _NARROW else math.ceil(cells / _RING_STEP), 0
    for ring in range(rings, 0 if cells <= _NARROW else -1, -1):
        off = turn(reach * ring / rings / math.tau)
        around = math.ceil(
            math.tau * off.imag * span / (_RIM_STEP if ring == rings else _RING_STEP)
        )
        around = max(around, 8) if ring else 1
        for k in range(around if at >= 0 else 0):
            side = off.imag * turn((k + 0.5 * ring) / around)  # to the right, and up
            p.u[at + count + k] = off.real * u + (side.real * ahead - side.imag * u * v) / level
            p.v[at + count + k] = off.real * v + side.imag * level
        count += around
    return count


@kernel
def prepare(g: Search) -> None:
    """Read the steering vectors: what can be asked of each probe, and which targets are resolved.

    A probe that the elements do not reach asks for nothing. With quiet regions, Python has set
    the shades.
    """
    p, asked = g.probes, False
    g.proportional = g.floor == 0
    for b in range(p.targets):
        g.proportional = g.proportional and g.beams[b][NEED] == math.inf
        g.beams[b][EVEN] = _even_gain(p, p.lit_to + b)
        g.shade[p.lit_to + b] = 0.0
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            reached = _even_gain(p, k) if p.directional else g.beams[b][EVEN]
            g.shade[k] = 0.0 if reached <= LEAST_RESPONSE else g.shade[k] if p.lit_from else 1.0
            g.shade[p.lit_to + b] = max(g.shade[p.lit_to + b], g.shade[k])
            asked = asked or g.shade[k] > 0
        for a in range(b if p.most_correlation < 1 else 0):
            p.resolved[b][a] = likeness(p, p.lit_to + a, p.lit_to + b) < UNRESOLVED
    g.hopeless = not asked


@kernel
def _even_gain(p: Probes, k: int) -> float:
    power = 0.0
    for e in range(p.elements):
        power += square(p.steering[e][k])
    return power / p.elements


@inline
def sated_at(g: Search) -> float:
    """The ambition at which every beam has its need. Infinite if one has none."""
    sated = 0.0
    for b in range(g.probes.targets):
        sated = max(sated, g.beams[b][NEED] / g.beams[b][WEIGHT])
    return sated


@inline
def demand(g: Search, b: int, ambition: float, sated: float) -> float:
    """The gain that beam `b` asks of `V`."""
    beam, shaped = g.beams[b], (1 - g.floor) * min(sated / ambition, 1.0)
    wanted = min(ambition * beam[WEIGHT], beam[NEED])
    return float(max((wanted - (1 - shaped) * beam[EVEN]) / shaped, 1e-2 * wanted, 1e-12))


@kernel
def set_bounds(g: Search) -> None:
    p, sated = g.probes, sated_at(g)
    for b in range(p.targets):
        asked = demand(g, b, g.ambition, sated)
        p.bound[p.lit_to + b] = max(asked * g.shade[p.lit_to + b], _IGNORED * asked)
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            p.bound[k] = max(asked * g.shade[k], _IGNORED * asked)
        for a in range(b if p.most_correlation < 1 else 0):
            if p.resolved[b][a] > 0:
                p.resolved[b][a] = 1 / math.sqrt(max(asked * demand(g, a, g.ambition, sated), 0.01))


@kernel
def follow_lift(g: Search) -> float:
    """Move the ambition to what the factor just measured should reach, going by the prices: the
    priced demands must grow by its lift. Returns the factor by which it moved."""
    p, sated, was = g.probes, sated_at(g), g.ambition
    lift = min(max(p.lift, 0.05), 20.0)
    if g.proportional:
        g.ambition *= lift
    else:
        low, high = was / 4, min(was * 4, 100 * sated)
        for _ in range(14):
            g.ambition, growth = math.sqrt(low * high), 0.0
            for b in range(p.targets):
                price = 0.0
                for k in range(g.first_probe[b], g.first_probe[b + 1]):
                    price += p.next_price[k]
                growth += price * demand(g, b, g.ambition, sated) / demand(g, b, was, sated)
            low, high = (g.ambition, high) if growth < lift else (low, g.ambition)
    set_bounds(g)
    return g.ambition / was


@kernel
def spread_share(g: Search, kept: float) -> float:
    """The share `s` that the factor just measured can spare, if it keeps `kept` of its gain."""
    p, shaped = g.probes, 0.0
    if g.static and not g.hopeless:
        return 0.0
    for b in range(0 if g.hopeless else p.targets):
        need, even = g.beams[b][NEED], g.beams[b][EVEN]
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            if g.shade[k] > 0 and need * g.shade[k] > even:
                above = max(kept * p.gain[k] - even, 1e-12)
                shaped = max(shaped, (need * g.shade[k] - even) / above)
    return max(1 - shaped, g.floor)


@kernel
def write_figures(g: Search, spread: float) -> float:
    """Note each target's gain, from the evaluation at hand with a share `spread` of the power
    spread. Returns the least gain over weight in any beam; 1 if there is none."""
    p, least = g.probes, math.inf
    for b in range(p.targets):
        even = 0.0
        for i in range(p.count if spread > 0 else 0):
            even += spread * square(p.steering[p.members[i]][p.lit_to + b]) / p.count
        g.target_gain_db[b] = 10 * math.log10((1 - spread) * p.gain[p.lit_to + b] + even + 1e-30)
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            if g.shade[k] > 0:
                least = min(least, ((1 - spread) * p.gain[k] + even) / g.beams[b][WEIGHT])
    return least + 1e-30 if least < math.inf else 1.0
