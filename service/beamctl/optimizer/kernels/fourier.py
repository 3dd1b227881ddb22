"""The lags and `Γ V` by FFT, which wins on a lattice from about 24 active elements.

The forward transform leaves its output in digit-reversed order and the inverse takes it so:
only products are formed in between, so nothing is ever reordered.
"""

from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store, times_j, total, zero
from beamctl.optimizer.kernels.model import Model, put
from beamctl.optimizer.kernels.struct import Floats


@kernel
def correlate_by_fft(m: Model, x: Floats) -> None:
    """The half lags, as the inverse transform of the power spectrum. Keeps each spectrum."""
    size, power = m.fft_points * STRIDE, m.buffer
    _clear(power, size)
    for b in range(0, m.width, STRIDE):
        spectrum = m.spectra[b // STRIDE]
        _clear(spectrum, size)
        for i in range(m.count):
            store(spectrum, m.site[m.members[i]] * STRIDE, load(x, i * m.width + b))
        _forward(m, spectrum)
        for at in range(0, size, STRIDE):
            store(power, at, load(power, at) + load(spectrum, at) * conj(load(spectrum, at)))
    _inverse(m, power)
    for k in range(m.max_lag + 1):
        m.half_lags[-k] = 0
        m.half_lags[k] = total((1.0 if k else 0.5) / m.fft_points * load(power, k * STRIDE))


@kernel
def pull_by_fft(m: Model, out: Floats, rows: int) -> None:
    """The pattern's part of `Γ V`: the residual convolved with each column."""
    size, buffer, gains = m.fft_points * STRIDE, m.buffer, m.spectrum_gain
    _clear(buffer, size)
    for k in range(m.max_lag + 1):  # g is Hermitian, so one side gives its real spectrum
        put(buffer, k * STRIDE, m.residual[k] if k else 0.5 * m.residual[0])
    _forward(m, buffer)
    for f in range(m.fft_points):
        gains[f] = buffer[f * STRIDE] * (2 / m.fft_points)
    for b in range(0, m.width, STRIDE):
        spectrum = m.spectra[b // STRIDE]
        for f in range(m.fft_points):
            store(buffer, f * STRIDE, gains[f] * load(spectrum, f * STRIDE))
        _inverse(m, buffer)
        for i in range(rows):
            store(out, i * m.width + b, load(buffer, m.site[m.members[i]] * STRIDE))


@inline
def _clear(data: Floats, size: int) -> None:
    for at in range(0, size, STRIDE):
        store(data, at, zero())


@kernel
def _forward(m: Model, data: Floats) -> None:
    """Decimation in frequency: radix 4, and a last stage of radix 2 if one is left."""
    size, roots, quarter, turn = m.fft_points * STRIDE, m.roots, m.fft_points // 4, 1
    while quarter:
        gap = quarter * STRIDE
        for k in range(quarter):
            w1, w2, w3 = roots[k * turn], roots[2 * k * turn], roots[3 * k * turn]
            at = k * STRIDE
            while at < size:
                a, b = load(data, at), load(data, at + gap)
                c, d = load(data, at + 2 * gap), load(data, at + 3 * gap)
                store(data, at, (a + c) + (b + d))
                store(data, at + gap, w1 * ((a - c) - times_j(b - d)))
                store(data, at + 2 * gap, w2 * ((a + c) - (b + d)))
                store(data, at + 3 * gap, w3 * ((a - c) + times_j(b - d)))
                at += 4 * gap
        quarter, turn = quarter // 4, turn * 4
    if turn < m.fft_points:
        _pairs(data, size)


@kernel
def _inverse(m: Model, data: Floats) -> None:
    """Undo `_forward`, stage by stage, but for a factor of `fft_points`."""
    size, roots, quarter = m.fft_points * STRIDE, m.roots, 1
    if m.fft_points % 3 == 2:  # an odd power of two
        _pairs(data, size)
        quarter = 2
    while quarter < m.fft_points:
        gap, turn = quarter * STRIDE, m.fft_points // (4 * quarter)
        for k in range(quarter):
            w1, w2, w3 = roots[-k * turn], roots[-2 * k * turn], roots[-3 * k * turn]
            at = k * STRIDE
            while at < size:
                a, b = load(data, at), w1 * load(data, at + gap)
                c, d = w2 * load(data, at + 2 * gap), w3 * load(data, at + 3 * gap)
                store(data, at, (a + c) + (b + d))
                store(data, at + gap, (a - c) + times_j(b - d))
                store(data, at + 2 * gap, (a + c) - (b + d))
                store(data, at + 3 * gap, (a - c) - times_j(b - d))
                at += 4 * gap
        quarter *= 4


@inline
def _pairs(data: Floats, size: int) -> None:
    for at in range(0, size, 2 * STRIDE):
        a, b = load(data, at), load(data, at + STRIDE)
        store(data, at, a + b)
        store(data, at + STRIDE, a - b)
