"""The cost `J` of a factor, and its gradient.

With `α` eliminated, `J` is a quadratic form in `R`, so `J = tr(Γ R)` and `∂J/∂R = 2Γ`, where

    Γ_ij = g(x_i − x_j) + ½ Σ_{p≠q} c_pq (a_pᴴ R a_q) a_p,i conj(a_q,j).
"""

from beamctl.optimizer.kernels.fourier import correlate_by_fft, pull_by_fft
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import (
    LANES,
    STRIDE,
    conj,
    load,
    store,
    total,
    zero,
)
from beamctl.optimizer.kernels.model import PAD, TAPS, Model
from beamctl.optimizer.kernels.struct import Complexes, Floats


@kernel
def evaluate(m: Model, x: Floats) -> float:
    if m.count >= m.fft_from:
        correlate_by_fft(m, x)
    else:
        correlate(m, x)
    illuminate(m, x)
    return score(m)


@inline
def nominal_s(m: Model) -> float:
    """About how long one cost and gradient take."""
    blocks = m.width / STRIDE
    if m.count >= m.fft_from:
        pattern_ns = 10.0 * m.fft_points * (blocks + 1)
    else:
        pattern_ns = m.count**2 * (1.5 * blocks + (2.0 if m.on_lattice else 12.0))
    cross_ns = 2.0 * blocks * m.targets * (m.count + m.targets)
    return 1e-9 * (300 + pattern_ns + cross_ns + 0.25 * m.max_lag**2)


@inline
def spread(m: Model, first: int, second: int, value: complex) -> None:
    """Add one entry of `R`, at a pair of elements, to the half lags."""
    if m.on_lattice:
        m.half_lags[m.site[first] - m.site[second]] += value
    else:
        _spread_taps(m, first * m.elements + second, value)


@kernel
def _spread_taps(m: Model, pair: int, value: complex) -> None:
    start = m.first_tap[pair]
    for t in range(TAPS):
        tap = m.taps[pair * TAPS + t]
        m.half_lags[start + t] += complex(tap * value.real, tap * value.imag)


@kernel
def correlate(m: Model, x: Floats) -> None:
    """The half lags of `R = V Vᴴ`, taking two entries of a row of `R` at a time."""
    width, members = m.width, m.members
    for k in range(-m.max_lag, m.max_lag + 1):
        m.half_lags[k] = 0
    for i in range(m.count):
        for j in range(0, i + 1, 2):
            following = min(j + 1, i)
            left = right = zero()
            for b in range(0, width, STRIDE):
                v = load(x, i * width + b)
                left += v * conj(load(x, j * width + b))
                right += v * conj(load(x, following * width + b))
            spread(m, members[i], members[j], total(0.5 * left if j == i else left))
            if j < i:
                value = total(0.5 * right if following == i else right)
                spread(m, members[i], members[following], value)


@kernel
def illuminate(m: Model, x: Floats) -> None:
    """The fields `a_pᴴ V` on the targets, and their correlations."""
    width = m.width
    for p in range(m.targets):
        for b in range(0, width, STRIDE):
            field = zero()
            for i in range(m.count):
                field += m.steering[p][m.members[i]].conjugate() * load(x, i * width + b)
            store(m.fields[p], b, field)
        for q in range(p):
            product = zero()
            for b in range(0, width, STRIDE):
                product += load(m.fields[p], b) * conj(load(m.fields[q], b))
            m.cross[p][q] = total(product)
            if m.has_reference:
                m.cross[p][q] -= m.reference_cross[p][q]


@kernel
def score(m: Model) -> float:
    """`J`, `α` and the residual `g = μ * r − α b`, from the half lags and the cross terms."""
    fit = 0.0
    for k in range(m.max_lag + 1):
        lag = m.half_lags[k] + m.half_lags[-k].conjugate()
        if m.has_reference:
            lag -= m.reference_lags[k]
        m.lags[k], m.lags[-k] = lag, lag.conjugate()
        fit += (2.0 if k else 1.0) * inner(lag, m.goal[k])
    alpha = fit / m.goal_energy if m.goal_energy > 0 else 0.0
    _convolve(m, m.moment_real, m.residual)
    if not m.even_weights:
        _convolve(m, m.moment_imag, m.sums)
        for k in range(m.max_lag + 1):
            m.residual[k] += complex(-m.sums[k].imag, m.sums[k].real)
    cost = 0.0
    for k in range(m.max_lag + 1):
        b = m.goal[k]
        g = m.residual[k] - complex(alpha * b.real, alpha * b.imag)
        m.residual[k], m.residual[-k] = g, g.conjugate()
        cost += (2.0 if k else 1.0) * inner(m.lags[k], g)
    for p in range(m.targets):
        for q in range(p):
            cost += m.pair_weight[p][q] * inner(m.cross[p][q], m.cross[p][q])
    m.cost, m.alpha = 0.0 if cost < 0 else cost, alpha  # rounding can take a perfect fit below 0
    return m.cost


