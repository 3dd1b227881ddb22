"""The probes, and the two products that every step is made of.

With `a_k` the steering vector of probe `k`, and `X` a factor with `N` rows of unit length:

    field  F_k = a_kᴴ X        gain  g_k = ‖F_k‖² / N        pull  Σ_k a_k D_k

where the drive `D_k` is a multiple of `F_k` that the loss chooses. The probes are listed in three
runs: those in quiet regions, those in beams, and each target's own direction.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.factor import Descent
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store, sum_parts, times_parts, zero
from beamctl.optimizer.kernels.struct import ComplexRows, FloatRows, Floats, Ints

BLOCK = 4  # probes are taken this many at a time, so tables have room for that many more


class Probes(Descent):
    """A goal as constraints on the gains at the probes, and the factor that is being improved."""

    # The array. Positions are in wavelengths from its centre.
    x: Floats  # the different values, which are few on a grid
    y: Floats
    columns: int  # how many there are
    rows: int
    column: Ints  # which each element has
    row: Ints
    turns: ComplexRows  # scratch: a row of `BLOCK` phase factors for each of those values
    directional: bool  # Python multiplies the steering vectors by the elements' responses
    amplitude: Floats  # of each element, where it does not depend on the direction

    # The probes: quiet ones up to `lit_from`, beams' up to `lit_to`, then one for each target.
    lit_from: int
    lit_to: int
    targets: int
    u: Floats
    v: Floats
    steering: ComplexRows  # a row for each element
    bound: Floats  # a quiet probe's highest amplitude √g, or the gain that a beam's probe asks
    dearest: Floats  # the highest price of a quiet probe: infinite for a promise

    # What the loss holds.
    most_lift: float  # lifting the beams beyond this multiple of their bounds earns nothing
    stiffness: float  # of the beams' penalty
    firmness: float  # of the limits' penalties
    most_correlation: float  # 1 sets no limit
    resolved: FloatRows  # 1 for each pair of targets that the limit applies to
    most_sidelobe: float  # of a pulse's autocorrelation, as an amplitude; 0 sets no limit
    dearest_lag: float  # the highest price of one of its lags

    # The Lagrange multipliers, and their next values as of the latest evaluation.
    price: Floats
    next_price: Floats
    pair_price: ComplexRows
    next_pair_price: ComplexRows
    lag_price: FloatRows
    next_lag_price: FloatRows

    length: int  # of codes; 0 for a covariance's factor

    # The latest evaluation.
    fields: FloatRows
    gain: Floats
    cross: ComplexRows  # F_p F_qᴴ / N, between targets
    slope: Floats  # of the loss in each gain
    cross_slope: ComplexRows
    lift: float  # the least of gain / bound over the beams
    excess: float  # the most by which a limit is exceeded, as an amplitude
    merit: float  # the lift, less what the excesses would cost to remove
    gap: float  # how much more the next prices say that the merit can reach

    # Scratch.
    driven: int
    drive_probe: Ints
    drive: FloatRows
    pulses: FloatRows


@inline
def watched(p: Probes) -> int:
    """How many probes the loss reads."""
    return p.lit_to + (p.targets if p.most_correlation < 1 or p.most_sidelobe > 0 else 0)


@inline
def is_limited(p: Probes) -> bool:
    """Whether the covariance has a limit to keep."""
    return p.lit_from > 0 or p.most_correlation < 1


@inline
def product_s(p: Probes, rows: int, probes: int) -> float:
    """About how long one of the two products takes."""
    return 1e-9 * (60 + 0.17 * (rows + 4) * (probes + 2) * p.width)


@inline
def turn(turns: float) -> complex:
    """`exp(j2π·turns)` to ten digits: the series of a quarter of the angle, squared twice."""
    a = 0.5 * math.pi * (turns - math.floor(turns + 0.5))
    s = a * a
    sine = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s / 39916800))
    cosine = -1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s / 479001600))
    value = complex(1 + s * (-0.5 + s * (1 / 24 + s * cosine)), a + a * s * (-1 / 6 + s * sine))
    value *= value
    return value * value


@inline
def sines(azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
    up = turn(elevation_deg / 360)
    return up.real * turn(azimuth_deg / 360).imag, up.imag


@entry
def steer(p: Probes, first: int, last: int) -> None:
    """The compiled twin of `Array.steering`, less any element pattern, for a run of probes."""
    for k in range(first, last, BLOCK):
        lanes = min(BLOCK, last - k)
        for lane in range(lanes):
            for at in range(p.columns):
                p.turns[at][lane] = turn(p.x[at] * p.u[k + lane])
            for at in range(p.rows):
                p.turns[p.columns + at][lane] = turn(p.y[at] * p.v[k + lane])
        for e in range(p.elements):
            across, down, size = p.turns[p.column[e]], p.turns[p.columns + p.row[e]], p.amplitude[e]
            for lane in range(lanes):
                value = across[lane] * down[lane]
                p.steering[e][k + lane] = complex(size * value.real, size * value.imag)
    tick(p.clock, 1e-9 * (last - first) * (2 * p.elements + 10 * (p.columns + p.rows)))


@kernel
def illuminate(p: Probes, x: Floats, first: int, last: int) -> None:
    """The fields and gains of a run of probes. It may work out up to `BLOCK − 1` more."""
    width, count, members, steering, fields = p.width, p.count, p.members, p.steering, p.fields
    for k in range(first, last, BLOCK):
        for b in range(0, width, STRIDE):
            one = two = three = four = zero()
            for i in range(count):
                row, a = conj(load(x, i * width + b)), steering[members[i]]
                one += a[k] * row
                two += a[k + 1] * row
                three += a[k + 2] * row
                four += a[k + 3] * row
            store(fields[k], b, conj(one))
            store(fields[k + 1], b, conj(two))
            store(fields[k + 2], b, conj(three))
            store(fields[k + 3], b, conj(four))
    for k in range(first, last):
        power = zero()
        for b in range(0, width, STRIDE):
            power += times_parts(load(fields[k], b), load(fields[k], b))
        p.gain[k] = sum_parts(power) / count


@inline
def add_drive(p: Probes, k: int, factor: float) -> Floats:
    """Drive probe `k` with a multiple of its field. Returns the drive."""
    drive: Floats = p.drive[p.driven]
    for b in range(0, p.width, STRIDE):
        store(drive, b, factor * load(p.fields[k], b))
    p.drive_probe[p.driven] = k
    p.driven += 1
    return drive


@kernel
def pull(p: Probes, out: Floats, rows: int, start: int, stop: int) -> None:
    """`Σ a_k D_k`, for each row's doubles `start:stop`. Rows past `count` are elements that are
    off. Four rows share each load of a drive."""
    width, members, drives, probe, driven = p.width, p.members, p.drive, p.drive_probe, p.driven
    for i in range(0, rows, BLOCK):
        j, m, n = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        a, c = p.steering[members[i]], p.steering[members[j]]
        d, e = p.steering[members[m]], p.steering[members[n]]
        for b in range(start, stop, STRIDE):
            one = two = three = four = zero()
            for at in range(driven):
                k, drive = probe[at], load(drives[at], b)
                one += a[k] * drive
                two += c[k] * drive
                three += d[k] * drive
                four += e[k] * drive
            store(out, i * width + b, one)
            store(out, j * width + b, two)
            store(out, m * width + b, three)
            store(out, n * width + b, four)


@inline
def likeness(p: Probes, k: int, other: int) -> float:
    """The squared cosine between two probes' steering vectors: 1 if no design tells them apart."""
    product, first, second = 0j, 1e-300, 1e-300
    for e in range(p.elements):
        a, b = p.steering[e][k], p.steering[e][other]
        product += a * b.conjugate()
        first += square(a)
        second += square(b)
    return square(product) / first / second


@inline
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
