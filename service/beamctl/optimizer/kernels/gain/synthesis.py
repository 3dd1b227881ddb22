"""Phase codes for a factor of most gain.

The best factor is often one column. The codes are then that column's phases times one sequence with
low range sidelobes, and lose only their rounding. Further columns are mixed in on other sequences,
and the phases polished. To spread a share `s` of the power, each code is then turned by `±θ`, with
`cos²θ = 1 − s` and signs that are orthogonal between elements: `R` becomes `(1 − s) R + s I`.
"""

import math

from beamctl.optimizer.kernels.clock import LEAST_CODES_S, expired, finish_by, tick
from beamctl.optimizer.kernels.factor import (
    DIRECTION,
    POINT,
    SPARE,
    TRIAL,
    Levels,
    copy,
    entry_at,
    get,
    noise,
    put,
)
from beamctl.optimizer.kernels.gain.beams import (
    EVEN,
    follow_lift,
    set_bounds,
    spread_share,
    write_figures,
)
from beamctl.optimizer.kernels.gain.floor import take_turns
from beamctl.optimizer.kernels.gain.proposal import find_strongest
from beamctl.optimizer.kernels.gain.state import ON_AIR, Search, recall
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, conj, load, store, total, unit, zero
from beamctl.optimizer.kernels.probing.polish import measure, normalise, polish
from beamctl.optimizer.kernels.probing.probes import is_limited, square
from beamctl.optimizer.kernels.probing.rounding import (
    CodeBook,
    carry_over,
    keep_phase,
    list_rows,
    quantise,
    recall_pulses,
    rounding_s,
    save,
)
from beamctl.optimizer.kernels.struct import Floats

_TOLERANCE = 2e-3
_CLOSE = 0.006  # codes whose merit is this near the factor's need no polish
_POOR, _RESTARTS = 0.07, 4  # codes that fall this far short of the factor get more starts
_STEADY = 0.97  # the correlation with the last pulses at which new codes count as the same


@entry
def synthesise(g: Search, c: CodeBook, until_s: float, out: Levels) -> float:
    """Fill the zeroed `out` with codes for the mask in use. Returns as `write_figures`."""
    p, x, step_scale = g.probes, g.probes.work[POINT], g.probes.step_scale
    ambition = g.ambition
    recall(g, ON_AIR)
    p.width, p.length, p.step_scale = c.width, c.length, c.step_scale
    finish_by(p.clock, until_s, LEAST_CODES_S)
    p.most_sidelobe = c.most_sidelobe
    for b in range(p.targets if c.most_sidelobe > 0 and not g.same_layout else 0):
        for lag in range(c.length):
            p.lag_price[b][lag] = 0.0
    end_s, sidelobe = p.clock.deadline_s, p.most_sidelobe
    free_s = end_s - rounding_s(p)
    limited = is_limited(p) or sidelobe > 0
    recall_pulses(p, c)
    if g.spread > 0:  # the spreading will undo what the limits gain here
        p.clock.deadline_s = 0.6 * p.clock.now_s + 0.4 * free_s if limited else free_s
        p.most_sidelobe = 0.0
    else:
        p.clock.deadline_s = free_s
    one_column = _mix(g, c, x)
    steady = keep_phase(p, c, x) > _STEADY
    ready = one_column and not limited and g.spread == 0
    carried = not ready and _choose_start(g, c, x, steady)
    short = p.merit < g.merit - _CLOSE or p.excess > _CLOSE / 10
    g.polished = short and not (ready or g.hopeless)
    if g.polished:
        polish(p, 30, 60, _TOLERANCE, -math.inf)
        if (
            p.lit_from
            and g.score[ON_AIR] > 0
            and p.merit < g.merit - (2 * _POOR if carried else _POOR)
        ):
            _try_other_starts(g, c, x)
        for _ in range(0 if g.proportional or g.spread > 0 else 2):
            if p.lift < 1 - _CLOSE and p.excess < _CLOSE:  # needs come before the other beams
                follow_lift(g)
                polish(p, 30, 60, _TOLERANCE, -math.inf)
    if not ready:
        keep_phase(p, c, x)
    save(p, c, x)
    if not p.clock.woken:
        g.coded_width = g.width
        for at in range(0, p.count * g.width, STRIDE):
            store(g.coded, at, load(g.factor[ON_AIR], at))
    if g.spread > 0:
        share = spread_share(g, 1 - c.noise_gain - 0.01)
        _spread(g, c, x, share)
        p.clock.deadline_s, p.most_sidelobe = free_s, sidelobe
        _hold_beams(g, share)
        measure(p, x)
        if (p.lift < 1 - _CLOSE and not g.hopeless) or p.excess > _CLOSE / 10:
            polish(p, 30, 60, _TOLERANCE, -math.inf)
    c.step_scale, p.clock.deadline_s = p.step_scale, end_s
    quantise(p, c, out, ready)
    p.most_lift, p.step_scale, g.ambition = math.inf, step_scale, ambition
    set_bounds(g)
    return write_figures(g, 0.0)