@inline
def inner(a: complex, b: complex) -> float:
    """`Re(conj(a) b)`."""
    return a.real * b.real + a.imag * b.imag


@kernel
def _convolve(m: Model, moments: Floats, out: Complexes) -> None:
    """`out_k = Σ_n moments_n r_{k−n}` for `k ≥ 0`. The lags are zero beyond their ends."""
    for k in range(0, m.max_lag + 1, PAD):
        first = second = third = fourth = zero()
        for n in range(k - m.max_lag, k + m.max_lag + PAD):
            moment, at = moments[n], k - n
            first += moment * load(m.lags, at)
            second += moment * load(m.lags, at + LANES)
            third += moment * load(m.lags, at + 2 * LANES)
            fourth += moment * load(m.lags, at + 3 * LANES)
        store(out, k, first)
        store(out, k + LANES, second)
        store(out, k + 2 * LANES, third)
        store(out, k + 3 * LANES, fourth)


@inline
def pattern_row(m: Model, element: int, out: Complexes) -> None:
    """`g(x_element − x_j)` for each element `j` that is on."""
    if m.on_lattice:
        residual, site, members, own = m.residual, m.site, m.members, m.site[element]
        for j in range(m.count):
            out[j] = residual[own - site[members[j]]]
    else:
        _gather_taps(m, element, out)


@kernel
def _gather_taps(m: Model, element: int, out: Complexes) -> None:
    for j in range(m.count):
        pair = element * m.elements + m.members[j]
        start, re, im = m.first_tap[pair], 0.0, 0.0
        for t in range(TAPS):
            re += m.taps[pair * TAPS + t] * m.residual[start + t].real
            im += m.taps[pair * TAPS + t] * m.residual[start + t].imag
        out[j] = complex(re, im)


@inline
def cross_slope(m: Model, p: int, q: int) -> complex:
    """`½ c_pq a_pᴴ R a_q`."""
    value = m.cross[p][q] if q <= p else m.cross[q][p].conjugate()
    weight = 0.5 * m.pair_weight[p][q]
    return complex(weight * value.real, weight * value.imag)


@kernel
def pull(m: Model, x: Floats, out: Floats, rows: int) -> None:
    """`Γ V`, a quarter of the gradient, for the factor just evaluated.

    Rows past `count` give the pull on elements that are off.
    """
    if m.count >= m.fft_from:
        pull_by_fft(m, out, rows)
    else:
        pull_pattern(m, x, out, rows, 0, m.width)
    pull_cross(m, out, rows, 0, m.width)


@kernel
def pull_pattern(m: Model, x: Floats, out: Floats, rows: int, start: int, stop: int) -> None:
    """The pattern's part, for each row's doubles `start:stop`. Two rows share each load of `V`."""
    width, count, first, second = m.width, m.count, m.rows[0], m.rows[1]
    for i in range(0, rows, 2):
        following = min(i + 1, rows - 1)
        pattern_row(m, m.members[i], first)
        pattern_row(m, m.members[following], second)
        for b in range(start, stop, STRIDE):
            upper = lower = zero()
            for j in range(count):
                v = load(x, j * width + b)
                upper += first[j] * v
                lower += second[j] * v
            store(out, i * width + b, upper)
            store(out, following * width + b, lower)


@kernel
def pull_cross(m: Model, out: Floats, rows: int, start: int, stop: int) -> None:
    """Add the cross terms' part."""
    width, members = m.width, m.members
    for p in range(m.targets):
        steering = m.steering[p]
        for b in range(start, stop, STRIDE):
            mix = zero()
            for q in range(m.targets):
                mix += cross_slope(m, p, q) * load(m.fields[q], b)
            for i in range(rows):
                store(out, i * width + b, load(out, i * width + b) + steering[members[i]] * mix)
