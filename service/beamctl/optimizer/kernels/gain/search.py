"""The search for the mask of most gain. It can stop at any step, and resume later.

A new goal first gets the designs that need no search: the last one steered to the new targets, and
time-shared steering on the compact mask. So no budget is too short for a useful design. Then masks
are proposed from random phases, or by one swap in the best, and each is polished until it is clear
whether it wins.
"""

import math

from beamctl.optimizer.kernels.clock import LEAST_SEARCH_S, allow, expired, run_until
from beamctl.optimizer.kernels.factor import (
    POINT,
    TRIAL,
    random,
)
from beamctl.optimizer.kernels.gain.beams import (
    prepare,
    set_bounds,
)
from beamctl.optimizer.kernels.gain.proposal import (
    own_drives,
    pull_strengths,
    random_drives,
    select,
    share_prices,
)
from beamctl.optimizer.kernels.gain.screen import screen
from beamctl.optimizer.kernels.gain.settling import polish_to_ambition
from beamctl.optimizer.kernels.gain.starts import (
    can_screen,
    propose,
    shape_start,
    start_afresh,
    steer_last,
    time_share_compactly,
)
from beamctl.optimizer.kernels.gain.state import (
    ASIDE,
    ON_AIR,
    RIVAL,
    Search,
    best_score,
    code_score,
    is_new,
    mask_key,
    offer,
    recall,
    remember,
    was_seen,
)
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, load, store
from beamctl.optimizer.kernels.probing.polish import measure, normalise, polish, step_s
from beamctl.optimizer.kernels.probing.probes import (
    illuminate,
    is_limited,
)

_TOLERANCE = 3e-3  # of a candidate's merit; the mask that is chosen is settled further
_PROGRESS = 1e-3  # a smaller rise in the best score does not renew the search's patience
_ONE_MASK_SHARE = 0.15  # of the time left, at most
_AUDITION_STEPS = 2000  # with time for fewer steps, masks are ranked by their covariances
_COMPACT_EVERY = 8  # goals
_LEAD = 1.1  # a factor no further ahead of time-shared steering is not worth following
_HASTE_STEPS = 100  # with time for fewer, see `_begin_in_haste`
_LEFT_BEHIND = 0.8  # of the last goal's lift
_BATCH = 4
_FEW_ELEMENTS = 40  # up to here, a polish is cheap, and single swaps are worth trying
_FORGET_EVERY = 64  # fruitless tries: a good mask may have been dropped too soon
_NEARLY_BEST = 0.96  # of the best lift at the centres


@entry
def search(g: Search, new_goal: bool, until_s: float, patience: int) -> bool:
    """Search until the clock expires, or until `patience` tries in a row bring nothing (True)."""
    converged = _search(g, new_goal, until_s, patience)
    on_air, rival = g.score[ON_AIR], g.score[RIVAL]
    g.lead = (rival - on_air) / abs(rival) if rival > on_air and rival else 0.0
    g.rival_key = g.key[RIVAL]
    return converged


@kernel
def _search(g: Search, new_goal: bool, until_s: float, patience: int) -> bool:
    p = g.probes
    run_until(p.clock, until_s, LEAST_SEARCH_S * new_goal)
    if new_goal:
        _begin(g)
    else:  # the codes have had the probes since, and settling may have moved the demands
        recall(g, RIVAL if g.score[RIVAL] > -math.inf else ON_AIR)
        if g.score[RIVAL] > -math.inf:
            measure(p, p.work[POINT])
            remember(g, RIVAL, code_score(g))
    # With more columns, a given mask has no local optimum to restart from.
    if g.hopeless or ((g.fixed or p.count == p.usable) and not g.static):
        return True
    swappable = not g.fixed and p.count < p.usable
    few = p.usable <= _FEW_ELEMENTS
    while g.fruitless < patience:
        if expired(p.clock):
            return False
        best, g.fruitless, draw = best_score(g), g.fruitless + 1, random(p)
        first = g.fruitless == 1 and not g.narrow
        if swappable and is_limited(p) and g.compact_tried < (3 if g.planar else 1):
            # The best masks under a hard limit are compact, which proposals seldom are.
            time_share_compactly(g, (g.compact_tried + 1) % 3 if g.planar else 0)
            _judge(g)
            g.compact_tried += 1
        elif swappable and g.fruitless > 2 and draw < 0.75 and (few or is_limited(p)):
            _try_swap(g)
        elif swappable and not few and best > _LEAD * g.plain_score and (first or draw > 0.85):
            _try_following(g, 0.0 if first else 0.5 * random(p))
        else:
            _try_proposals(g)
        g.salt += g.fruitless % _FORGET_EVERY == 0
        g.fruitless = 0 if best_score(g) > best + _PROGRESS else g.fruitless
    return True


