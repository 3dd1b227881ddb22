"""Constant-modulus phase codes whose covariance does the work of `R`.

The codes are a factor too: `S / √L` has `L` columns and entries of fixed modulus. So the descent
minimises `J` over their phases directly. Rounding spoils coarse phases, so those are then
annealed: single codes move by one level, at first even if `J` rises a little.
"""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.optimizer.kernels.clock import expired, finish_by, tick
from beamctl.optimizer.kernels.cost import (
    evaluate,
    inner,
    nominal_s,
    pull_cross,
    pull_pattern,
    score,
    spread,
)
from beamctl.optimizer.kernels.descent import CIRCLES, POINT, SLOPE, SPARE, SPHERES, descend
from beamctl.optimizer.kernels.factor import copy
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store, unit, zero
from beamctl.optimizer.kernels.model import Model, entry_at, get, put, random
from beamctl.optimizer.kernels.struct import Complexes, FloatRows, Floats, Ints, Record

Levels = NDArray[np.uint16]

COARSE_BITS = 4  # up to here, rounding alone costs too much

_STEPS, _TOLERANCE = 200, 1e-3  # of the descent
_COARSE_DESCENT_SHARE = 0.2  # of the time
_WARM_SWEEPS, _WARM_SHARE = 150, 0.85  # the annealing has cooled after either
_SLACK = 0.3  # the rise that is allowed at first, as a share of what a blind move costs
_OPTIMISM = 0.8  # the curvature varies from code to code, so the screen lets more through


class Codes(Record):
    length: int
    width: int
    phase_bits: int
    phasors: Complexes  # the allowed values
    leftover: Floats  # each element's phase error on air, in code steps
    leftover_phasor: Complexes
    basis: FloatRows  # orthogonal noise-like sequences, one for each column of a factor
    fitted: FloatRows  # the same, fitted to the last codes
    source: Floats  # the factor of R
    source_width: int
    last: FloatRows  # each element's phases before quantising, for the next warm start
    was_on: Ints
    step_scale: float
    curvature: float  # of J in one code, as last seen


@entry
def synthesise(m: Model, codes: Codes, until_s: float, floor: float, out: Levels) -> float:
    """Fill the zeroed `out` with codes for the factor in `m`, and return their cost."""
    x, step_scale = m.work[POINT], m.step_scale
    copy(m, x, codes.source)
    codes.source_width = m.width
    if floor > 0:  # J alone would trade the floor away, so the codes match R itself
        evaluate(m, x)
        _set_reference(m, 1 - floor, floor)
    m.width, m.length = codes.width, codes.length
    m.shape, m.step_scale = CIRCLES, codes.step_scale
    finish_by(m.clock, until_s)
    end_s = m.clock.deadline_s - _rounding_s(m)
    _start(m, codes, end_s)

    coarse = codes.phase_bits <= COARSE_BITS
    _allow(m, end_s, _COARSE_DESCENT_SHARE if coarse else 0.95)
    if not expired(m.clock):
        descend(m, _STEPS, _TOLERANCE, math.inf)
    _save(m, codes)
    _round(m, codes, out)
    _allow(m, end_s, 1.0)
    _refine(m, codes, _WARM_SWEEPS if coarse else 0, out)

    if floor > 0:
        _set_reference(m, 0.0, floor)
        evaluate(m, x)
    m.shape, m.step_scale, m.has_reference = SPHERES, step_scale, False
    return m.cost


@inline
def _rounding_s(m: Model) -> float:
    """The time to keep back for quantising and for the last evaluation."""
    return 4e-8 * m.count * m.length + 1.5 * nominal_s(m)


@inline
def _allow(m: Model, end_s: float, share: float) -> None:
    m.clock.deadline_s = (1 - share) * m.clock.now_s + share * end_s


