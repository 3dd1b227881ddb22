"""The factors that a goal starts from, which need no search."""

import math

from beamctl.optimizer.kernels.clock import expired
from beamctl.optimizer.kernels.factor import (
    POINT,
    SPARE,
    copy,
    entry_at,
    get,
    put,
)
from beamctl.optimizer.kernels.gain.beams import (
    follow_lift,
    set_bounds,
)
from beamctl.optimizer.kernels.gain.proposal import (
    keep_one_column,
    random_drives,
    select,
    share_prices,
    stir,
)
from beamctl.optimizer.kernels.gain.screen import screen
from beamctl.optimizer.kernels.gain.state import (
    ON_AIR,
    RIVAL,
    Search,
    recall,
)
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, load, store, zero
from beamctl.optimizer.kernels.probing.loss import clear_prices
from beamctl.optimizer.kernels.probing.polish import measure, normalise
from beamctl.optimizer.kernels.probing.probes import (
    Probes,
    is_limited,
    pull,
    square,
    turn,
)

_LEAST_STEPS = 4  # of a first proposal, however late it is


@kernel
def start_afresh(g: Search) -> None:
    """The beams are new, so keep only the mask, if there is one."""
    p, x, kept = g.probes, g.probes.work[POINT], g.probes.work[SPARE]
    p.width = g.width = g.columns_width
    for i in range(p.usable):
        p.members[i] = g.members[ON_AIR][i]
    g.score[RIVAL], g.key[RIVAL], g.ambition, p.step_scale = -math.inf, 0, 1 + g.floor, 0.0
    set_bounds(g)
    _time_share(g)
    if g.hopeless:
        return
    follow_lift(g)
    measure(p, x)
    merit, keep_mask = p.merit, g.fixed or g.warm
    copy(p, x, kept)
    propose(g, keep_mask)
    measure(p, x)
    if keep_mask and p.merit < merit and not is_limited(p):
        copy(p, kept, x)
    shape_start(g)


@kernel
def steer_last(g: Search) -> None:
    """Start from the better of the last factor, turned as the targets have moved on average, and
    the one that gives its fields at the new probes."""
    p, x, kept = g.probes, g.probes.work[POINT], g.probes.work[SPARE]
    moved = mean_sines(p) - complex(g.mean_u, g.mean_v)
    for slot in range(RIVAL + 1 if g.score[RIVAL] > -math.inf else RIVAL):
        for i in range(p.count):
            element = g.members[slot][i]
            change = turn(p.x[p.column[element]] * moved.real + p.y[p.row[element]] * moved.imag)
            for at in range(i * g.width, (i + 1) * g.width, STRIDE):
                store(g.factor[slot], at, change * load(g.factor[slot], at))
    recall(g, ON_AIR)
    measure(p, x)
    merit, p.driven = p.merit, p.lit_to - p.lit_from
    copy(p, x, kept)
    for at in range(p.driven):
        p.drive_probe[at] = p.lit_from + at
        for b in range(0, p.width, STRIDE):
            store(p.drive[at], b, load(g.last_drive[p.lit_from + at], b))
    pull(p, x, p.count, 0, p.width)
    normalise(p, x)
    measure(p, x)
    if not p.merit > merit:
        copy(p, kept, x)
    stir(g, 0.0 if expired(p.clock) else 0.005)


@inline
def mean_sines(p: Probes) -> complex:
    """`u + jv`, over the targets."""
    mean = 0j
    for k in range(p.lit_to, p.lit_to + p.targets):
        mean += complex(p.u[k] / p.targets, p.v[k] / p.targets)
    return mean


@kernel
def time_share_compactly(g: Search, kind: int) -> None:
    for i in range(g.probes.usable):
        g.probes.members[i] = g.compact[kind][i]
    _time_share(g)


@kernel
def _time_share(g: Search) -> None:
    """Give each target a column of its own, and a share of the power by its demand."""
    p, x = g.probes, g.probes.work[POINT]
    for at in range(0, p.count * p.width, STRIDE):
        store(x, at, zero())
    for b in range(p.targets):
        k = p.lit_to + b
        size = math.sqrt(p.bound[k]) * (turn(0.5 * b * b / p.targets) if g.static else 1 + 0j)
        for i in range(p.count):
            a, at = p.steering[p.members[i]][k], entry_at(p, i, 0 if g.static else b)
            put(x, at, get(x, at) + size / (math.sqrt(square(a)) + 1e-100) * a)
    normalise(p, x)
    clear_prices(p)
    measure(p, x)


@inline
def can_screen(g: Search) -> bool:
    return g.narrow and g.probes.targets > 1 and g.probes.count < g.probes.usable and not g.fixed


@kernel
def propose(g: Search, keep_mask: bool) -> None:
    """One proposal from random phases, however late it is."""
    screened = can_screen(g) and not keep_mask
    if screened:
        screen(g)
    else:
        random_drives(g)
    if g.narrow:
        select(g, True, keep_mask, 1 if screened else _LEAST_STEPS, -math.inf)
    share_prices(g)
    if not g.narrow:
        select(g, False, keep_mask, 1, -math.inf)


@kernel
def shape_start(g: Search) -> None:
    """Give a proposal one column if that is all it may have. If it may well need more than it
    has, let them grow."""
    p = g.probes
    if g.static:
        keep_one_column(g)
    else:
        in_doubt = is_limited(p) or not g.narrow or g.auditions
        stir(g, 0.1 if in_doubt and not expired(p.clock) else 0.0)
