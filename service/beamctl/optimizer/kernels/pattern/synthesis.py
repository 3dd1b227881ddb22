"""Constant-modulus phase codes whose covariance does the work of `R`.

The codes are a factor too: `S / √L` has `L` columns and entries of fixed modulus. So the descent
minimises `J` over their phases directly. Rounding spoils coarse phases, so those are then
annealed: single codes move by one level, at first even if `J` rises a little.
"""

import math

from beamctl.optimizer.kernels.clock import LEAST_CODES_S, allow, expired, finish_by, tick
from beamctl.optimizer.kernels.codes import COARSE_BITS, CodeForm, repeat_samples, round_row
from beamctl.optimizer.kernels.factor import (
    POINT,
    SLOPE,
    SPARE,
    Levels,
    copy,
    entry_at,
    get,
    put,
    random,
)
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store, unit, zero
from beamctl.optimizer.kernels.pattern.cost import (
    add_to_targets,
    evaluate,
    inner,
    nominal_s,
    pull_pattern,
    row_s,
    score,
    spread,
)
from beamctl.optimizer.kernels.pattern.dense import add_block, set_reference_pattern
from beamctl.optimizer.kernels.pattern.descent import CIRCLES, SPHERES, allow_first_steps, descend
from beamctl.optimizer.kernels.pattern.factor import write_gains
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Complexes, FloatRows, Floats, Ints

_STEPS, _TOLERANCE = 200, 1e-3  # of the descent
_PREFERENCE = 20.0  # for the last codes, as a factor on the cost of new ones
_COARSE_DESCENT_SHARE = 0.2  # of the time
_WARM_SWEEPS, _WARM_SHARE = 150, 0.85  # the annealing has cooled after either
_SLACK = 0.3  # the rise that is allowed at first, as a share of what a blind move costs
_OPTIMISM = 0.8  # the curvature varies from code to code, so the screen lets more through


class Codes(CodeForm):
    """The last codes, as a warm start."""

    fitted: FloatRows  # the basis, fitted to the last codes
    source: Floats  # the factor of R
    source_width: int
    last: FloatRows  # each element's phases before quantising, for the next warm start
    was_on: Ints
    turned: bool  # the last codes are to be turned first; see `floor`
    turn: Complexes
    curvature: float  # of J in one code, as last seen


@entry
def synthesise(f: Fit, codes: Codes, until_s: float, floor: float, out: Levels) -> float:
    """Fill the zeroed `out` with codes for the factor in `f`, and return their cost."""
    x, step_scale = f.work[POINT], f.step_scale
    copy(f, x, codes.source)
    codes.source_width = f.width
    if floor > 0:  # J alone would trade the floor away, so the codes match R itself
        evaluate(f, x)
        set_reference(f, 1 - floor, floor)
    for element in range(f.elements if codes.turned else 0):
        for b in range(0, codes.width, STRIDE):
            store(codes.last[element], b, codes.turn[element] * load(codes.last[element], b))
    codes.turned = False
    f.width, f.length = codes.width, codes.length
    f.manifold, f.step_scale = CIRCLES, codes.step_scale
    finish_by(f.clock, until_s, LEAST_CODES_S)
    f.clock.deadline_s -= _rounding_s(f)
    _start(f, codes)
    allow_first_steps(f)

    coarse = codes.phase_bits <= COARSE_BITS
    end_s = allow(f.clock, _COARSE_DESCENT_SHARE if coarse else 0.98, 0.0)
    if not expired(f.clock):
        descend(f, _STEPS, _TOLERANCE, math.inf)
    _save(f, codes)
    for i in range(f.count):
        round_row(f, codes, i, f.members[i], f.gain[f.members[i]] / math.sqrt(f.length), False, out)
    evaluate(f, x)
    tick(f.clock, nominal_s(f))
    f.clock.deadline_s = end_s
    _refine(f, codes, _WARM_SWEEPS if coarse else 0, out)
    repeat_samples(codes, f.members, f.count, out)

    if floor > 0:
        set_reference(f, 0.0, floor)
        evaluate(f, x)
    write_gains(f, 0.0)
    f.manifold, f.step_scale, f.has_reference = SPHERES, step_scale, False
    return f.cost