@kernel
def _set_reference(m: Model, share: float, floor: float) -> None:
    """Make the reference `share` times the covariance just evaluated, plus `floor · I`."""
    for k in range(-m.max_lag, m.max_lag + 1):
        m.half_lags[k] = 0
    for i in range(m.count):
        spread(m, m.members[i], m.members[i], complex(floor * m.gain[m.members[i]] ** 2, 0.0))
    for k in range(m.max_lag + 1):
        m.reference_lags[k] = share * m.lags[k] + m.half_lags[k]
    for p in range(m.targets):
        for q in range(p):
            value = share * m.cross[p][q]
            for i in range(m.count):
                e = m.members[i]
                value += floor * m.gain[e] ** 2 * m.steering[p][e].conjugate() * m.steering[q][e]
            m.reference_cross[p][q] = value
    m.has_reference = True


@kernel
def _start(m: Model, codes: Codes, end_s: float) -> None:
    """The phases of `V` times the basis, or the last codes if there is time to find them better."""
    x, warm = m.work[POINT], m.work[SPARE]
    for i in range(m.count):
        _mix(m, codes, i, codes.basis, x)
    if end_s - m.clock.now_s > 2 * nominal_s(m) and _carry_over(m, codes, warm):
        if evaluate(m, warm) < evaluate(m, x):
            copy(m, warm, x)
        tick(m.clock, nominal_s(m))
    tick(m.clock, 3e-10 * m.count * m.length * codes.source_width / 2)