@kernel
def _begin(g: Search) -> None:
    p, x = g.probes, g.probes.work[POINT]
    prepare(g)
    if not g.warm or g.score[ON_AIR] < 0 or g.salt % _COMPACT_EVERY == 0:
        g.compact_tried = 0
    g.salt, g.fruitless, p.length, p.most_sidelobe, p.most_lift = g.salt + 1, 0, 0, 0.0, math.inf
    if not (g.warm and g.same_layout and g.width == g.columns_width):
        start_afresh(g)
    else:
        set_bounds(g)
        steer_last(g)
    steps_left = (p.clock.deadline_s - p.clock.now_s) / step_s(p)
    g.auditions = g.for_codes and steps_left > _AUDITION_STEPS
    if g.hopeless:
        remember(g, ON_AIR, 0.0)
        return
    if g.warm and p.usable > _FEW_ELEMENTS and not is_limited(p) and steps_left < _HASTE_STEPS:
        _begin_in_haste(g)
        return
    deadline_s = allow(p.clock, 1.0 if g.fixed else _ONE_MASK_SHARE, 0.0)
    polish_to_ambition(g, 16, _TOLERANCE if g.warm else 5 * _TOLERANCE)
    p.clock.deadline_s = deadline_s
    remember(g, ON_AIR, code_score(g))
    is_new(g, g.key[ON_AIR])
    illuminate(p, x, p.lit_to, p.lit_to + p.targets)
    g.best_screen = math.inf
    for k in range(p.lit_to, p.lit_to + p.targets):
        g.best_screen = min(g.best_screen, p.gain[k] / p.bound[k])
    if g.score[RIVAL] > -math.inf:
        recall(g, RIVAL)
        _polish_briefly(g, g.score[ON_AIR] - 0.02, 0)
        remember(g, RIVAL, code_score(g) if p.merit > g.score[ON_AIR] else p.merit)
        is_new(g, g.key[RIVAL])
    g.plain_score = -math.inf
    if not g.fixed:
        time_share_compactly(g, 0)
        g.plain_score = p.merit
        if p.merit > best_score(g):
            _judge(g)


@kernel
def _begin_in_haste(g: Search) -> None:
    """A large array has time for one new mask. A fresh proposal catches up with the targets sooner
    than following them does."""
    p = g.probes
    measure(p, p.work[POINT])
    remember(g, ON_AIR, p.merit)
    g.score[RIVAL], g.key[RIVAL], g.best_screen, g.plain_score = -math.inf, 0, 0.0, -math.inf
    if g.fixed:
        return
    time_share_compactly(g, 0)
    g.plain_score = p.merit
    if g.narrow or g.score[ON_AIR] < max(_LEFT_BEHIND, _LEAD * g.plain_score):
        propose(g, False)
        _judge(g)


@kernel
def _polish_briefly(g: Search, cutoff: float, least_steps: int) -> None:
    p = g.probes
    deadline_s = allow(p.clock, _ONE_MASK_SHARE, least_steps * step_s(p))
    polish(p, 16 if is_limited(p) else 8, 30, _TOLERANCE, cutoff)
    p.clock.deadline_s = deadline_s


@kernel
def _try_proposals(g: Search) -> None:
    """From random phases. Narrow beams are tried at their centres, which is much cheaper, and
    only the best new mask of a batch goes further. A screen finds a good mask soonest, but then
    the same ones again, so later batches often go without."""
    p, cutoff = g.probes, best_score(g)
    if not g.narrow:
        random_drives(g)
        share_prices(g)
        if select(g, False, g.fixed, 1, cutoff) > cutoff:
            _judge(g)
        return
    bar = cutoff if is_limited(p) else max(cutoff, _NEARLY_BEST * g.best_screen)
    deadline_s, found = allow(p.clock, 0.6, 0.0), False
    screened = can_screen(g) and (g.fruitless <= 2 or random(p) < 0.5)
    for _ in range(1 if g.static or screened else _BATCH):
        if screened:
            screen(g)
        else:
            random_drives(g)
        promise = select(g, True, g.fixed, 1, bar)
        g.best_screen = max(g.best_screen, promise)
        if promise > bar and (g.static or not was_seen(g, mask_key(g))):
            bar, found = promise, True
            share_prices(g)
            remember(g, ASIDE, promise)
        if expired(p.clock):
            break
    p.clock.deadline_s = deadline_s
    if found:
        recall(g, ASIDE)
        _judge(g)


@kernel
def _try_following(g: Search, blur: float) -> None:
    """From the best factor's own fields: the mask follows its targets as they move."""
    p = g.probes
    recall(g, RIVAL if g.score[RIVAL] > g.score[ON_AIR] else ON_AIR)
    measure(p, p.work[POINT])
    own_drives(g, blur)
    if select(g, False, False, 1, best_score(g)) > best_score(g):
        _judge(g)


@kernel
def _judge(g: Search) -> None:
    if is_new(g, mask_key(g)) or g.static:
        shape_start(g)
        _polish_briefly(g, best_score(g), 15)
        offer(g, _PROGRESS)


@kernel
def _try_swap(g: Search) -> None:
    """In the best mask, replace an element that is pulled weakly by one that is pulled hard."""
    p, x = g.probes, g.probes.work[POINT]
    recall(g, RIVAL if g.score[RIVAL] > g.score[ON_AIR] or _visits_rival(g) else ON_AIR)
    measure(p, x)
    pull_strengths(g)
    for _ in range(1 + int(g.fruitless > 30 and random(p) < 0.5)):
        row, spare = int(random(p) * p.count), p.count + int(random(p) * (p.usable - p.count))
        for _ in range(1 + p.usable // 16):
            other = int(random(p) * p.count)
            row = other if g.strength[other] < g.strength[row] else row
            other = p.count + int(random(p) * (p.usable - p.count))
            spare = other if g.strength[other] > g.strength[spare] else spare
        p.members[row], p.members[spare] = p.members[spare], p.members[row]
        for b in range(0, p.width, STRIDE):
            store(x, row * p.width + b, -1.0 * load(p.work[TRIAL], spare * p.width + b))
    normalise(p, x)
    _judge(g)


@inline
def _visits_rival(g: Search) -> bool:
    return bool(g.score[RIVAL] > -math.inf and random(g.probes) < 0.3)