@inline
def _rounding_s(f: Fit) -> float:
    """The time to keep back for quantising and for the last evaluations."""
    return 2.5e-8 * f.count * f.length + 2 * nominal_s(f)


@kernel
def set_reference(f: Fit, share: float, floor: float) -> None:
    """Make the reference `share` times the covariance just evaluated, plus `floor · I`."""
    if f.dense:
        set_reference_pattern(f, share, floor)
    else:
        for k in range(-f.max_lag, f.max_lag + 1):
            f.half_lags[k] = 0
        for i in range(f.count):
            spread(f, f.members[i], f.members[i], complex(floor * f.gain[f.members[i]] ** 2, 0.0))
        for k in range(f.max_lag + 1):
            f.reference_lags[k] = share * f.lags[k] + f.half_lags[k]
    for p in range(f.targets):
        for q in range(p):
            value = share * f.cross[p][q]
            for i in range(f.count):
                e = f.members[i]
                value += floor * f.gain[e] ** 2 * f.steering[p][e].conjugate() * f.steering[q][e]
            f.reference_cross[p][q] = value
    f.has_reference = True


@kernel
def _start(f: Fit, codes: Codes) -> None:
    """The last codes, which keep the pulses steady, unless new ones start far better: the phases
    of `V` times the basis."""
    x, warm = f.work[POINT], f.work[SPARE]
    for i in range(f.count):
        _mix(f, codes, i, codes.basis, x)
    if _carry_over(f, codes, warm):
        # What motion adds to the last codes' cost goes in a few steps, if there is time for them.
        steps = (f.clock.deadline_s - f.clock.now_s) / nominal_s(f)
        if evaluate(f, warm) < min(max(steps / 5, 1.0), _PREFERENCE) * evaluate(f, x):
            copy(f, warm, x)
        tick(f.clock, nominal_s(f))
    tick(f.clock, 3e-10 * f.count * f.length * codes.source_width / 2)


