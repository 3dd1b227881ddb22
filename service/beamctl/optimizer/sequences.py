"""The sequences that codes are built from."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beamctl.optimizer.kernels.lanes import LANES

_GOLDEN = (math.sqrt(5) - 1) / 2


def orthogonal(count: int, length: int) -> NDArray[np.complex128]:
    """Rows of a DFT, shuffled in time and under common random phases: they look like noise, so
    they have low range sidelobes, yet the first `length` of them are exactly orthogonal."""
    random = np.random.default_rng(0)
    turns = np.outer(np.arange(count), random.permutation(length)) / length + random.random(length)
    turns[length:] += random.random(turns[length:].shape)
    return np.asarray(np.exp(2j * np.pi * turns))


@lru_cache(maxsize=8)
def low_sidelobe(length: int) -> NDArray[np.complex128]:
    """Frank's code cut to `length`, or Chu's if its peak range sidelobe is lower.

    A small shift in frequency, which leaves the sidelobes as they are, takes it off the phase
    steps. Rounding then errs differently in each sample, and adds up as noise.
    """
    samples, side = np.arange(length), math.ceil(math.sqrt(length))
    turns = np.array([samples // side * (samples % side) / side, samples**2 / (2 * length)])
    codes = np.exp(2j * np.pi * (turns + _GOLDEN / 16 * samples))
    lags = np.abs(np.fft.ifft(np.abs(np.fft.fft(codes, 2 * length)) ** 2))[:, 1:length]
    return np.asarray(codes[lags.max(axis=1, initial=0).argmin()])


def orthogonal_to_low_sidelobe(count: int, length: int) -> NDArray[np.complex128]:
    """As `orthogonal`, with `low_sidelobe` first. Beyond `length` rows they repeat under a
    quadratic phase, so that elements that must share a sequence still form no beam."""
    rows = orthogonal(min(count, length), length)
    rows *= low_sidelobe(length) / rows[0]
    repeat, row = np.divmod(np.arange(count), length)
    return np.asarray(rows[row] * np.exp(1j * np.pi * repeat**2 / (repeat[-1] + 1))[:, None])


def signs(count: int, length: int) -> NDArray[np.int64]:
    """Rows of ±1 that sum to zero and are orthogonal, as far as `length` allows: a Hadamard
    matrix's, shuffled in time, and then random ones."""
    random, size = np.random.default_rng(0), 1 << (length - 1).bit_length()
    products = np.arange(1, count + 1)[:, None] & random.permutation(size)[:length]
    rows = 1 - 2 * (np.bitwise_count(products) & 1).astype(np.int64)
    balanced = np.broadcast_to(1 - 2 * (np.arange(length) & 1), rows[size - 1 :].shape)
    rows[size - 1 :] = random.permuted(balanced, axis=1)
    return np.asarray(rows)


def in_lanes(matrix: NDArray[np.inexact]) -> NDArray[np.float64]:
    """Each row as `Lanes` values, padded with zeros."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES)))
    blocks = padded.reshape(len(matrix), -1, LANES)
    return np.concatenate([blocks.real, blocks.imag], axis=2).reshape(len(matrix), -1)
