"""The cost, written out from its definition with nothing of beamctl's."""

import itertools
import math

import numpy as np
import pytest


def steering(positions, azimuth_deg):
    return np.exp(2j * np.pi * np.asarray(positions) * math.sin(math.radians(azimuth_deg)))


def power(covariance, azimuth_deg, positions=None):
    a = steering(np.arange(len(covariance)) / 2 if positions is None else positions, azimuth_deg)
    return (a.conj() @ covariance @ a).real


def cost(covariance, targets, width_deg, cross_weight=1.0, positions=None, step_deg=1.0):
    """`(J, α)` for targets that the array resolves."""
    positions = np.arange(len(covariance)) / 2 if positions is None else positions
    grid = np.linspace(-90, 90, round(180 / step_deg) + 1)
    pattern = np.array([power(covariance, at, positions) for at in grid])
    goal = np.array([any(abs(at - t) <= width_deg / 2 + 1e-9 for t in targets) for at in grid])
    alpha = pattern[goal].mean()
    cross = [
        abs(steering(positions, p).conj() @ covariance @ steering(positions, q)) ** 2
        for p, q in itertools.combinations(targets, 2)
    ]
    return np.mean((pattern - alpha * goal) ** 2) + cross_weight * np.mean(cross or [0]), alpha


def assert_feasible(design, active, total_power=1.0):
    mask, covariance = design.mask, design.covariance
    assert set(mask.tolist()) <= {0, 1}
    assert mask.sum() == active
    assert np.diag(covariance) == pytest.approx(mask * total_power / mask.size, abs=1e-12)
    assert np.array_equal(covariance, covariance.conj().T)
    assert not covariance[mask == 0].any()
    assert np.linalg.eigvalsh(covariance).min() > -1e-10 * total_power
