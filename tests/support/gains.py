"""Gains and their optimum, written out from the definitions with nothing of beamctl's."""

import cvxpy as cp
import numpy as np


def grid(elements, rows=1):
    row, column = np.divmod(np.arange(elements), elements // rows)
    return np.column_stack([column, row]) / 2


def steering(xy, azimuth_deg, elevation_deg=0.0):
    az, el = np.broadcast_arrays(np.radians(np.atleast_1d(azimuth_deg)), np.radians(elevation_deg))
    return np.exp(2j * np.pi * xy @ [np.cos(el) * np.sin(az), np.sin(el)])


def gains_db(samples, a):
    """Of `M×L` samples, or of any factor, toward the columns of `a`."""
    return 10 * np.log10((abs(a.conj().T @ samples) ** 2).sum(axis=1) / (abs(samples) ** 2).sum())


def beam(xy, azimuth_deg, elevation_deg=0.0, width_deg=2.0):
    """Steering vectors across a beam on a line, or around its rim on a plane."""
    if not np.ptp(xy[:, 1]):
        return steering(xy, azimuth_deg + np.linspace(-0.5, 0.5, 21) * width_deg)
    around = width_deg / 2 * np.exp(2j * np.pi * np.arange(36) / 36)
    wider = np.cos(np.radians(elevation_deg))
    return steering(xy, azimuth_deg + around.real / wider, elevation_deg + around.imag)


def weakest_db(samples, xy, targets, width_deg=2.0):
    beams = [beam(xy, *np.atleast_1d(target), width_deg=width_deg) for target in targets]
    return min(gains_db(samples, a).min() for a in beams)


def best_db(mask, lit, quiet=None, max_db=None, demands=1.0):
    """The highest least gain over `lit` of any covariance on the mask, by Clarabel."""
    on = np.flatnonzero(mask)
    r, least = cp.Variable((on.size, on.size), hermitian=True), cp.Variable()

    def gains(a):
        return cp.real(cp.sum(cp.multiply(a[on].conj(), r @ a[on]), axis=0)) / on.size

    rules = [r >> 0, cp.real(cp.diag(r)) == 1, gains(lit) >= least * demands]
    if quiet is not None:
        rules.append(gains(quiet) * 10 ** (-max_db / 10) <= 1)
    cp.Problem(cp.Maximize(least), rules).solve("CLARABEL")
    return 10 * np.log10(least.value)


def pulses(samples, a):
    """The pulse toward each column of `a`, with unit energy."""
    fields = a.conj().T @ samples
    return fields / np.linalg.norm(fields, axis=1, keepdims=True)


def range_sidelobe_db(samples, a):
    lags = [abs(np.correlate(y, y, "full"))[: y.size - 1].max() for y in pulses(samples, a)]
    return 20 * np.log10(max(lags))
