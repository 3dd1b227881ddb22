"""The joint maximum-likelihood fit of several targets, and its Cramér-Rao bound.

Directions are held as sines of azimuth, in which the echo is smooth up to the array's ends.
"""

from dataclasses import dataclass

import numpy as np

from beamctl.model.array import Array
from beamctl_hil.estimation.look import Complex, Look, Real, whitener

_MAX_STEPS = 12
_MAX_HALVINGS = 6
_SETTLED = 3.0  # after a step that gains less log-likelihood, the next would gain almost none


@dataclass(frozen=True)
class Echoes:
    """The echo model of a transmit and a receive array."""

    transmit: Array
    receive: Array

    def steering(self, sines: Real) -> tuple[Complex, Complex]:
        """`(a, b)`, a column for each direction."""
        azimuth_deg = np.degrees(np.arcsin(sines))
        return self.transmit.steering(azimuth_deg), self.receive.steering(azimuth_deg).conj()

    def each(self, sent: Complex, sines: Real) -> Complex:
        """`b aᴴ S` of each direction: `(K, N, r)`."""
        a, b = self.steering(sines)
        return _outer(b, a, sent)

    def total(self, sent: Complex, sines: Real, amplitudes: Complex) -> Complex:
        a, b = self.steering(sines)
        return (b * amplitudes) @ a.conj().T @ sent

    def jacobian(self, sent: Complex, sines: Real, amplitudes: Complex, white: Complex) -> Complex:
        """The whitened echo's derivatives by each sine, `Re β` and `Im β`: `(3K, N·r)`."""
        a, b = self.steering(sines)
        a_slope = 2j * np.pi * self.transmit.signed_positions[:, None] * a
        b_slope = -2j * np.pi * self.receive.signed_positions[:, None] * b
        b, b_slope = white @ b, white @ b_slope
        echo = _outer(b, a, sent)
        slope = amplitudes[:, None, None] * (_outer(b_slope, a, sent) + _outer(b, a_slope, sent))
        return np.concatenate([slope, echo, 1j * echo]).reshape(3 * sines.size, -1)

    def sine_bound(self, sent: Complex, sines: Real, amplitudes: Complex, noise: Complex) -> Real:
        """The Cramér-Rao bound on each sine's deviation, for one sample's covariance `noise`."""
        jacobian = self.jacobian(sent, sines, amplitudes, whitener(noise))
        return np.asarray(np.sqrt(np.diag(_inverse_gram(jacobian))[: sines.size] / 2))

    def fit(self, look: Look, sines: Real, amplitudes: Complex) -> tuple[Real, Complex]:
        """Gauss-Newton from this start, each step weighted by the residual's own scatter."""
        count = sines.size
        residual = look.without(self.total(look.sent, sines, amplitudes))
        for _ in range(_MAX_STEPS):
            white = whitener(residual.tempered().scatter())
            jacobian = self.jacobian(look.sent, sines, amplitudes, white)
            misfit = (white @ residual.matched).ravel()
            gradient = (jacobian.conj() @ misfit).real
            step = _inverse_gram(jacobian) @ gradient
            gain = look.samples * step @ gradient
            for _ in range(_MAX_HALVINGS):
                new_sines = np.clip(sines + step[:count], -1, 1)
                new_amplitudes = amplitudes + step[count:-count] + 1j * step[-count:]
                residual = look.without(self.total(look.sent, new_sines, new_amplitudes))
                if np.linalg.norm(white @ residual.matched) < np.linalg.norm(misfit):
                    break
                step /= 2
            else:
                break
            sines, amplitudes = new_sines, new_amplitudes
            if gain < _SETTLED:
                break
        return sines, amplitudes


def _outer(b: Complex, a: Complex, sent: Complex) -> Complex:
    return b.T[:, :, None] * (a.conj().T @ sent)[:, None, :]


def _inverse_gram(jacobian: Complex) -> Real:
    """`Re(J* Jᵀ)⁻¹`, scaled first because sines and amplitudes have unrelated units."""
    gram = (jacobian.conj() @ jacobian.T).real
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(gram * scales + 1e-12 * np.eye(len(gram))) * scales)
