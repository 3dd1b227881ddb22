"""Tells a weak target from what errors in the channels leave of a strong one.

If each receive and each transmit channel's gain is off by an independent error of variance `ε²`,
the fitted echoes leave a misfit. Whitened, it is Gaussian with the covariance

    s·I + ε² D Dᴴ

Column `n` of `D` is the part of the echoes that passes through channel `n`. The floor `s` is the
noise, and any error that belongs to no single channel. Neither `ε²` nor `s` is known: both are
fitted by restricted maximum likelihood, up to the largest error that the user allows for.

Errors spread over all the columns of `D`, whereas a target is one plane wave. So a peak is a
target only if the look is likelier with it than without it, the errors being fitted both times.
On a good array little misfit is left, and weak targets pass; on a poor one, ghosts do not.
"""

from typing import NamedTuple

import numpy as np

from beamctl_hil.estimation.fit import Echoes, Targets, inverse_gram
from beamctl_hil.estimation.look import Complex, Look, Real, whitener

_NEGLIGIBLE = 0.25  # errors under this share of the noise make no ghost and move no angle
_STRENGTHS = np.append(0, np.logspace(-1, 8, 28))  # of the errors' strongest mode, over the floor


class _Errors(NamedTuple):
    """A fit of the errors. `variances` holds the `ε²` of each channel."""

    likelihood: float
    floor: float
    variances: Real


