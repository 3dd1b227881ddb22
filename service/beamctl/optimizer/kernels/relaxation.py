"""The selection relaxed: element `i` radiates a share `t_i` in [0, 1], and the shares sum to `N`.

That problem is convex. Its dual bounds every mask at once, and drawing the shares slowly to 0 or
1 gives a first mask that swaps alone would take long to find on a large array.
"""

import math

from beamctl.optimizer.kernels.certificate import dominates
from beamctl.optimizer.kernels.clock import run_until
from beamctl.optimizer.kernels.cost import pull
from beamctl.optimizer.kernels.descent import (
    BALLS,
    EXPIRED,
    POINT,
    SPARE,
    SPHERES,
    TRIAL,
    dark_at,
    descend,
    lit_share,
)
from beamctl.optimizer.kernels.factor import (
    dot,
    full_width,
    normalise_row,
    start_factor,
    swap_rows,
    usual_width,
)
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.model import Model, put, random

ONE_SIDED = 0.5  # cycles: the best masks of a large array are dense at one end

_CONVEX_STEPS, _STAGE_STEPS, _STAGES = 20, 15, 60
_FIRST_SHARPNESS, _SHARPENING = 0.05, 1.5  # as a share of the cost per element; for each stage
_DECIDED = 0.25  # Σ t (1 − t)


@kernel
def _start(m: Model, wanted: int, cycles: float, phase: float) -> None:
    """The shares start as a clipped cosine along the array. An even start would end symmetric."""
    m.count, m.wanted, m.shape, m.step_scale = m.usable, wanted, BALLS, 0.0
    m.price, m.penalty, m.sharpness, m.weakness_price = 0.0, 0.2, 0.0, 0.0
    x, mean = m.work[POINT], wanted / (m.usable + 0.5)
    start_factor(m, x)
    for i in range(m.count):
        wave = math.cos(math.tau * (cycles * m.position[m.members[i]] / m.aperture + phase))
        share = mean + min(mean, 1 - mean) * min(max(4 * wave, -0.97), 0.97)
        put(x, dark_at(m, i), 0j)
        normalise_row(m, x, i)
        put(x, dark_at(m, i), complex(m.gain[m.members[i]] * math.sqrt(1 / share - 1), 0.0))
        normalise_row(m, x, i)


@kernel
def relax_and_round(m: Model, wanted: int, cycles: float, phase: float) -> None:
    """Leave a mask of `wanted` elements in `m`, with a factor for it."""
    _start(m, wanted, cycles, phase)
    x = m.work[POINT]
    if not m.equal_gains:
        descend(m, _CONVEX_STEPS // 4, 1e-5, math.inf)
        m.weakness_price = m.cost / wanted
    descend(m, _CONVEX_STEPS, 1e-5, math.inf)
    for _ in range(_STAGES):
        excess, undecided = -float(wanted), 0.0
        for i in range(m.count):
            excess += lit_share(m, x, i)
            undecided += lit_share(m, x, i) * (1 - lit_share(m, x, i))
        if undecided < _DECIDED:
            break
        m.price += 2 * m.penalty * excess
        m.sharpness = max(m.sharpness * _SHARPENING, _FIRST_SHARPNESS * m.cost / wanted)
        m.penalty = (m.cost / wanted + m.sharpness) / math.sqrt(wanted)
        if descend(m, _STAGE_STEPS, 1e-5, math.inf) == EXPIRED:
            break
    for i in range(wanted):
        brightest = i
        for j in range(i + 1, m.count):
            if lit_share(m, x, j) > lit_share(m, x, brightest):
                brightest = j
        swap_rows(m, x, i, brightest)
        put(x, dark_at(m, i), complex(0.05 * (random(m) - 0.5), 0.0))
        normalise_row(m, x, i)
    m.count, m.shape, m.sharpness = wanted, SPHERES, 0.0


@entry
def relaxed_bound(m: Model, wanted: int, until_s: float) -> float:
    """A cost that no mask of `wanted` elements can beat. See `certificate` for the argument:
    here `Σ λ_i R′_ii` over an unknown mask is at least the sum of the `wanted` smallest terms."""
    run_until(m.clock, until_s)
    m.count = m.usable
    m.width = min(usual_width(m) + STRIDE, full_width(m))
    _start(m, wanted, ONE_SIDED, 0.0)
    descend(m, 3000, 1e-9, math.inf)
    x, lit, pulls = m.work[POINT], m.work[SPARE], m.work[TRIAL]
    pull(m, lit, pulls, m.count)
    price = m.penalty * wanted - m.price / 2  # of radiating: the multiplier of Σ t = N
    for i in range(m.count):
        price -= m.penalty * lit_share(m, x, i)
    for i in range(m.count):
        share, own = lit_share(m, x, i), dot(lit, pulls, i * m.width, (i + 1) * m.width)
        m.multiplier[i] = (min(price, own / share) if share > 0.5 else price) / _power(m, i)
    m.shape = SPHERES
    shift = 1e-3 * m.cost / wanted
    for _ in range(6):
        if m.cost > 0 and dominates(m, shift):
            return max(_smallest_sum(m, wanted, shift), 0.0) ** 2 / m.cost
        shift *= 4
    return 0.0


@kernel
def _power(m: Model, i: int) -> float:
    return float(m.gain[m.members[i]] ** 2)


@kernel
def _smallest_sum(m: Model, wanted: int, shift: float) -> float:
    terms, result = m.multiplier, 0.0
    for i in range(m.count):
        terms[i] = (terms[i] - shift) * _power(m, i)
    for _ in range(wanted):
        least = 0
        for i in range(m.count):
            least = i if terms[i] < terms[least] else least
        result += terms[least]
        terms[least] = math.inf
    return result
