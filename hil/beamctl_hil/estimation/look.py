"""One look of a colocated MIMO radar, and the spectra of Xu, Li and Stoica (2008).

    X = Σ_k β_k · b(θ_k) · a(θ_k)ᴴ S + Z

`S` (`M×L`) is what was sent and `X` (`N×L`) what came back. `a` is the transmit steering vector,
and `b` the conjugate of the receive array's. The columns of `Z` are independent and Gaussian with
an unknown covariance, which covers jammers.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

_RANK_TOLERANCE = 1e-10  # of the largest eigenvalue of S Sᴴ
_LOADING = 1e-13  # of the received energy: keeps noiseless snapshots invertible
_LOUDEST = 30.0  # the most that a scan lets the echoes outweigh all else
_DARK = 1e-9  # of the energy sent: a direction with less is in a null, and is not tested
_DIM = 1e-2  # Capon divides by the energy sent that way, but by no less than this share


@dataclass(frozen=True)
class Look:
    """A look, in a basis of the `r` waveforms that `S` spans.

    `sent` is `M×r` and `matched` is `N×r`. `rest` is the `N×N` scatter of all else in `X`, where
    no echo can be. Nothing inverts `S Sᴴ`, so any rank will do.
    """

    sent: Complex
    matched: Complex
    rest: Complex
    samples: int

    @classmethod
    def of(cls, received: Complex, transmitted: Complex) -> Self:
        energies, directions = np.linalg.eigh(transmitted @ transmitted.conj().T)
        spanned = energies > _RANK_TOLERANCE * energies[-1]
        roots, directions = np.sqrt(energies[spanned]), directions[:, spanned]
        matched = received @ transmitted.conj().T @ (directions / roots)
        rest = loaded_scatter(received) - matched @ matched.conj().T
        return cls(directions * roots, matched, rest, received.shape[1])

    @property
    def freedom(self) -> int:
        """`L − N`. With no target, `−(L − N)·ln(1 − ρ)` is exponential with mean 1."""
        return self.samples - len(self.rest)

    def without(self, echoes: Complex) -> Self:
        return replace(self, matched=self.matched - echoes)

    def tempered(self) -> Self:
        """This look with its noise raised, if echoes are so loud that they would null themselves.

        An adaptive spectrum takes a loud echo for interference unless the steering vector fits
        it exactly, which no grid and no real array does.
        """
        spare = self.freedom - self.sent.shape[1]
        if spare < 1:
            return self
        loudness = np.vdot(self.matched, np.linalg.solve(self.rest, self.matched)).real
        of_noise = self.matched.size / spare
        return replace(self, rest=self.rest * max(loudness / (_LOUDEST + 10 * of_noise), 1))

    def scatter(self) -> Complex:
        """`X Xᴴ`."""
        return self.rest + self.matched @ self.matched.conj().T


class Scan:
    """The spectra of a look, over the columns of `a` (`M×K`) and `b` (`N×K`)."""

    def __init__(self, look: Look, a: Complex, b: Complex) -> None:
        self.look = look
        white = whitener(look.tempered().scatter())
        waveforms = look.sent.conj().T @ a
        self._total = float(_energies(look.sent).sum())
        self._lit = np.maximum(_energies(waveforms), _DARK * self._total)
        self._waveforms = waveforms / np.sqrt(self._lit)
        self._b = white @ b
        echo = white @ look.matched @ self._waveforms
        self._along = (self._b.conj() * echo).sum(axis=0)
        self._b_energy = _energies(self._b)
        self._spread = self._b_energy * np.maximum(1 - _energies(echo), 0) + abs(self._along) ** 2

    def capon(self) -> Real:
        """`|β|` by Capon: `bᴴ R̂⁻¹ X Sᴴ a / (bᴴ R̂⁻¹ b · aᴴ S Sᴴ a)`, with `R̂ = X Xᴴ`."""
        lit = np.maximum(self._lit, _DIM * self._total)
        return np.asarray(abs(self._along) * np.sqrt(self._lit) / (self._b_energy * lit))

    def glrt(self) -> Real:
        """`−(L − N)·ln(1 − ρ)`, where `ρ = 1 − bᴴ R̂⁻¹ b / bᴴ Q̂⁻¹ b`.

        `Q̂` is `R̂` less the part of `X` that follows the waveform `aᴴ S`.
        """
        ratio = abs(self._along) ** 2 / np.maximum(self._spread, 1e-300)
        return np.asarray(-self.look.freedom * np.log(np.maximum(1 - ratio, 1e-15)))

    def amplitude(self, column: int) -> complex:
        """The maximum-likelihood `β` of one target there."""
        return complex(self._along[column] / (self._spread[column] * np.sqrt(self._lit[column])))

    def energy(self, column: int) -> float:
        """The energy of that target's echo at one receive element."""
        return float(abs(self.amplitude(column)) ** 2 * self._lit[column])

    def turn_rad(self, first: Any, second: Any) -> Real:
        """The angle between the whitened echoes of two selections of the columns."""
        overlap = 1 / np.sqrt(self._b_energy[first]) / np.sqrt(self._b_energy[second])
        for columns in (self._b, self._waveforms):
            overlap *= abs((columns[:, first].conj() * columns[:, second]).sum(axis=0))
        return np.asarray(np.arccos(np.minimum(overlap, 1)))


def loaded_scatter(received: Complex) -> Complex:
    scatter = received @ received.conj().T
    loading = max(_LOADING * scatter.trace().real, 1e-300)
    return np.asarray(scatter + loading * np.eye(len(scatter)))


def whitener(scatter: Complex) -> Complex:
    """`W` with `Wᴴ W` the inverse of `scatter`."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(scatter)), dtype=np.complex128)


def _energies(columns: Complex) -> Real:
    return np.asarray((columns.real**2 + columns.imag**2).sum(axis=0))