class Misfit:
    """What `targets` leave of a look, if channels may be off by the variance `worst`.

    `level` is the log-likelihood ratio that counts as proof.
    """

    def __init__(
        self, echoes: Echoes, look: Look, targets: Targets, worst: float, level: float
    ) -> None:
        self._echoes, self._targets, self._worst, self._level = echoes, targets, worst, level
        self._sent = look.sent
        elements, rank = look.matched.shape
        # Jammers are whitened away, but not the misfit itself, as an adaptive spectrum would.
        typical = np.linalg.eigvalsh(look.rest)[(elements - 1) // 2]
        loading = max(typical, 1e-13 * look.scatter().trace().real)
        self._white = white = whitener(look.rest + loading * np.eye(elements))
        rest = max(np.vdot(white, white @ look.rest).real, 1e-3)
        self._noise = rest / (elements * max(look.samples - rank, 1))
        self._misfit = (white @ echoes.residual(look, targets).matched).ravel()
        self._jacobian = echoes.jacobian(look.sent, targets, white)

    def is_ghost(self, index: int) -> bool:
        """Whether errors in the other targets' echoes explain this one as well as it does."""
        channels = self._channels(self._targets.without(index))
        own, others = (
            self._jacobian[index, -2:],
            np.concatenate(np.delete(self._jacobian, index, 0)),
        )
        reach = self._worst * channels.leak(own[:1]).sum()
        if reach < _NEGLIGIBLE * self._noise:
            return False
        echo = self._targets.amplitudes[index] * own[0]
        unexplained = echo - inverse_gram(others) @ (others.conj() @ echo).real @ others
        if np.vdot(unexplained, unexplained).real > self._level * (self._noise + reach):
            return False
        freedom = 2 * echo.size - len(others)
        spare = freedom - self._jacobian.shape[1]
        if spare <= 0:
            return True
        absent, present = self._fit_errors(channels, others, own, self._misfit + echo)
        return bool((present.likelihood - absent.likelihood) * spare / freedom < self._level)

    def inflation(self) -> Real:
        """For each sine: its standard error with the errors that show, over that in noise alone."""
        channels, jacobian = self._channels(self._targets), np.concatenate(self._jacobian)
        shape = self._jacobian.shape[:2]
        leaks = channels.leak(inverse_gram(jacobian) @ jacobian)
        freedom = self._misfit.size - len(jacobian) / 2
        excess = np.vdot(self._misfit, self._misfit).real / self._noise - freedom
        if freedom <= 0 or excess < self._level + np.sqrt(2 * self._level * freedom):
            return np.ones(shape)[:, :-2]
        errors, _ = self._fit_errors(channels, jacobian, jacobian[:0], self._misfit)
        variances = errors.floor + errors.variances @ leaks
        return np.asarray(np.sqrt(variances / self._noise).reshape(shape)[:, :-2])

    def _channels(self, targets: Targets) -> "_Channels":
        return _Channels(self._white, self._echoes.channel(targets), self._sent)

    def _fit_errors(
        self, channels: "_Channels", known: Complex, extra: Complex, misfit: Complex
    ) -> tuple[_Errors, _Errors]:
        """The likeliest errors when the rows of `known` are fitted, and when `extra`'s are too."""
        rows = np.vstack([known, extra])
        rows = np.vstack([rows / np.maximum(np.linalg.norm(rows, axis=1), 1e-300)[:, None], misfit])
        plain, projected, gram = rows.conj() @ rows.T, channels.project(rows), channels.gram()
        freedom = misfit.size - len(known) / 2
        highest_floor = self._noise + self._worst * channels.energy / misfit.size
        fits: tuple[list[_Errors], list[_Errors]] = [], []
        for faulty in channels.kinds:
            modes, vectors = np.linalg.eigh(gram[np.ix_(faulty, faulty)])
            ratios = _STRENGTHS / max(modes[-1], 1e-300)  # ε² / s
            ratios = ratios[ratios * self._noise <= self._worst]
            growth = 1 + np.outer(ratios, np.maximum(modes, 0))
            along = vectors.conj().T @ projected[faulty]
            # The rows' products under each covariance, by Woodbury's identity.
            products = (plain - (along.conj().T * (ratios[:, None] / growth)[:, None]) @ along).real
            products[:, :-1, :-1] += 1e-12 * np.eye(len(rows) - 1)
            volume = np.linalg.slogdet(products[:, : len(known), : len(known)])[1] / 2
            volume += np.log(growth).sum(axis=1)
            ceilings = np.minimum(highest_floor, self._worst / np.maximum(ratios, 1e-300))
            for found, count in zip(fits, (len(known), len(rows) - 1), strict=True):
                cross = products[:, :count, -1:]
                explained = cross * np.linalg.solve(products[:, :count, :count], cross)
                left = np.maximum(products[:, -1, -1] - explained.sum(axis=(1, 2)), 0)
                floors = np.clip(left / freedom, self._noise, ceilings)
                likelihoods = -left / floors - freedom * np.log(floors) - volume
                k = likelihoods.argmax()
                found.append(_Errors(likelihoods[k], floors[k], ratios[k] * floors[k] * faulty))
        absent, present = (max(found, key=lambda errors: errors.likelihood) for found in fits)
        return absent, present


class _Channels:
    """The matrix `D`, never formed: each column is the outer product of two short vectors.

    `kinds` marks the channels that may be at fault: those that receive, that transmit, or all.
    """

    def __init__(self, white: Complex, channel: Complex, sent: Complex) -> None:
        on = np.linalg.norm(sent, axis=1) > 1e-9 * np.linalg.norm(sent)
        self._across = np.hstack([white, white @ channel[:, on]])
        self._along = np.vstack([channel @ sent, sent[on]])
        self.energy = float(np.linalg.norm(white @ channel @ sent) ** 2)
        receiving = np.arange(len(self._along)) < len(white)
        self.kinds = (receiving, ~receiving, np.ones_like(receiving))

    def gram(self) -> Complex:
        """`Dᴴ D`."""
        across, along = self._across, self._along
        return np.asarray((across.conj().T @ across) * (along.conj() @ along.T))

    def project(self, rows: Complex) -> Complex:
        """`Dᴴ x`, a column for each row `x`."""
        looks = rows.reshape(len(rows), len(self._across), -1)
        return np.asarray((self._across.conj().T @ looks * self._along.conj()).sum(axis=2).T)

    def leak(self, rows: Complex) -> Real:
        """The energy that a unit error in each channel puts along each row."""
        energies = np.maximum(np.linalg.norm(rows, axis=1) ** 2, 1e-300)
        return np.asarray(abs(self.project(rows)) ** 2 / energies)
