"""What the search for gain keeps: the beams, and two masks with their factors and prices."""

import math

from beamctl.optimizer.kernels.factor import POINT, copy, entry_at, get, noise, put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, load, store, sum_parts, times_parts, zero
from beamctl.optimizer.kernels.probing.polish import measure, normalise, polish
from beamctl.optimizer.kernels.probing.probes import Probes
from beamctl.optimizer.kernels.struct import ComplexRows, FloatRows, Floats, IntRows, Ints, Struct

# The slots: the mask in use, the best other one, and room to put a factor aside.
ON_AIR, RIVAL, ASIDE = SLOTS = range(3)
FAR_OVER = 0.02  # an excess, as an amplitude, that more polish would hardly remove
_USUAL_LOSS = 0.1  # of the codes, over the impurity; from random scenes
SEEN_SLOTS = 1 << 12


class Search(Struct):
    """The state of the objective `gain` on one array."""

    probes: Probes
    capacity: int  # of the probes' tables
    planar: bool
    span: float  # the array's longest side, in wavelengths
    compact: IntRows  # the usable elements from the centre outwards: by distance, row and column
    opposite: Ints  # each element's image through the centre; −1 if that is not its equal
    element_hash: Ints

    # The goal. A beam's probes run from `first_probe[b]` to `first_probe[b + 1]`.
    beams: FloatRows  # see `beams` for the columns
    first_probe: Ints
    shade: Floats  # the share of its beam's demand that a probe asks
    narrow: bool  # each beam is within its main lobe, so its centre speaks for it
    hopeless: bool  # no beam can be lit, so all the power is spread
    proportional: bool  # with no floor and no need, all demands grow alike
    same_layout: bool  # the last goal had as many probes in each beam
    floor: float  # the least share of the power that is spread everywhere
    static: bool  # the factor has one column
    for_codes: bool  # masks are to be ranked by what their codes should reach
    auditions: bool  # and there is time for that
    fixed: bool  # the mask is given
    ambition: float  # sets the beams' demands; see `beams.demand`
    columns_width: int  # of the factors for this goal

    # The slots.
    warm: bool
    width: int  # of the stored factors
    merit: float  # of the mask in use, once it is settled
    score: Floats  # see `code_score`; −inf for an empty slot
    key: Ints
    members: IntRows
    factor: FloatRows
    price: FloatRows
    pair_price: ComplexRows
    mean_u: float  # over the targets of the last design
    mean_v: float
    coded: Floats  # the factor that the last codes were made from, with their rows
    coded_width: int
    last_drive: FloatRows  # what the beams' probes pulled the mask in use with
    spread: float  # the share of the power that the mask in use spreads everywhere
    plain_score: float  # of time-shared steering on the compact mask

    # Of the design or the codes made last.
    target_gain_db: Floats
    polished: bool  # the codes needed a polish

    # Of the codes that went on air last; see `floor`.
    sent_length: int  # their designed samples; 0 if there are none
    sent_members: Ints
    sent_u: float
    sent_v: float

    # The search.
    salt: int  # changes with the goal, which empties `seen`
    seen: Ints
    fruitless: int  # tries since the best score last rose
    compact_tried: int
    lead: float  # the share of the cost that the rival would save
    rival_key: int
    best_screen: float  # the highest lift at the beams' centres of any try
    strength: Floats  # scratch, as long as the array
    order: Ints
    screen: FloatRows  # see `screen`


@kernel
def mask_key(g: Search) -> int:
    """A hash of the mask in the probes, the same for its image through the centre."""
    p, key, image = g.probes, 0, 0
    for i in range(p.count):
        key += g.element_hash[p.members[i]]
        image += g.element_hash[g.opposite[p.members[i]] if g.opposite[0] >= 0 else p.members[i]]
    return min(key, image)


@inline
def was_seen(g: Search, key: int) -> bool:
    return bool(g.seen[key & SEEN_SLOTS - 1] == key ^ g.salt)


@inline
def is_new(g: Search, key: int) -> bool:
    """True the first time that a key is given for this goal. A collision forgets the older."""
    seen = was_seen(g, key)
    g.seen[key & SEEN_SLOTS - 1] = key ^ g.salt
    return not seen


