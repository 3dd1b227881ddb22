"""From free phases to codes that keep the limits as they go on air.

Rounding to `b` bits adds a noise of gain `(2π / 2^b)² / 12` in every direction. The free phases are
therefore held that much under each limit. What still exceeds one after rounding is removed by
moving single codes one level, which also wins back some of what coarse phases lose.
"""

import math

from beamctl.optimizer.kernels.clock import expired, tick
from beamctl.optimizer.kernels.codes import COARSE_BITS, CodeForm, repeat_samples, round_row
from beamctl.optimizer.kernels.factor import POINT, Levels, copy, entry_at, get, put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store, total, zero
from beamctl.optimizer.kernels.probing.loss import adopt_prices, weigh
from beamctl.optimizer.kernels.probing.polish import measure
from beamctl.optimizer.kernels.probing.probes import (
    Probes,
    illuminate,
    product_s,
    square,
    watched,
)
from beamctl.optimizer.kernels.struct import FloatRows, Floats, Ints

_INSIDE = 0.985  # single steps aim at this share of a limit's amplitude
_MOST_SWEEPS = 40


class CodeBook(CodeForm):
    """The limits on the codes, and the last ones made."""

    limit: Floats  # each quiet probe's highest amplitude on air
    free_bound: Floats  # the same for the free phases
    most_sidelobe: float  # for the free phases; 0 sets no limit
    noise_gain: float  # of the rounding
    signs: FloatRows  # orthogonal sequences of ±j, one for each element that is on

    last_count: int  # 0 if there are no last codes
    last_members: Ints
    last: Floats  # their free phases
    last_pulses: FloatRows  # their fields at the present targets


@kernel
def recall_pulses(p: Probes, c: CodeBook) -> None:
    """Work out the last codes' pulses toward the present targets. A target that has stayed in
    its beam can then keep its phase, with no need to know which one it was."""
    members, count = p.members, p.count
    p.members, p.count = c.last_members, c.last_count
    if p.count:
        illuminate(p, c.last, p.lit_to, p.lit_to + p.targets)
        tick(p.clock, product_s(p, p.count, p.targets))
    for b in range(p.targets):
        for at in range(0, p.width, STRIDE):
            store(c.last_pulses[b], at, load(p.fields[p.lit_to + b], at) if p.count else zero())
    p.members, p.count = members, count


@kernel
def keep_phase(p: Probes, c: CodeBook, x: Floats) -> float:
    """Turn all of `x` so that its pulses are in phase with the last ones. Returns the least real
    part of their correlations."""
    if c.last_count == 0:
        return 1.0
    illuminate(p, x, p.lit_to, p.lit_to + p.targets)
    common = 1e-30 + 0j
    for b in range(p.targets):
        product = power = zero()
        for at in range(0, p.width, STRIDE):
            last = load(c.last_pulses[b], at)
            product += last * conj(load(p.fields[p.lit_to + b], at))
            power += last * conj(last)
        scale = math.sqrt(total(power).real * p.gain[p.lit_to + b] * p.count) + 1e-30
        p.cross[b][b] = total(1 / scale * product)
        common += p.cross[b][b]
    common *= 1 / math.sqrt(square(common))
    least = 1.0
    for b in range(p.targets):
        least = min(least, (p.cross[b][b] * common.conjugate()).real)
    for at in range(0, p.count * p.width, STRIDE):
        store(x, at, common * load(x, at))
    tick(p.clock, product_s(p, p.count, p.targets + 1))
    return least


@kernel
def list_rows(p: Probes, members: Ints, count: int) -> None:
    """Note each element's row in `chosen`; −1 if it is off."""
    for element in range(p.elements):
        p.chosen[element] = -1
    for i in range(count):
        p.chosen[members[i]] = i


@kernel
def carry_over(p: Probes, c: CodeBook, x: Floats) -> bool:
    """Put the last codes in the rows of the elements that stay on, if most do."""
    kept = 0
    list_rows(p, c.last_members, c.last_count)
    for i in range(p.count):
        kept += p.chosen[p.members[i]] >= 0
    if 20 * kept < 19 * p.count:
        return False
    for i in range(p.count):
        row = p.chosen[p.members[i]]
        for b in range(0, p.width if row >= 0 else 0, STRIDE):
            store(x, i * p.width + b, load(c.last, row * p.width + b))
    return True


@kernel
def save(p: Probes, c: CodeBook, x: Floats) -> None:
    if p.clock.woken:  # these codes were cut short, and will not go on air
        return
    c.last_count = p.count
    for i in range(p.count):
        c.last_members[i] = p.members[i]
    copy(p, x, c.last)


@inline
def rounding_s(p: Probes) -> float:
    """The time to keep back for `quantise`."""
    mending = 1e-9 * p.length * (p.count + 40) * 12 * p.lit_from
    return 1e-8 * p.count * p.length + 2 * product_s(p, p.count, watched(p) + p.targets) + mending


