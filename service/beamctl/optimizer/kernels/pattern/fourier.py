"""The lags and `Γ V` by FFT, which wins on a lattice from about 24 active elements.

The forward transform leaves its output in digit-reversed order and the inverse takes it so:
only products are formed in between, so nothing is ever reordered.
"""

from beamctl.optimizer.kernels.factor import put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, store, times_j, total, zero
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats


@kernel
def correlate_by_fft(f: Fit, x: Floats) -> None:
    """The half lags, as the inverse transform of the power spectrum. Keeps each spectrum."""
    size, power = f.fft_points * STRIDE, f.buffer
    _clear(power, size)
    for b in range(0, f.width, STRIDE):
        spectrum = f.spectra[b // STRIDE]
        _clear(spectrum, size)
        for i in range(f.count):
            store(spectrum, f.site[f.members[i]] * STRIDE, load(x, i * f.width + b))
        _forward(f, spectrum)
        for at in range(0, size, STRIDE):
            store(power, at, load(power, at) + load(spectrum, at) * conj(load(spectrum, at)))
    _inverse(f, power)
    for k in range(f.max_lag + 1):
        f.half_lags[-k] = 0
        f.half_lags[k] = total((1.0 if k else 0.5) / f.fft_points * load(power, k * STRIDE))


@kernel
def pull_by_fft(f: Fit, out: Floats, rows: int) -> None:
    """The pattern's part of `Γ V`: the residual convolved with each column."""
    size, buffer, gains = f.fft_points * STRIDE, f.buffer, f.spectrum_gain
    _clear(buffer, size)
    for k in range(f.max_lag + 1):  # g is Hermitian, so one side gives its real spectrum
        put(buffer, k * STRIDE, f.residual[k] if k else 0.5 * f.residual[0])
    _forward(f, buffer)
    for k in range(f.fft_points):
        gains[k] = buffer[k * STRIDE] * (2 / f.fft_points)
    for b in range(0, f.width, STRIDE):
        spectrum = f.spectra[b // STRIDE]
        for k in range(f.fft_points):
            store(buffer, k * STRIDE, gains[k] * load(spectrum, k * STRIDE))
        _inverse(f, buffer)
        for i in range(rows):
            store(out, i * f.width + b, load(buffer, f.site[f.members[i]] * STRIDE))


@inline
def _clear(data: Floats, size: int) -> None:
    for at in range(0, size, STRIDE):
        store(data, at, zero())


@kernel
def _forward(f: Fit, data: Floats) -> None:
    """Decimation in frequency: radix 4, and a last stage of radix 2 if one is left."""
    size, roots, quarter, turn = f.fft_points * STRIDE, f.roots, f.fft_points // 4, 1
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
    if turn < f.fft_points:
        _pairs(data, size)


@kernel
def _inverse(f: Fit, data: Floats) -> None:
    """Undo `_forward`, stage by stage, but for a factor of `fft_points`."""
    size, roots, quarter = f.fft_points * STRIDE, f.roots, 1
    if f.fft_points % 3 == 2:  # an odd power of two
        _pairs(data, size)
        quarter = 2
    while quarter < f.fft_points:
        gap, turn = quarter * STRIDE, f.fft_points // (4 * quarter)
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
