"""Whole-factor arithmetic: start one, reshape it, and turn it into a covariance."""

import math

from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import (
    LANES,
    STRIDE,
    conj,
    load,
    store,
    sum_parts,
    times_parts,
    total,
    zero,
)
from beamctl.optimizer.kernels.model import MAX_COLUMNS, Model, entry_at, noise, put
from beamctl.optimizer.kernels.scene import grid_share, phasor
from beamctl.optimizer.kernels.struct import Complexes, Floats


@inline
def dot(a: Floats, b: Floats, start: int, stop: int) -> float:
    """The real inner product of `a[start:stop]` and `b[start:stop]`."""
    result = zero()
    for at in range(start, stop, STRIDE):
        result += times_parts(load(a, at), load(b, at))
    return sum_parts(result)


@inline
def copy(m: Model, source: Floats, out: Floats) -> None:
    for at in range(0, m.count * m.width, STRIDE):
        store(out, at, load(source, at))


@inline
def normalise_row(m: Model, x: Floats, i: int) -> None:
    """Scale row `i` to its element's gain, which makes the diagonal of `R` right."""
    start, stop = i * m.width, (i + 1) * m.width
    scale = m.gain[m.members[i]] / math.sqrt(dot(x, x, start, stop))
    for at in range(start, stop, STRIDE):
        store(x, at, scale * load(x, at))


@kernel
def swap_rows(m: Model, x: Floats, i: int, j: int) -> None:
    m.members[i], m.members[j] = m.members[j], m.members[i]
    for b in range(0, m.width, STRIDE):
        row = load(x, i * m.width + b)
        store(x, i * m.width + b, load(x, j * m.width + b))
        store(x, j * m.width + b, row)


@kernel
def seat_row(m: Model, x: Floats, i: int, pulls: Floats, j: int) -> None:
    """Point row `i` against row `j` of `pulls`, which is best for it to first order."""
    for b in range(0, m.width, STRIDE):
        store(x, i * m.width + b, -1.0 * load(pulls, j * m.width + b))
    x[i * m.width] += 1e-30  # a direction even where nothing pulls
    normalise_row(m, x, i)


@kernel
def full_width(m: Model) -> int:
    """The widest factor worth having. Some optimum has a rank whose square is at most the
    number of linear functions of `R` that matter: lags, cross terms and the diagonal."""
    rank = math.sqrt(2 * m.max_lag + m.targets**2 + m.count) + 1
    return STRIDE * math.ceil(min(rank, m.count, MAX_COLUMNS) / LANES)


@kernel
def usual_width(m: Model) -> int:
    """A width that is enough for most masks: the beams need a column for each resolution cell."""
    cells = m.goal_span * m.aperture
    rank = max(1.25 * math.sqrt(cells), m.targets + 1.0)
    return min(STRIDE * math.ceil(rank / LANES), full_width(m))


@kernel
def start_factor(m: Model, x: Floats) -> None:
    """Steer the columns evenly across the beams, with some noise to break symmetries."""
    columns = m.width // 2
    k, covered = -1, 0.0
    for c in range(columns):
        while k < m.points - 1 and covered <= m.goal_span * (c + 0.5) / columns:
            k += 1
            covered += grid_share(m, k) if m.desired[k] > 0 else 0.0
        slope = 2 * math.pi * math.sin(math.pi * (k / (m.points - 1) - 0.5))
        for i in range(m.count):
            put(x, entry_at(m, i, c), phasor(slope * m.position[m.members[i]]) + 0.2 * noise(m))
    for i in range(m.count):
        normalise_row(m, x, i)


@kernel
def rewiden(m: Model, x: Floats, old_width: int, scratch: Floats) -> None:
    """Lay out at `m.width` a factor that had `old_width`. New columns start as faint noise."""
    for at in range(0, m.count * old_width, STRIDE):
        store(scratch, at, load(x, at))
    faint = 0.1 / math.sqrt(m.width)
    for i in range(m.count):
        for b in range(m.width):
            kept = scratch[i * old_width + b] if b < old_width else 0.0
            x[i * m.width + b] = kept + 1e-9 if kept else faint * noise(m).real
        normalise_row(m, x, i)


@kernel
def expand(m: Model, x: Floats, power: float, floor: float, out: Complexes) -> None:
    """Write `R`, without the gains and with the search floor, into a zeroed `M×M` array."""
    for i in range(m.count):
        row = m.members[i]
        out[row, row] = power
        for j in range(i):
            column = m.members[j]
            product = zero()
            for b in range(0, m.width, STRIDE):
                product += load(x, i * m.width + b) * conj(load(x, j * m.width + b))
            value = total(power * (1 - floor) / (m.gain[row] * m.gain[column]) * product)
            out[row, column], out[column, row] = value, value.conjugate()