@inline
def _source(codes: Codes, i: int, column: int) -> complex:
    return get(codes.source, i * codes.source_width + column // LANES * STRIDE + column % LANES)


@kernel
def _mix(f: Fit, codes: Codes, i: int, sequences: FloatRows, out: Floats) -> None:
    """Give row `i` the phases of its row of `V` times `sequences`."""
    modulus = f.gain[f.members[i]] / math.sqrt(f.length)
    for b in range(0, f.width, STRIDE):
        mixed = 1e-9 * load(codes.basis[0], b)  # so that no sample is zero
        for c in range(codes.source_width // 2):
            mixed += _source(codes, i, c) * load(sequences[c], b)
        store(out, i * f.width + b, modulus * unit(mixed))


@kernel
def _carry_over(f: Fit, codes: Codes, out: Floats) -> bool:
    """The last codes, unless too many elements are new. A new one gets the phases of its row of
    `R` times the others' codes."""
    kept = 0
    for i in range(f.count):
        kept += codes.was_on[f.members[i]]
    if 4 * kept < 3 * f.count:
        return False
    for c in range(codes.source_width // 2 if kept < f.count else 0):
        for b in range(0, f.width, STRIDE):
            sequence = zero()
            for i in range(f.count):
                if codes.was_on[f.members[i]]:
                    sequence += _source(codes, i, c).conjugate() * load(codes.last[f.members[i]], b)
            store(codes.fitted[c], b, sequence)
    for i in range(f.count):
        if codes.was_on[f.members[i]]:
            for b in range(0, f.width, STRIDE):
                store(out, i * f.width + b, load(codes.last[f.members[i]], b))
        else:
            _mix(f, codes, i, codes.fitted, out)
    return True


@kernel
def _save(f: Fit, codes: Codes) -> None:
    for element in range(f.elements):
        codes.was_on[element] = 0
    for i in range(f.count):
        codes.was_on[f.members[i]] = 1
        for b in range(0, f.width, STRIDE):
            store(codes.last[f.members[i]], b, load(f.work[POINT], i * f.width + b))
    codes.step_scale = f.step_scale


@kernel
def _refine(f: Fit, codes: Codes, warm_sweeps: int, out: Levels) -> None:
    """Sweep over the samples, four at a time, moving single codes by one level."""
    if codes.curvature <= 0:
        codes.curvature = 2 * f.count / f.length
    started_s, sweep, changed = f.clock.now_s, 0, True
    step = abs(codes.phasors[1] - 1) ** 2 / f.length
    while changed and not expired(f.clock):
        # Leave the end of the time for sweeps that only go downhill.
        spent = (f.clock.now_s - started_s) / (f.clock.deadline_s - started_s) / _WARM_SHARE
        heat = max(1 - max(spent, sweep / (warm_sweeps + 1e-9)), 0.0) if warm_sweeps else 0.0
        changed, sweep = heat > 0, sweep + 1
        for b in range(0, f.width, STRIDE):
            slack = heat * _SLACK * codes.curvature * step
            while not expired(f.clock) and _improve_block(f, codes, b, slack, out):
                changed = True
                if slack > 0:
                    break


@kernel
def _improve_block(f: Fit, codes: Codes, b: int, slack: float, out: Levels) -> bool:
    """Try the change that `ΔJ ≈ 4 Re(δ* (ΓS)_il) + κ|δ|²` favours. It stays unless `J` rises
    by more than `slack`."""
    x, pulls, top = f.work[POINT], f.work[SLOPE], (1 << codes.phase_bits) - 1
    pull_pattern(f, x, pulls, f.count, b, b + STRIDE)
    add_to_targets(f, f.cross_slope, pulls, f.count, b, b + STRIDE)
    lowest, row, sample, move, linear, square = 0.0, -1, 0, 0, 0.0, 0.0
    for i in range(f.count):
        for column in range(b // 2, min(b // 2 + LANES, f.length)):
            at = entry_at(f, i, column)
            for step in (1, top):
                change = get(x, at) * (codes.phasors[step] - 1)
                slope, size = 4 * inner(change, get(pulls, at)), inner(change, change)
                guess = slope + _OPTIMISM * codes.curvature * size - slack * random(f)
                if guess < lowest:
                    lowest = guess
                    row, sample, move, linear, square = i, column, step, slope, size
    tick(f.clock, 1e-9 * (300 + 2 * f.count * (f.count + 20) + 0.25 * f.max_lag**2) + 16 * row_s(f))
    if row < 0:
        return False
    before, old = f.cost, get(x, entry_at(f, row, sample))
    _change(f, row, sample, old * codes.phasors[move])
    codes.curvature += 0.1 * ((f.cost - before - linear) / square - codes.curvature)
    if f.cost < before * (1 - 1e-6) + slack:
        out[f.members[row], sample] = (out[f.members[row], sample] + move) & top
        return True
    _change(f, row, sample, old)
    return False


@kernel
def _change(f: Fit, row: int, sample: int, value: complex) -> None:
    """Set one entry of the codes, and bring the evaluation up to date."""
    x, element, column = f.work[POINT], f.members[row], entry_at(f, 0, sample)
    change = value - get(x, row * f.width + column)
    if f.dense:
        add_block(f, x, column - column % STRIDE, -1.0)
    put(x, row * f.width + column, value)
    if f.dense:
        add_block(f, x, column - column % STRIDE, 1.0)
    else:
        for j in range(f.count):
            if j != row:
                spread(f, element, f.members[j], change * get(x, j * f.width + column).conjugate())
    old = f.rows[0]
    for p in range(f.targets):
        old[p] = get(f.fields[p], column)
        new = old[p] + f.steering[p][element].conjugate() * change
        put(f.fields[p], column, new)
        for q in range(p):
            f.cross[p][q] += (
                new * get(f.fields[q], column).conjugate() - old[p] * old[q].conjugate()
            )
    score(f)
