"""L-BFGS over a factor whose rows, or entries, keep their length. Every iterate is feasible.

`f.manifold` says what is being optimised:

- `SPHERES`: a covariance. Each row has its element's gain as its length.
- `CIRCLES`: phase codes. Each entry has a fixed modulus; see `circles`.
- `BALLS`: the relaxed selection. As `SPHERES`, but the last column does not radiate.
"""

from beamctl.optimizer.kernels.clock import expired, tick
from beamctl.optimizer.kernels.factor import (
    DIRECTION,
    POINT,
    SLOPE,
    SPARE,
    TRIAL,
    TRIAL_SLOPE,
    copy,
    get,
    project_row,
    put,
)
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store
from beamctl.optimizer.kernels.lbfgs import (
    CONVERGED,
    EXPIRED,
    HOPELESS,
    LIMIT,
    advance,
    direction,
    next_step,
)
from beamctl.optimizer.kernels.pattern.circles import (
    pack_slope,
    packed_width,
    turn_entries,
    unpack_step,
)
from beamctl.optimizer.kernels.pattern.cost import evaluate, nominal_s, pull
from beamctl.optimizer.kernels.pattern.factor import normalise_row
from beamctl.optimizer.kernels.pattern.softening import (
    begin_softening,
    fit_softening,
    soften,
    softening_s,
)
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats

SPHERES, CIRCLES, BALLS = range(3)

WINDOW = 4  # progress is the fall in cost over this many steps
_LEAST_EVALUATIONS, _MOST_LATE_S = 16, 300e-6


@inline
def negligible(f: Fit) -> float:
    """A cost so small beside the square of the mean power that it counts as zero."""
    return 1e-12 * f.count**2


@inline
def _reach(f: Fit) -> float:
    """What is still to gain, as a multiple of the progress. Large or stiff problems are slow."""
    return max(1.5, 0.1 * f.count) * (0.5 if f.soft else 1.0)


@inline
def allow_first_steps(f: Fit) -> None:
    """A short budget may hold no step on a large array, whose design would then stay on the floor.
    This makes time for a few, unless they are very long."""
    least_s = min(_LEAST_EVALUATIONS * nominal_s(f), _MOST_LATE_S)
    f.clock.deadline_s = max(f.clock.deadline_s, f.clock.now_s + least_s)


@kernel
def descend(f: Fit, limit: int, tolerance: float, cutoff: float) -> int:
    """Improve `f.work[POINT]` by up to `limit` steps, and leave its evaluation in `f`.

    It has converged when progress is under `tolerance` times the cost, and is hopeless when the
    cost that it is heading for is above `cutoff`.
    """
    x, trial, circles = f.work[POINT], f.work[TRIAL], f.manifold == CIRCLES
    f.soft = begin_softening(f, 0.5 if circles else 1.0)
    value = _objective(f, x, f.work[SLOPE])
    remembered, width = 0, f.width
    slope_width = packed_width(f) if circles else width
    for step in range(limit):
        f.recent[step % WINDOW] = value
        f.width = slope_width
        rate = direction(f, remembered)
        f.width = width
        move = next_step(f, remembered)
        _set_move(f, x, move)
        length, found = 1.0, False
        for _ in range(12):
            if expired(f.clock):
                break
            _retract(f, x, length, move, trial)
            reached = _objective(f, trial, f.work[TRIAL_SLOPE])
            found = reached <= value + 1e-4 * length * rate
            if found:
                value = reached
                break
            # The minimum of the parabola through both ends; NaN shrinks the step too.
            shrink = -0.5 * length * rate / (reached - value - length * rate)
            length *= shrink if shrink > 0.1 else 0.1
        if not found:
            if length < 1:
                _objective(f, x, f.work[SLOPE])
            return EXPIRED if expired(f.clock) else CONVERGED
        for at in range(0, f.count * slope_width, STRIDE):  # in the descent's own variables
            store(move, at, length * load(f.work[DIRECTION], at))
        remembered = advance(f, remembered, f.count * slope_width)
        earlier = f.recent[(step + 1) % WINDOW if step >= WINDOW - 1 else 0]
        progress = f.slowness * (earlier - value)
        if step > 0 and value - _reach(f) * progress > cutoff:
            return HOPELESS
        if step >= WINDOW - 1 and progress <= tolerance * f.cost + negligible(f):
            return CONVERGED
    return LIMIT


