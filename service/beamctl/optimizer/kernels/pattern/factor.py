"""Whole-factor arithmetic: start one, reshape it, and pass it to and from Python."""

import math

from beamctl.optimizer.kernels.factor import POINT, dot, entry_at, list_free, noise, put, row_width
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, load, store, sum_parts, times_parts, zero
from beamctl.optimizer.kernels.pattern.scene import steer
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS, Fit
from beamctl.optimizer.kernels.struct import Complexes, Floats, Ints


@inline
def normalise_row(f: Fit, x: Floats, i: int) -> None:
    """Scale row `i` to its element's gain, which makes the diagonal of `R` right."""
    start, stop = i * f.width, (i + 1) * f.width
    scale = f.gain[f.members[i]] / math.sqrt(dot(x, x, start, stop))
    for at in range(start, stop, STRIDE):
        store(x, at, scale * load(x, at))


@kernel
def swap_rows(f: Fit, x: Floats, i: int, j: int) -> None:
    f.members[i], f.members[j] = f.members[j], f.members[i]
    for b in range(0, f.width, STRIDE):
        row = load(x, i * f.width + b)
        store(x, i * f.width + b, load(x, j * f.width + b))
        store(x, j * f.width + b, row)


@kernel
def seat_row(f: Fit, x: Floats, i: int, pulls: Floats, j: int) -> None:
    """Point row `i` against row `j` of `pulls`, which is best for it to first order."""
    for b in range(0, f.width, STRIDE):
        store(x, i * f.width + b, -1.0 * load(pulls, j * f.width + b))
    x[i * f.width] += 1e-30  # a direction even where nothing pulls
    normalise_row(f, x, i)


@kernel
def full_width(f: Fit) -> int:
    """The widest factor worth having. Some optimum has a rank whose square is at most the
    number of linear functions of `R` that matter: lags, cross terms and the diagonal."""
    rank = math.sqrt((f.points if f.dense else 2 * f.max_lag) + f.targets**2 + f.count) + 1
    return STRIDE * math.ceil(min(rank, f.count, MAX_COLUMNS) / LANES)


@kernel
def usual_width(f: Fit) -> int:
    """A width that is enough for most masks: the beams need a column for each resolution cell."""
    rank = max(1.25 * math.sqrt(f.goal_span), f.targets + 1.0)
    return min(STRIDE * math.ceil(rank / LANES), full_width(f))


@kernel
def start_factor(f: Fit, x: Floats) -> None:
    """Steer the columns evenly across the beams, with some noise to break symmetries."""
    columns = f.width // 2
    k, covered = -1, 0.0
    for c in range(columns):
        while k < f.points - 1 and covered <= f.goal_span * (c + 0.5) / columns:
            k += 1
            covered += f.cell[k] if f.desired[k] > 0 else 0.0
        for i in range(f.count):
            put(x, entry_at(f, i, c), steer(f, f.members[i], f.u[k], f.v[k]) + 0.05 * noise(f))
    for i in range(f.count):
        normalise_row(f, x, i)


@kernel
def rewiden(f: Fit, x: Floats, old_width: int, scratch: Floats) -> None:
    """Lay out at `f.width` a factor that had `old_width`. New columns start as faint noise."""
    for at in range(0, f.count * old_width, STRIDE):
        store(scratch, at, load(x, at))
    faint = 0.1 / math.sqrt(f.width)
    for i in range(f.count):
        for b in range(f.width):
            kept = scratch[i * old_width + b] if b < old_width else 0.0
            x[i * f.width + b] = kept + 1e-9 if kept else faint * noise(f).real
        normalise_row(f, x, i)


@kernel
def select(f: Fit, mask: Ints) -> None:
    """List the elements that are on, in order, and then the other usable ones."""
    f.count = 0
    for element in range(f.elements):
        if mask[element]:
            f.members[f.count] = element
            f.count += 1
    list_free(f)


@entry
def take_shape(f: Fit, mask: Ints, shape: Complexes) -> None:
    """Make a design's shape the factor."""
    select(f, mask)
    f.width = row_width(shape.shape[1])
    for i in range(f.count):
        for c in range(f.width // 2):
            value = shape[f.members[i], c] if c < shape.shape[1] else 0j
            put(f.work[POINT], entry_at(f, i, c), f.gain[f.members[i]] * value)


@kernel
def write_gains(f: Fit, floor: float) -> None:
    """Each beam's gain in dB, with the share `floor` of the power spread evenly."""
    x = f.work[POINT]
    for p in range(f.beams):
        power, even = zero(), 0.0
        for i in range(f.count if floor else 0):
            even += abs(f.gain[f.members[i]] * f.steering[p][f.members[i]]) ** 2
        for b in range(0, f.width, STRIDE):
            field = zero()
            for i in range(f.count):
                field += f.steering[p][f.members[i]].conjugate() * load(x, i * f.width + b)
            power += times_parts(field, field)
        gain = ((1 - floor) * sum_parts(power) + floor * even) / (f.count * f.ideal_gain**2)
        f.gains_db[p] = 10 * math.log10(max(gain, 1e-30))
