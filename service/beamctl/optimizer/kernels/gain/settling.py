"""From the search for gain to a design: polish the chosen mask, and write it out."""

import math

from beamctl.optimizer.kernels.clock import LEAST_SETTLING_S, expired, finish_by
from beamctl.optimizer.kernels.factor import (
    POINT,
    entry_at,
    get,
    list_free,
)
from beamctl.optimizer.kernels.gain.beams import (
    follow_lift,
    spread_share,
    write_figures,
)
from beamctl.optimizer.kernels.gain.starts import (
    mean_sines,
    time_share_compactly,
)
from beamctl.optimizer.kernels.gain.state import (
    FAR_OVER,
    ON_AIR,
    RIVAL,
    Search,
    recall,
    remember,
)
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store
from beamctl.optimizer.kernels.probing.polish import measure, polish
from beamctl.optimizer.kernels.probing.probes import (
    illuminate,
    is_limited,
)
from beamctl.optimizer.kernels.struct import Complexes, Ints


@entry
def settle(
    g: Search, slot: int, until_s: float, tolerance: float, mask: Ints, shape: Complexes
) -> tuple[float, float]:
    """Put a slot's mask on air, polished further, and fill the zeroed `mask` and `shape`. Returns
    the share of the power to spread, and the least gain over weight."""
    p = g.probes
    finish_by(p.clock, until_s, LEAST_SETTLING_S)
    recall(g, slot)
    if slot != ON_AIR:
        _take_nearer_image(g)
    share = 1.0
    measure(p, p.work[POINT])
    if not g.hopeless:
        if p.merit < g.plain_score - 1e-6 and not is_limited(p):
            time_share_compactly(g, 0)
        g.plain_score *= g.ambition
        share = g.score[slot] / p.merit if min(p.merit, g.score[slot]) > 0 else 1.0
        polish_to_ambition(g, 40, tolerance)
        g.plain_score /= g.ambition
    remember(g, ON_AIR, -p.excess if p.excess > FAR_OVER else min(share, 1.0) * p.merit)
    g.merit = p.merit
    if slot != ON_AIR:
        g.score[RIVAL], g.key[RIVAL] = -math.inf, 0
    for k in range(p.lit_from, p.lit_to):
        for b in range(0, p.width, STRIDE):
            store(g.last_drive[k], b, -p.slope[k] * load(p.fields[k], b))
    g.warm, mean = not g.hopeless, mean_sines(p)
    g.mean_u, g.mean_v = mean.real, mean.imag
    g.spread = spread_share(g, 1.0)
    for i in range(p.count):
        mask[p.members[i]] = 1
        for column in range(shape.shape[1]):
            shape[p.members[i], column] = get(p.work[POINT], entry_at(p, i, column))
    illuminate(p, p.work[POINT], p.lit_to, p.lit_to + p.targets)
    return g.spread, write_figures(g, g.spread)


@kernel
def polish_to_ambition(g: Search, rounds: int, tolerance: float) -> None:
    """Polish, and move the demands to what is reached, until the lift is about 1."""
    p = g.probes
    measure(p, p.work[POINT])
    for _ in range(12):
        if not 0.7 < p.lift < 1.4 and p.excess < FAR_OVER:
            follow_lift(g)
        polish(p, rounds, 40, tolerance, -math.inf)
        reached = abs(p.lift - 1) < (0.1 if g.proportional else tolerance)
        if reached or p.excess > FAR_OVER:
            return
        if abs(follow_lift(g) - 1) < 0.1 * tolerance or expired(p.clock):
            break
        measure(p, p.work[POINT])
    measure(p, p.work[POINT])


@kernel
def _take_nearer_image(g: Search) -> None:
    """A mask's image through the array's centre ties with it, with the conjugate factor. Take
    whichever moves fewer switches."""
    p, x, nearer = g.probes, g.probes.work[POINT], 0
    if g.opposite[0] < 0 or not g.warm or p.most_correlation < 1:
        return
    for i in range(p.usable):
        p.chosen[g.members[ON_AIR][i]] = i < p.count
    for i in range(p.count):
        nearer += p.chosen[g.opposite[p.members[i]]] - p.chosen[p.members[i]]
    if nearer > 0:
        for i in range(p.count):
            p.members[i] = g.opposite[p.members[i]]
        list_free(g.probes)
        for at in range(0, p.count * p.width, STRIDE):
            store(x, at, conj(load(x, at)))
