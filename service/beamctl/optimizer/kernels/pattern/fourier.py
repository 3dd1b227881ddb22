"""The lags and `Γ V` by FFT, which wins on a lattice from about 24 active elements.

The forward transform leaves its output in digit-reversed order and the inverse takes it so:
only products are formed in between, so nothing is ever reordered. The sites fill at most half of
the points, so the outermost stage, of radix 4, reads and writes two of its four directly.
"""

from beamctl.optimizer.kernels.factor import get, put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import (
    STRIDE,
    load,
    store,
    sum_parts,
    times_j,
    times_parts,
    zero,
)
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats


@kernel
def correlate_by_fft(f: Fit, x: Floats) -> None:
    """The half lags, as the inverse transform of the power spectrum. Keeps each spectrum."""
    points, power, buffer = f.fft_points, f.spectrum_gain, f.buffer
    _place_rows(f, f.count)
    for k in range(points):
        power[k] = 0
    for b in range(0, f.width, STRIDE):
        spectrum = f.spectra[b // STRIDE]
        _forward(f, x, b, spectrum)
        for k in range(points):
            value = load(spectrum, k * STRIDE)
            power[k] += sum_parts(times_parts(value, value))
    for k in range(points):
        store(buffer, k * STRIDE, zero())
        buffer[k * STRIDE] = power[k] / points
    _place_lags(f)
    _inverse(f, buffer, f.fft_lags, 0)
    for k in range(f.max_lag + 1):
        f.half_lags[-k] = 0
        f.half_lags[k] = (1.0 if k else 0.5) * get(f.fft_lags, k * STRIDE)


@kernel
def pull_by_fft(f: Fit, out: Floats, rows: int) -> None:
    """The pattern's part of `Γ V`: the residual convolved with each column."""
    points, buffer, gains = f.fft_points, f.buffer, f.spectrum_gain
    for k in range(f.max_lag + 1):  # g is Hermitian, so one side gives its real spectrum
        put(f.fft_lags, k * STRIDE, f.residual[k] if k else 0.5 * f.residual[0])
    _place_lags(f)
    _forward(f, f.fft_lags, 0, buffer)
    for k in range(points):
        gains[k] = buffer[k * STRIDE] * (2 / points)
    _place_rows(f, rows)
    for b in range(0, f.width, STRIDE):
        spectrum = f.spectra[b // STRIDE]
        for k in range(points):
            store(buffer, k * STRIDE, gains[k] * load(spectrum, k * STRIDE))
        _inverse(f, buffer, out, b)


@inline
def _place_rows(f: Fit, rows: int) -> None:
    for k in range(f.fft_points // 2):
        f.place[k] = -1
    for i in range(rows):
        f.place[f.site[f.members[i]]] = i * f.width


@inline
def _place_lags(f: Fit) -> None:
    for k in range(f.fft_points // 2):
        f.place[k] = k * STRIDE if k <= f.max_lag else -1


@kernel
def _forward(f: Fit, source: Floats, offset: int, data: Floats) -> None:
    """Decimation in frequency: radix 4, and a last stage of radix 2 if one is left. Point `k`
    comes from `source[f.place[k] + offset]`."""
    size, roots, quarter, place = f.fft_points * STRIDE, f.roots, f.fft_points // 4, f.place
    gap = quarter * STRIDE
    for k in range(quarter):
        a = load(source, place[k] + offset) if place[k] >= 0 else zero()
        b = load(source, place[k + quarter] + offset) if place[k + quarter] >= 0 else zero()
        store(data, k * STRIDE, a + b)
        store(data, k * STRIDE + gap, roots[k] * (a - times_j(b)))
        store(data, k * STRIDE + 2 * gap, roots[2 * k] * (a - b))
        store(data, k * STRIDE + 3 * gap, roots[3 * k] * (a + times_j(b)))
    quarter, turn = quarter // 4, 4
    while quarter:
        gap = quarter * STRIDE
        _butterflies(data, size, gap, gap)
        for k in range(1, quarter):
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
def _inverse(f: Fit, data: Floats, out: Floats, offset: int) -> None:
    """Undo `_forward`, stage by stage, but for a factor of `fft_points`."""
    size, roots, quarter, place = f.fft_points * STRIDE, f.roots, 1, f.place
    if f.fft_points % 3 == 2:  # an odd power of two
        _pairs(data, size)
        quarter = 2
    while 4 * quarter < f.fft_points:
        gap, turn = quarter * STRIDE, f.fft_points // (4 * quarter)
        _butterflies(data, size, gap, 3 * gap)
        for k in range(1, quarter):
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
    gap = quarter * STRIDE
    for k in range(quarter):
        at = k * STRIDE
        a, b = load(data, at), roots[-k] * load(data, at + gap)
        c, d = roots[-2 * k] * load(data, at + 2 * gap), roots[-3 * k] * load(data, at + 3 * gap)
        if place[k] >= 0:
            store(out, place[k] + offset, (a + c) + (b + d))
        if place[k + quarter] >= 0:
            store(out, place[k + quarter] + offset, (a - c) + times_j(b - d))


@inline
def _butterflies(data: Floats, size: int, gap: int, lagging: int) -> None:
    """Those of a stage whose roots are all 1: a third of all. `lagging` sets the direction."""
    at = 0
    while at < size:
        a, b = load(data, at), load(data, at + gap)
        c, d = load(data, at + 2 * gap), load(data, at + 3 * gap)
        store(data, at, (a + c) + (b + d))
        store(data, at + lagging, (a - c) - times_j(b - d))
        store(data, at + 2 * gap, (a + c) - (b + d))
        store(data, at + 4 * gap - lagging, (a - c) + times_j(b - d))
        at += 4 * gap


@inline
def _pairs(data: Floats, size: int) -> None:
    for at in range(0, size, 2 * STRIDE):
        a, b = load(data, at), load(data, at + STRIDE)
        store(data, at, a + b)
        store(data, at + STRIDE, a - b)
