"""The cost `J` of a factor, and its gradient.

`α` is linear in `R`, so `J` is a quadratic form: `J = tr(Γ R)` and `∂J/∂R = 2Γ`, where

    Γ_ij = g(x_i − x_j) + ½ Σ_{p≠q} c_pq (a_pᴴ R a_q) a_p,i conj(a_q,j).
"""

from beamctl.optimizer.kernels.factor import dot
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, Lanes, conj, load, store, total, zero
from beamctl.optimizer.kernels.pattern.dense import points_row, pull_points, radiate, score_points
from beamctl.optimizer.kernels.pattern.fourier import correlate_by_fft, pull_by_fft
from beamctl.optimizer.kernels.pattern.state import PAD, TAPS, Fit
from beamctl.optimizer.kernels.struct import Complexes, ComplexRows, FloatRows, Floats


@kernel
def evaluate(f: Fit, x: Floats) -> float:
    if f.dense:
        f.power = dot(x, x, 0, f.count * f.width)
        radiate(f, x)
    elif f.count >= f.fft_from:
        correlate_by_fft(f, x)
    else:
        correlate(f, x)
    illuminate(f, x)
    return score(f)


@inline
def nominal_s(f: Fit) -> float:
    """About how long one cost and gradient take."""
    blocks = f.width / STRIDE
    if f.dense:
        pattern_ns = f.points * (3 + blocks * (2.4 * f.count + 5))
    elif f.count >= f.fft_from:
        pattern_ns = 10.0 * f.fft_points * (blocks + 1)
    else:
        pattern_ns = f.count**2 * (1.5 * blocks + (2.0 if f.on_lattice else 12.0))
    cross_ns = 2.0 * blocks * f.targets * (f.count + f.targets)
    return 1e-9 * (300 + pattern_ns + cross_ns + 0.25 * f.max_lag**2)


@inline
def row_s(f: Fit) -> float:
    """About how much longer `pattern_row` takes than a look-up."""
    return 3e-10 * f.points * (f.count + 1) if f.dense else 0.0


@inline
def spread(f: Fit, first: int, second: int, value: complex) -> None:
    """Add one entry of `R`, at a pair of elements, to the half lags."""
    if f.on_lattice:
        f.half_lags[f.site[first] - f.site[second]] += value
    else:
        _spread_taps(f, first * f.elements + second, value)


@kernel
def _spread_taps(f: Fit, pair: int, value: complex) -> None:
    start = f.first_tap[pair]
    for t in range(TAPS):
        tap = f.taps[pair * TAPS + t]
        f.half_lags[start + t] += complex(tap * value.real, tap * value.imag)


@kernel
def correlate(f: Fit, x: Floats) -> None:
    """The half lags of `R = V Vᴴ`, taking two entries of a row of `R` at a time."""
    width, members = f.width, f.members
    for k in range(-f.max_lag, f.max_lag + 1):
        f.half_lags[k] = 0
    for i in range(f.count):
        for j in range(0, i + 1, 2):
            following = min(j + 1, i)
            left = right = zero()
            for b in range(0, width, STRIDE):
                v = load(x, i * width + b)
                left += v * conj(load(x, j * width + b))
                right += v * conj(load(x, following * width + b))
            spread(f, members[i], members[j], total(0.5 * left if j == i else left))
            if j < i:
                value = total(0.5 * right if following == i else right)
                spread(f, members[i], members[following], value)


@kernel
def take_fields(f: Fit, x: Floats, out: FloatRows) -> None:
    """The fields `a_pᴴ V` on the targets."""
    width = f.width
    for b in range(0, width, STRIDE):
        for p in range(0, f.targets, 3):  # three targets share each load of `V`
            q, r = min(p + 1, f.targets - 1), min(p + 2, f.targets - 1)
            first, second, third = f.steering[p], f.steering[q], f.steering[r]
            one = two = three = zero()
            for i in range(f.count):
                v, element = conj(load(x, i * width + b)), f.members[i]
                one += first[element] * v
                two += second[element] * v
                three += third[element] * v
            store(out[p], b, conj(one))
            store(out[q], b, conj(two))
            store(out[r], b, conj(three))


@kernel
def illuminate(f: Fit, x: Floats) -> None:
    """The fields on the targets, and their correlations."""
    width = f.width
    take_fields(f, x, f.fields)
    for p in range(f.targets):
        for q in range(p):
            product = zero()
            for b in range(0, width, STRIDE):
                product += load(f.fields[p], b) * conj(load(f.fields[q], b))
            f.cross[p][q] = total(product)
            if f.has_reference:
                f.cross[p][q] -= f.reference_cross[p][q]


@kernel
def score(f: Fit) -> float:
    """`J`, from the half lags or the pattern, and the cross terms."""
    cost = score_points(f) if f.dense else _score_lags(f)
    for p in range(f.targets):
        for q in range(p):
            value, weight = f.cross[p][q], f.pair_weight[p][q]
            cost += weight * inner(value, value)
            slope = complex(0.5 * weight * value.real, 0.5 * weight * value.imag)
            f.cross_slope[p][q], f.cross_slope[q][p] = slope, slope.conjugate()
    f.cost = 0.0 if cost < 0 else cost  # rounding can take a perfect fit below 0
    return f.cost