@kernel
def _choose_start(g: Search, c: CodeBook, x: Floats, steady: bool) -> bool:
    """Keep the new codes in `x` if they are as good as their factor and `steady`. Else take the
    better of those and the last codes, with a preference for the last, or time-shared steering
    if both are under it. Leaves their evaluation, and returns whether it took the last."""
    p, kept = g.probes, g.probes.work[SPARE]
    measure(p, x)
    if g.hopeless or (steady and p.merit > g.merit - _CLOSE):
        return False
    merit, carried = p.merit, False
    copy(p, x, kept)
    if carry_over(p, c, x):
        _steer_carried(g, x)
        carried = p.merit > max(merit - 0.1, min(merit, g.plain_score))
        if carried and p.merit >= g.plain_score:
            return True
        if carried:
            merit = p.merit
            copy(p, x, kept)
    if merit < g.plain_score and c.length >= p.targets:
        take_turns(p, c, x)
        measure(p, x)
        if p.merit > merit:
            return False
    copy(p, kept, x)
    measure(p, x)
    return carried


@kernel
def _steer_carried(g: Search, x: Floats) -> None:
    """Turn each element's last codes as its row of the factor has turned, if that helps."""
    p, turned, width = g.probes, g.probes.work[TRIAL], g.width
    if g.coded_width != width:
        measure(p, x)
        return
    for i in range(p.count):
        row, product = p.chosen[p.members[i]], zero()
        for b in range(0, width if row >= 0 else 0, STRIDE):
            product += load(g.factor[ON_AIR], i * width + b) * conj(load(g.coded, row * width + b))
        change = total(product) + 1e-9
        change *= 1 / math.sqrt(square(change))
        for at in range(i * p.width, (i + 1) * p.width, STRIDE):
            store(turned, at, change * load(x, at))
    measure(p, x)
    merit = p.merit
    measure(p, turned)
    if p.merit > merit:
        copy(p, turned, x)
    else:
        measure(p, x)


@kernel
def _try_other_starts(g: Search, c: CodeBook, x: Floats) -> None:
    """Beside a quiet region the samples can all fall into one poor local optimum. From noisier
    starts they divide themselves among several."""
    p, best = g.probes, g.probes.merit
    copy(p, x, c.last)
    for attempt in range(_RESTARTS):
        if expired(p.clock) or best > g.merit - _POOR:
            break
        _mix(g, c, x)
        for i in range(p.count):
            for sample in range(c.length):
                at = entry_at(p, i, sample)
                put(x, at, get(x, at) + (0.6 + 0.4 * attempt) / math.sqrt(c.length) * noise(p))
        normalise(p, x)
        for k in range(p.lit_to):
            p.price[k] = g.price[ON_AIR][k]
        polish(p, 30, 60, _TOLERANCE, best)
        if p.merit > best:
            best = p.merit
            copy(p, x, c.last)
    copy(p, c.last, x)
    measure(p, x)


@kernel
def _mix(g: Search, c: CodeBook, x: Floats) -> bool:
    """The phases of `V (d b₀ᵀ + (I − d dᴴ) B)`, where `d` is the direction in which `V` is
    strongest, `b₀` the first sequence and `B` the others. Returns whether `V` is one column."""
    p, factor = g.probes, g.factor[ON_AIR]
    columns, strongest, row = g.width // STRIDE * LANES, p.work[DIRECTION], p.work[TRIAL]
    find_strongest(g, factor, strongest, row)
    modulus, one_column = 1 / math.sqrt(c.length), True
    for i in range(p.count):
        product = zero()
        for b in range(0, g.width, STRIDE):
            product += load(factor, i * g.width + b) * conj(load(strongest, b))
        along, rest = total(product), 0.0
        for b in range(0, g.width, STRIDE):
            store(row, b, load(factor, i * g.width + b) - along * load(strongest, b))
        for column in range(columns):
            rest += square(get(row, entry_at(p, 0, column)))
        if rest < 0.02:  # as good as one column
            along *= modulus / math.sqrt(square(along))
            for b in range(0, p.width, STRIDE):
                store(x, i * p.width + b, along * load(c.basis[0], b))
            continue
        one_column = False
        for b in range(0, p.width, STRIDE):
            mixed = (along + 1e-9) * load(c.basis[0], b)
            for column in range(columns):
                mixed += get(row, entry_at(p, 0, column)) * load(c.basis[column + 1], b)
            store(x, i * p.width + b, modulus * unit(mixed))
    tick(p.clock, 1e-9 * p.count * (40 * columns + p.length * (1 if one_column else 1.5 * columns)))
    return one_column


@kernel
def _spread(g: Search, c: CodeBook, x: Floats, share: float) -> None:
    """Each element takes the signs of its place among those that are on, or that place's own
    sequence if all the power is spread."""
    p, straight, across, place = g.probes, math.sqrt(1 - share), math.sqrt(share), 0
    list_rows(p, p.members, p.count)
    for element in range(p.elements):
        if p.chosen[element] < 0:
            continue
        for b in range(0, p.width, STRIDE):
            at = p.chosen[element] * p.width + b
            value = straight * load(x, at) + across * (load(c.signs[place], b) * load(x, at))
            store(x, at, value if share < 1 else c.length**-0.5 * load(c.basis[place], b))
        place += 1
    tick(p.clock, 1e-9 * p.count * c.length)


@kernel
def _hold_beams(g: Search, share: float) -> None:
    """Ask each probe for what spreading should leave it, and no more: that would come out of the
    spread power."""
    p = g.probes
    for b in range(p.targets):
        for k in range(g.first_probe[b], g.first_probe[b + 1]):
            left = (1 - share) * p.gain[k] + share * g.beams[b][EVEN]
            p.bound[k], p.price[k] = max(g.shade[k] * left, 1e-9), 0.0
    p.most_lift = 1.0