@kernel
def code_score(g: Search) -> float:
    """What codes should reach with the factor just measured. One column is a code already. With
    more, constant modulus costs up to 0.35 dB, or more beside a quiet region, and that differs
    from mask to mask. So a few samples of random mixes are polished to find out,
    if there is time.

    A factor far over a limit scores below zero, by its excess alone."""
    p, x, merit, width = g.probes, g.probes.work[POINT], g.probes.merit, g.probes.width
    if p.excess > FAR_OVER:
        return -p.excess
    impurity = _impurity(p, x) if g.for_codes else 0.0
    if not g.auditions or impurity < 0.01:
        return merit - _USUAL_LOSS * impurity * abs(merit)
    copy(p, x, g.factor[ASIDE])
    for k in range(p.lit_to):
        g.price[ASIDE][k] = p.price[k]
    step_scale, p.width = p.step_scale, width + STRIDE
    p.length, seed, p.seed = p.width // 2, p.seed, 1
    for at in range(0, p.count * p.width, STRIDE):
        store(x, at, zero())
    for sample in range(p.length):
        for column in range(width // 2):
            mix, source = noise(p), entry_at(p, 0, column)
            for i in range(p.count):
                at = entry_at(p, i, sample)
                put(x, at, get(x, at) + mix * get(g.factor[ASIDE], i * width + source))
    normalise(p, x)
    polish(p, 10, 30, 3e-3, -math.inf)
    score = min(p.merit, merit)
    p.width, p.length, p.step_scale, p.seed = width, 0, step_scale, seed
    copy(p, g.factor[ASIDE], x)
    for k in range(p.lit_to):
        p.price[k] = g.price[ASIDE][k]
    measure(p, x)
    return max(score, merit - (0.25 if p.lit_from else 0.08) * abs(merit))


@kernel
def _impurity(p: Probes, x: Floats) -> float:
    """`1 − ‖VᴴV‖² / N²`, which is 0 for a factor of rank one."""
    power = zero()
    for column in range(p.width // 2):
        for b in range(0, p.width, STRIDE):
            gram = zero()
            for i in range(p.count):
                gram += get(x, entry_at(p, i, column)).conjugate() * load(x, i * p.width + b)
            power += times_parts(gram, gram)
    return 1 - sum_parts(power) / p.count**2


@kernel
def remember(g: Search, slot: int, score: float) -> None:
    p = g.probes
    for i in range(p.usable):
        g.members[slot][i] = p.members[i]
    copy(p, p.work[POINT], g.factor[slot])
    for k in range(p.lit_to):
        g.price[slot][k] = p.price[k]
    for a in range(p.targets):
        for b in range(a):
            g.pair_price[slot][a * p.targets + b] = p.pair_price[a][b]
    g.score[slot], g.key[slot] = score, mask_key(g)


@kernel
def recall(g: Search, slot: int) -> None:
    p = g.probes
    p.width, p.length = g.width, 0
    for i in range(p.usable):
        p.members[i] = g.members[slot][i]
    copy(p, g.factor[slot], p.work[POINT])
    for k in range(p.lit_to):
        p.price[k] = g.price[slot][k]
    for a in range(p.targets):
        for b in range(a):
            p.pair_price[a][b] = g.pair_price[slot][a * p.targets + b]


@inline
def best_score(g: Search) -> float:
    return float(max(g.score[ON_AIR], g.score[RIVAL]))


@kernel
def offer(g: Search, margin: float) -> None:
    """Keep the factor just measured if it beats a slot's. A rival gives way only to a mask that
    is `margin` better, so that it can be seen to stay ahead from one goal to the next."""
    if g.probes.merit < best_score(g) - 0.02 and best_score(g) > 0:
        return
    key, merit = mask_key(g), code_score(g)
    if key == g.key[ON_AIR] and _has_members_of(g, ON_AIR):
        if merit > g.score[ON_AIR] + margin:
            remember(g, ON_AIR, merit)
    elif key == g.key[RIVAL]:
        if merit > g.score[RIVAL]:
            remember(g, RIVAL, merit)
    elif merit > g.score[RIVAL] + margin and (
        key != g.key[ON_AIR] or merit > best_score(g) + margin
    ):
        remember(g, RIVAL, merit)


@kernel
def _has_members_of(g: Search, slot: int) -> bool:
    difference = 0
    for i in range(g.probes.count):
        difference += g.element_hash[g.probes.members[i]] - g.element_hash[g.members[slot][i]]
    return difference == 0