@inline
def _score_lags(f: Fit) -> float:
    """The pattern's part of `J`. Sets `α` and the residual `g = μ * r − α b`."""
    overlap = 0.0
    for k in range(f.max_lag + 1):
        lag = f.half_lags[k] + f.half_lags[-k].conjugate()
        if f.has_reference:
            lag -= f.reference_lags[k]
        f.lags[k], f.lags[-k] = lag, lag.conjugate()
        overlap += (2.0 if k else 1.0) * inner(lag, f.goal[k])
    alpha = overlap / f.goal_energy if f.goal_energy > 0 else 0.0
    _convolve(f, f.moment_real, f.residual)
    if f.tied:  # α follows the power, which is lag 0
        alpha = f.tied_height * f.lags[0].real
        f.residual[0] += f.tied_height * (alpha * f.goal_energy - overlap)
    if not f.even_weights:
        _convolve(f, f.moment_imag, f.sums)
        for k in range(f.max_lag + 1):
            f.residual[k] += complex(-f.sums[k].imag, f.sums[k].real)
    cost = 0.0
    for k in range(f.max_lag + 1):
        b = f.goal[k]
        g = f.residual[k] - complex(alpha * b.real, alpha * b.imag)
        f.residual[k], f.residual[-k] = g, g.conjugate()
        cost += (2.0 if k else 1.0) * inner(f.lags[k], g)
    f.alpha = alpha
    return cost


@inline
def inner(a: complex, b: complex) -> float:
    """`Re(conj(a) b)`."""
    return a.real * b.real + a.imag * b.imag


@kernel
def _convolve(f: Fit, moments: Floats, out: Complexes) -> None:
    """`out_k = Σ_n moments_n r_{k−n}` for `k ≥ 0`. The lags are zero beyond their ends."""
    for k in range(0, f.max_lag + 1, PAD):
        first = second = third = fourth = zero()
        for n in range(k - f.max_lag, k + f.max_lag + PAD):
            moment, at = moments[n], k - n
            first += moment * load(f.lags, at)
            second += moment * load(f.lags, at + LANES)
            third += moment * load(f.lags, at + 2 * LANES)
            fourth += moment * load(f.lags, at + 3 * LANES)
        store(out, k, first)
        store(out, k + LANES, second)
        store(out, k + 2 * LANES, third)
        store(out, k + 3 * LANES, fourth)


@inline
def pattern_row(f: Fit, element: int, out: Complexes) -> None:
    """`g(x_element − x_j)` for each element `j` that is on."""
    if f.dense:
        points_row(f, element, out)
    elif f.on_lattice:
        residual, site, members, own = f.residual, f.site, f.members, f.site[element]
        for j in range(f.count):
            out[j] = residual[own - site[members[j]]]
    else:
        _gather_taps(f, element, out)


@kernel
def _gather_taps(f: Fit, element: int, out: Complexes) -> None:
    for j in range(f.count):
        pair = element * f.elements + f.members[j]
        start, re, im = f.first_tap[pair], 0.0, 0.0
        for t in range(TAPS):
            re += f.taps[pair * TAPS + t] * f.residual[start + t].real
            im += f.taps[pair * TAPS + t] * f.residual[start + t].imag
        out[j] = complex(re, im)


@kernel
def pull(f: Fit, x: Floats, out: Floats, rows: int) -> None:
    """`Γ V`, a quarter of the gradient, for the factor just evaluated.

    Rows past `count` give the pull on elements that are off.
    """
    if f.count >= f.fft_from:
        pull_by_fft(f, out, rows)
    else:
        pull_pattern(f, x, out, rows, 0, f.width)
    add_to_targets(f, f.cross_slope, out, rows, 0, f.width)


@kernel
def pull_pattern(f: Fit, x: Floats, out: Floats, rows: int, start: int, stop: int) -> None:
    """The pattern's part, for each row's doubles `start:stop`. Two rows share each load of `V`."""
    if f.dense:
        pull_points(f, x, out, rows, start, stop)
        return
    width, count, first, second = f.width, f.count, f.rows[0], f.rows[1]
    for i in range(0, rows, 2):
        following = min(i + 1, rows - 1)
        pattern_row(f, f.members[i], first)
        pattern_row(f, f.members[following], second)
        for b in range(start, stop, STRIDE):
            upper = lower = zero()
            for j in range(count):
                v = load(x, j * width + b)
                upper += first[j] * v
                lower += second[j] * v
            store(out, i * width + b, upper)
            store(out, following * width + b, lower)


@kernel
def add_to_targets(f: Fit, c: ComplexRows, out: Floats, rows: int, start: int, stop: int) -> None:
    """Add `Σ a_p c_pq (a_qᴴ V)` to each row's doubles `start:stop`, three targets at a time."""
    width, members, last = f.width, f.members, f.targets - 1
    for p in range(0, f.targets, 3):
        first, second, third = (
            f.steering[p],
            f.steering[min(p + 1, last)],
            f.steering[min(p + 2, last)],
        )
        for b in range(start, stop, STRIDE):
            one, two, three = _mix(f, c, p, b), _mix(f, c, p + 1, b), _mix(f, c, p + 2, b)
            for i in range(rows):
                at, e = i * width + b, members[i]
                store(out, at, load(out, at) + first[e] * one + second[e] * two + third[e] * three)


@inline
def _mix(f: Fit, c: ComplexRows, p: int, b: int) -> Lanes:
    mix = zero()
    for q in range(f.targets if p < f.targets else 0):
        mix += c[p][q] * load(f.fields[q], b)
    return mix