@kernel
def _objective(f: Fit, x: Floats, slope: Floats) -> float:
    """The value at `x`, with a quarter of its gradient along the constraints in `slope`."""
    radiating = x
    if f.manifold == BALLS:
        radiating = f.work[SPARE]
        copy(f, x, radiating)
        for i in range(f.count):
            put(radiating, dark_at(f, i), 0j)
    value = evaluate(f, radiating)
    pulls = f.work[SPARE] if f.manifold == CIRCLES else slope
    pull(f, radiating, pulls, f.count)
    if f.manifold == BALLS:
        value += _selection_penalty(f, x, slope)
    if f.soft:
        _along_constraints(f, x, pulls)
        fit_softening(f)
        soften(f, pulls)
    if f.manifold == CIRCLES:
        pack_slope(f, x, pulls, slope)
    else:
        _along_constraints(f, x, slope)
    tick(f.clock, nominal_s(f) + 2e-9 * f.count * f.width + f.soft * softening_s(f))
    return value


@inline
def _set_move(f: Fit, x: Floats, move: Floats) -> None:
    """The change of `x` for a step along the direction."""
    if f.manifold == CIRCLES:
        unpack_step(f, x, f.work[DIRECTION], move)
    else:
        copy(f, f.work[DIRECTION], move)
    if f.soft:
        soften(f, move)


@kernel
def _along_constraints(f: Fit, x: Floats, slope: Floats) -> None:
    samples = f.length if f.manifold == CIRCLES else 0
    for i in range(f.count):
        project_row(f, x, slope, i, f.gain[f.members[i]] ** 2, samples)


@inline
def dark_at(f: Fit, i: int) -> int:
    """Where row `i` keeps the column that does not radiate."""
    return (i + 1) * f.width - LANES - 1


@inline
def lit_share(f: Fit, x: Floats, i: int) -> float:
    """The share `t_i` of row `i` that radiates."""
    dark = get(x, dark_at(f, i))
    return float(1 - (dark.real**2 + dark.imag**2) / f.gain[f.members[i]] ** 2)


@kernel
def _selection_penalty(f: Fit, x: Floats, slope: Floats) -> float:
    """`price · e + penalty · e²`, an augmented Lagrangian of the excess `e = Σ t − wanted`, and
    `sharpness · Σ t (1 − t)`, which draws each `t` to 0 or 1, and the handicap's slope."""
    excess, undecided, weakness = -float(f.wanted), 0.0, 0.0
    for i in range(f.count):
        share = lit_share(f, x, i)
        excess += share
        weakness += share * f.weakness[f.members[i]]
        undecided += share * (1 - share)
    for i in range(f.count):
        rate = f.price + 2 * f.penalty * excess + f.sharpness * (1 - 2 * lit_share(f, x, i))
        rate += f.weakness_price * f.weakness[f.members[i]]
        scale = -0.5 * rate / f.gain[f.members[i]] ** 2
        put(slope, dark_at(f, i), scale * get(x, dark_at(f, i)))
    value = (f.price + f.penalty * excess) * excess + f.sharpness * undecided
    return value + f.weakness_price * weakness


@kernel
def _retract(f: Fit, x: Floats, length: float, step: Floats, out: Floats) -> None:
    """Step along `step`, then return to the constraints."""
    if f.manifold == CIRCLES:
        turn_entries(f, x, length, step, out)
        return
    for i in range(f.count):
        for at in range(i * f.width, (i + 1) * f.width, STRIDE):
            store(out, at, load(x, at) + length * load(step, at))
        normalise_row(f, out, i)