@kernel
def quantise(p: Probes, c: CodeBook, out: Levels, one_column: bool) -> None:
    """Round `work[POINT]` into `out`, mend it, and leave the gains on air in `p`. With
    `one_column`, each row is the first sequence turned, which is quicker."""
    x = p.work[POINT]
    for i in range(p.count):
        round_row(p, c, i, p.members[i], 1 / math.sqrt(c.length), one_column, out)
    tick(p.clock, (3e-9 if one_column else 1e-8) * p.count * c.length)
    for k in range(p.lit_from):
        c.free_bound[k], p.bound[k] = p.bound[k], _INSIDE * c.limit[k]
    p.most_sidelobe = 0.0
    measure(p, x)
    improvable = c.phase_bits <= COARSE_BITS and p.lit_to > p.lit_from and c.most_sidelobe == 0
    firmness = p.firmness
    p.firmness = max(firmness, 100.0)
    for _ in range(_MOST_SWEEPS):
        if (_keeps_limits(p, c) and not improvable) or expired(p.clock):
            break
        improvable = _sweep(p, c, out, not improvable) and improvable
        adopt_prices(p)
        p.firmness *= 1.0 if _keeps_limits(p, c) else 1.3
    p.firmness = firmness
    for k in range(p.lit_from):
        p.bound[k] = c.free_bound[k]
    illuminate(p, x, p.lit_to, p.lit_to + p.targets)
    repeat_samples(c, p.members, p.count, out)


@inline
def _keeps_limits(p: Probes, c: CodeBook) -> bool:
    kept = True
    for k in range(p.lit_from):
        kept = kept and (p.gain[k] <= c.limit[k] ** 2 or p.dearest[k] < math.inf)
    return kept


@kernel
def _sweep(p: Probes, c: CodeBook, out: Levels, until_kept: bool) -> bool:
    """In each sample, make the moves that lower the loss. Returns whether there were any."""
    x, top, loss, moved = p.work[POINT], (1 << c.phase_bits) - 1, weigh(p), False
    for sample in range(c.length):
        for _ in range(1 + p.count // 8):
            if expired(p.clock) or (until_kept and _keeps_limits(p, c)):
                return moved
            row, step = _best_move(p, c, sample)
            if row < 0:
                break
            old = get(x, entry_at(p, row, sample))
            reached = _change(p, row, sample, old * c.phasors[step])
            if not reached < loss - 1e-9:
                _change(p, row, sample, old)
                break
            out[p.members[row], sample] = (out[p.members[row], sample] + step) & top
            loss, moved = reached, True
    return moved


@kernel
def _best_move(p: Probes, c: CodeBook, sample: int) -> tuple[int, int]:
    """The row and step whose change `δ` most lowers `Σ slope_k · g_k`, which it moves by
    `2 Re(δ* Σ slope_k a_k F_k) + |δ|² Σ slope_k |a_k|²`. The row is −1 if none lowers it."""
    x, column, top = p.work[POINT], entry_at(p, 0, sample), (1 << c.phase_bits) - 1
    p.driven = 0
    for k in range(p.lit_to):
        if p.slope[k] != 0:
            p.drive_probe[p.driven] = k
            p.driven += 1
    lowest, row, move = 0.0, -1, 0
    for i in range(p.count):
        steering, pull, bend = p.steering[p.members[i]], 0j, 0.0
        for at in range(p.driven):
            k = p.drive_probe[at]
            term = steering[k] * get(p.fields[k], column)
            pull += complex(p.slope[k] * term.real, p.slope[k] * term.imag)
            bend += p.slope[k] * square(steering[k])
        for step in (1, top):
            change = get(x, i * p.width + column) * (c.phasors[step] - 1)
            guess = 2 * (change.real * pull.real + change.imag * pull.imag) + bend * square(change)
            if guess < lowest:
                lowest, row, move = guess, i, step
    tick(p.clock, 1e-9 * (p.count * (10 + 2 * p.driven) + 25 * watched(p)))
    return row, move


@kernel
def _change(p: Probes, row: int, sample: int, value: complex) -> float:
    """Set one entry of the codes, bring the evaluation up to date, and return the loss."""
    x, column, steering = p.work[POINT], entry_at(p, 0, sample), p.steering[p.members[row]]
    change = value - get(x, row * p.width + column)
    put(x, row * p.width + column, value)
    _add_cross(p, column, -1 / p.count)
    for k in range(watched(p)):
        old = get(p.fields[k], column)
        new = old + steering[k].conjugate() * change
        put(p.fields[k], column, new)
        p.gain[k] = max(p.gain[k] + (square(new) - square(old)) / p.count, 0.0)
    _add_cross(p, column, 1 / p.count)
    return weigh(p)


@inline
def _add_cross(p: Probes, column: int, scale: float) -> None:
    for a in range(p.targets if p.most_correlation < 1 else 0):
        first = scale * get(p.fields[p.lit_to + a], column)
        for b in range(a):
            p.cross[a][b] += first * get(p.fields[p.lit_to + b], column).conjugate()
