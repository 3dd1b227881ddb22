"""The joint maximum-likelihood fit of several targets, and its Cramér-Rao bound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamctl.model.array import Array
from beamctl_hil.estimation.grid import angles_deg, visible
from beamctl_hil.estimation.look import Complex, Look, Real, whitener

_MAX_STEPS = 12
_MAX_HALVINGS = 6
_SETTLED = 3.0  # after a step that gains less log-likelihood, the next would gain almost none
_NUDGE = 1e-6  # in sine, for slopes by differences


class Targets(NamedTuple):
    """A row of `sines` and a complex amplitude `β` for each."""

    sines: Real
    amplitudes: Complex

    def plus(self, sines: Real, amplitude: complex) -> "Targets":
        return Targets(np.vstack([self.sines, sines]), np.append(self.amplitudes, amplitude))

    def without(self, index: int) -> "Targets":
        return Targets(np.delete(self.sines, index, axis=0), np.delete(self.amplitudes, index))


@dataclass(frozen=True)
class Echoes:
    """The echo model of a transmit and a receive array."""

    transmit: Array
    receive: Array

    def steering(self, sines: Real) -> tuple[Complex, Complex]:
        """`(a, b)`, a column for each direction."""
        angles = angles_deg(sines)
        return self.transmit.steering(*angles), self.receive.steering(*angles).conj()

    def each(self, sent: Complex, targets: Targets) -> Complex:
        """`β b aᴴ S` of each target: `(K, N, r)`."""
        a, b = self.steering(targets.sines)
        return _outer(b * targets.amplitudes, a, sent)

    def channel(self, targets: Targets) -> Complex:
        """`Σ β b aᴴ`, from each transmit element to each receive element."""
        a, b = self.steering(targets.sines)
        return (b * targets.amplitudes) @ a.conj().T

    def residual(self, look: Look, targets: Targets) -> Look:
        return look.without(self.channel(targets) @ look.sent)

    def jacobian(self, sent: Complex, targets: Targets, white: Complex) -> Complex:
        """The whitened echo's derivatives by each target's sines, `Re β` and `Im β`.

        The shape is `(K, sines + 2, N·r)`. Differences hold for any pattern of the elements.
        """
        count, axes = targets.sines.shape
        offsets = _NUDGE * np.vstack([np.zeros(axes), np.eye(axes)])
        a, b = self.steering(
            ((1 - 2 * _NUDGE) * targets.sines[:, None] + offsets).reshape(-1, axes)
        )
        echoes = _outer(white @ b, a, sent).reshape(count, axes + 1, -1)
        here = echoes[:, :1]
        slopes = (echoes[:, 1:] - here) * (targets.amplitudes / _NUDGE)[:, None, None]
        return np.concatenate([slopes, here, 1j * here], axis=1)

    def sine_bound(self, sent: Complex, targets: Targets, noise: Complex) -> Real:
        """The Cramér-Rao bound on each sine's deviation, for one sample's covariance `noise`."""
        jacobian = self.jacobian(sent, targets, whitener(noise))
        variances = np.diag(inverse_gram(np.concatenate(jacobian))) / 2
        return np.sqrt(variances).reshape(len(jacobian), -1)[:, :-2]

    def fit(self, look: Look, targets: Targets) -> Targets:
        """Gauss-Newton from this start, each step weighted by the residual's own scatter."""
        residual = self.residual(look, targets)
        for _ in range(_MAX_STEPS):
            white = whitener(residual.tempered().scatter())
            jacobian = np.concatenate(self.jacobian(look.sent, targets, white))
            misfit = (white @ residual.matched).ravel()
            gradient = (jacobian.conj() @ misfit).real
            step = inverse_gram(jacobian) @ gradient
            gain = look.samples * step @ gradient
            step = step.reshape(len(targets.sines), -1)
            for _ in range(_MAX_HALVINGS):
                moved = Targets(
                    visible(targets.sines + step[:, :-2]),
                    targets.amplitudes + step[:, -2] + 1j * step[:, -1],
                )
                residual = self.residual(look, moved)
                if np.linalg.norm(white @ residual.matched) < np.linalg.norm(misfit):
                    break
                step /= 2
            else:
                break
            targets = moved
            if gain < _SETTLED:
                break
        return targets


def _outer(b: Complex, a: Complex, sent: Complex) -> Complex:
    return b.T[:, :, None] * (a.conj().T @ sent)[:, None, :]


def inverse_gram(jacobian: Complex) -> Real:
    """`Re(J* Jᵀ)⁻¹`, scaled first because sines and amplitudes have unrelated units."""
    gram = (jacobian.conj() @ jacobian.T).real
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(gram * scales + 1e-12 * np.eye(len(gram))) * scales)
