"""The selection relaxed: element `i` radiates a share `t_i` in [0, 1], and the shares sum to `N`.

That problem is convex. Its dual bounds every mask at once, and drawing the shares slowly to 0 or
1 gives a first mask that swaps alone would take long to find on a large array.
"""

import math

from beamctl.optimizer.kernels.clock import run_until
from beamctl.optimizer.kernels.factor import POINT, SPARE, TRIAL, dot, put, random
from beamctl.optimizer.kernels.jit import entry, kernel
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.lbfgs import EXPIRED
from beamctl.optimizer.kernels.pattern.certificate import dominates
from beamctl.optimizer.kernels.pattern.cost import pull
from beamctl.optimizer.kernels.pattern.descent import BALLS, SPHERES, dark_at, descend, lit_share
from beamctl.optimizer.kernels.pattern.factor import (
    full_width,
    normalise_row,
    start_factor,
    swap_rows,
    usual_width,
)
from beamctl.optimizer.kernels.pattern.state import Fit

ONE_SIDED = 0.5  # cycles: the best masks of a large array are dense at one end

_CONVEX_STEPS, _STAGE_STEPS, _STAGES = 20, 15, 60
_FIRST_SHARPNESS, _SHARPENING = 0.05, 1.5  # as a share of the cost per element; for each stage
_DECIDED = 0.25  # Σ t (1 − t)


@kernel
def _start(f: Fit, wanted: int, cycles: float, phase: float) -> None:
    """The shares start as a clipped cosine along the array. An even start would end symmetric."""
    f.count, f.wanted, f.manifold, f.step_scale = f.usable, wanted, BALLS, 0.0
    f.price, f.penalty, f.sharpness, f.weakness_price = 0.0, 0.2, 0.0, 0.0
    f.penalty += 4 * f.tied_height**2 * f.goal_energy  # or a high J would shrink every share
    x, mean = f.work[POINT], wanted / (f.usable + 0.5)
    start_factor(f, x)
    for i in range(f.count):
        wave = math.cos(math.tau * (cycles * f.along[f.members[i]] + phase))
        share = mean + min(mean, 1 - mean) * min(max(4 * wave, -0.97), 0.97)
        put(x, dark_at(f, i), 0j)
        normalise_row(f, x, i)
        put(x, dark_at(f, i), complex(f.gain[f.members[i]] * math.sqrt(1 / share - 1), 0.0))
        normalise_row(f, x, i)


@kernel
def relax_and_round(f: Fit, wanted: int, cycles: float, phase: float) -> None:
    """Leave a mask of `wanted` elements in `f`, with a factor for it."""
    _start(f, wanted, cycles, phase)
    x = f.work[POINT]
    if not f.equal_gains:
        descend(f, _CONVEX_STEPS // 4, 1e-5, math.inf)
        f.weakness_price = f.cost / wanted
    descend(f, _CONVEX_STEPS, 1e-5, math.inf)
    for _ in range(_STAGES):
        excess, undecided = -float(wanted), 0.0
        for i in range(f.count):
            excess += lit_share(f, x, i)
            undecided += lit_share(f, x, i) * (1 - lit_share(f, x, i))
        if undecided < _DECIDED:
            break
        f.price += 2 * f.penalty * excess
        f.sharpness = max(f.sharpness * _SHARPENING, _FIRST_SHARPNESS * f.cost / wanted)
        f.penalty = (f.cost / wanted + f.sharpness) / math.sqrt(wanted)
        if descend(f, _STAGE_STEPS, 1e-5, math.inf) == EXPIRED:
            break
    for i in range(wanted):
        brightest = i
        for j in range(i + 1, f.count):
            if lit_share(f, x, j) > lit_share(f, x, brightest):
                brightest = j
        swap_rows(f, x, i, brightest)
        put(x, dark_at(f, i), complex(0.05 * (random(f) - 0.5), 0.0))
        normalise_row(f, x, i)
    f.count, f.manifold, f.sharpness = wanted, SPHERES, 0.0


@entry
def relaxed_bound(f: Fit, wanted: int, until_s: float) -> float:
    """A cost that no mask of `wanted` elements can beat. See `certificate` for the argument:
    here `Σ λ_i R′_ii` over an unknown mask is at least the sum of the `wanted` smallest terms."""
    run_until(f.clock, until_s, 0.0)
    f.count = f.usable
    f.width = min(usual_width(f) + STRIDE, full_width(f))
    _start(f, wanted, ONE_SIDED, 0.0)
    descend(f, 3000, 1e-9, math.inf)
    x, lit, pulls = f.work[POINT], f.work[SPARE], f.work[TRIAL]
    pull(f, lit, pulls, f.count)
    price = f.penalty * wanted - f.price / 2  # of radiating: the multiplier of Σ t = N
    for i in range(f.count):
        price -= f.penalty * lit_share(f, x, i)
    for i in range(f.count):
        share, own = lit_share(f, x, i), dot(lit, pulls, i * f.width, (i + 1) * f.width)
        f.multiplier[i] = (min(price, own / share) if share > 0.5 else price) / _power(f, i)
    f.manifold = SPHERES
    shift = 1e-3 * f.cost / wanted
    for _ in range(6):
        if f.cost > 0 and dominates(f, shift):
            return max(_smallest_sum(f, wanted, shift), 0.0) ** 2 / f.cost
        shift *= 4
    return 0.0


@kernel
def _power(f: Fit, i: int) -> float:
    return float(f.gain[f.members[i]] ** 2)


@kernel
def _smallest_sum(f: Fit, wanted: int, shift: float) -> float:
    terms, result = f.multiplier, 0.0
    for i in range(f.count):
        terms[i] = (terms[i] - shift) * _power(f, i)
    for _ in range(wanted):
        least = 0
        for i in range(f.count):
            least = i if terms[i] < terms[least] else least
        result += terms[least]
        terms[least] = math.inf
    return result