@inline
def _source(codes: Codes, i: int, column: int) -> complex:
    return get(codes.source, i * codes.source_width + column // LANES * STRIDE + column % LANES)


@kernel
def _mix(m: Model, codes: Codes, i: int, sequences: FloatRows, out: Floats) -> None:
    """Give row `i` the phases of its row of `V` times `sequences`."""
    modulus = m.gain[m.members[i]] / math.sqrt(m.length)
    for b in range(0, m.width, STRIDE):
        mixed = 1e-9 * load(codes.basis[0], b)  # so that no sample is zero
        for c in range(codes.source_width // 2):
            mixed += _source(codes, i, c) * load(sequences[c], b)
        store(out, i * m.width + b, modulus * unit(mixed))


@kernel
def _carry_over(m: Model, codes: Codes, out: Floats) -> bool:
    """The last codes, unless too many elements are new. A new one gets the phases of its row of
    `R` times the others' codes."""
    kept = 0
    for i in range(m.count):
        kept += codes.was_on[m.members[i]]
    if 4 * kept < 3 * m.count:
        return False
    for c in range(codes.source_width // 2 if kept < m.count else 0):
        for b in range(0, m.width, STRIDE):
            sequence = zero()
            for i in range(m.count):
                if codes.was_on[m.members[i]]:
                    sequence += _source(codes, i, c).conjugate() * load(codes.last[m.members[i]], b)
            store(codes.fitted[c], b, sequence)
    for i in range(m.count):
        if codes.was_on[m.members[i]]:
            for b in range(0, m.width, STRIDE):
                store(out, i * m.width + b, load(codes.last[m.members[i]], b))
        else:
            _mix(m, codes, i, codes.fitted, out)
    return True


@kernel
def _save(m: Model, codes: Codes) -> None:
    for element in range(m.elements):
        codes.was_on[element] = 0
    for i in range(m.count):
        codes.was_on[m.members[i]] = 1
        for b in range(0, m.width, STRIDE):
            store(codes.last[m.members[i]], b, load(m.work[POINT], i * m.width + b))
    codes.step_scale = m.step_scale


@kernel
def _round(m: Model, codes: Codes, out: Levels) -> None:
    x, levels = m.work[POINT], 1 << codes.phase_bits
    for i in range(m.count):
        element = m.members[i]
        response = m.gain[element] / math.sqrt(m.length) * codes.leftover_phasor[element]
        offset = 0.5 - codes.leftover[element]
        for sample in range(m.length):
            at = entry_at(m, i, sample)
            code = int(_turns(get(x, at)) * levels + offset) & levels - 1
            out[element, sample] = code
            put(x, at, response * codes.phasors[code])
    evaluate(m, x)
    tick(m.clock, nominal_s(m))


@inline
def _turns(value: complex) -> float:
    """The phase in turns, from 0 to 2, to 2e-6: Abramowitz and Stegun 4.4.47 in each octant."""
    along, across = abs(value.real), abs(value.imag)
    t = min(along, across) / max(along, across, 1e-300)
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    turns = 0.25 - angle / math.tau if across > along else angle / math.tau
    turns = 0.5 - turns if value.real < 0 else turns
    return 1 - turns if value.imag < 0 else turns


@kernel
def _refine(m: Model, codes: Codes, warm_sweeps: int, out: Levels) -> None:
    """Sweep over the samples, four at a time, moving single codes by one level."""
    if codes.curvature <= 0:
        codes.curvature = 2 * m.count / m.length
    started_s, sweep, changed = m.clock.now_s, 0, True
    step = abs(codes.phasors[1] - 1) ** 2 / m.length
    while changed and not expired(m.clock):
        # Leave the end of the time for sweeps that only go downhill.
        spent = (m.clock.now_s - started_s) / (m.clock.deadline_s - started_s) / _WARM_SHARE
        heat = max(1 - max(spent, sweep / (warm_sweeps + 1e-9)), 0.0) if warm_sweeps else 0.0
        changed, sweep = heat > 0, sweep + 1
        for b in range(0, m.width, STRIDE):
            slack = heat * _SLACK * codes.curvature * step
            while not expired(m.clock) and _improve_block(m, codes, b, slack, out):
                changed = True
                if slack > 0:
                    break


@kernel
def _improve_block(m: Model, codes: Codes, b: int, slack: float, out: Levels) -> bool:
    """Try the change that `ΔJ ≈ 4 Re(δ* (ΓS)_il) + κ|δ|²` favours. It stays unless `J` rises
    by more than `slack`."""
    x, pulls, top = m.work[POINT], m.work[SLOPE], (1 << codes.phase_bits) - 1
    pull_pattern(m, x, pulls, m.count, b, b + STRIDE)
    pull_cross(m, pulls, m.count, b, b + STRIDE)
    lowest, row, sample, move, linear, square = 0.0, -1, 0, 0, 0.0, 0.0
    for i in range(m.count):
        for column in range(b // 2, min(b // 2 + LANES, m.length)):
            at = entry_at(m, i, column)
            for step in (1, top):
                change = get(x, at) * (codes.phasors[step] - 1)
                slope, size = 4 * inner(change, get(pulls, at)), inner(change, change)
                guess = slope + _OPTIMISM * codes.curvature * size - slack * random(m)
                if guess < lowest:
                    lowest = guess
                    row, sample, move, linear, square = i, column, step, slope, size
    tick(m.clock, 1e-9 * (300 + 2 * m.count * (m.count + 20) + 0.25 * m.max_lag**2))
    if row < 0:
        return False
    before, old = m.cost, get(x, entry_at(m, row, sample))
    _change(m, row, sample, old * codes.phasors[move])
    codes.curvature += 0.1 * ((m.cost - before - linear) / square - codes.curvature)
    if m.cost < before * (1 - 1e-6) + slack:
        out[m.members[row], sample] = (out[m.members[row], sample] + move) & top
        return True
    _change(m, row, sample, old)
    return False


@kernel
def _change(m: Model, row: int, sample: int, value: complex) -> None:
    """Set one entry of the codes, and bring the evaluation up to date."""
    x, element, column = m.work[POINT], m.members[row], entry_at(m, 0, sample)
    change = value - get(x, row * m.width + column)
    put(x, row * m.width + column, value)
    for j in range(m.count):
        if j != row:
            spread(m, element, m.members[j], change * get(x, j * m.width + column).conjugate())
    old = m.rows[0]
    for p in range(m.targets):
        old[p] = get(m.fields[p], column)
        new = old[p] + m.steering[p][element].conjugate() * change
        put(m.fields[p], column, new)
        for q in range(p):
            m.cross[p][q] += (
                new * get(m.fields[q], column).conjugate() - old[p] * old[q].conjugate()
            )
    score(m)
