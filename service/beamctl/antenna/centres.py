"""Whether the phases in a pattern file are those of elements at the array's positions.

An element at `r` radiates `exp(+j2π r·d)` toward `d`, times its own slow pattern. With the expected
`r` taken out, the slope of the phase that remains says how far from `r` the element really is.
"""

from dataclasses import dataclass

import numpy as np

from beamctl.antenna.samples import Samples
from beamctl.model.directions import Reals
from beamctl.model.elements import Fields

_MOST_PAIRS = 600  # of neighbouring directions, along each of the grid's axes
_LEAST_FORWARD = 0.3  # nearer to the array's plane, patterns are too weak and rough to judge by
_WEAK = 0.03  # of the median power: such an element is dead, and its phases are noise
# Coupling moves a phase centre by a tenth of a wavelength or two.
_WORST_WAVELENGTHS, _TYPICAL_WAVELENGTHS = 0.6, 0.15


@dataclass(frozen=True)
class Fit:
    """How well positions explain a file's phases."""

    offset_wavelengths: Reals  # of the positions' origin in the file, forward, right and down
    misses_wavelengths: Reals  # of each element from its position
    coherence: float  # 1 if what remains has the same phase in neighbouring directions
    matches: bool


def places(xy: Reals) -> Reals:
    """Positions on the face as (forward, right, down). Who looks at the face has `x` leftward."""
    return np.column_stack([np.zeros(len(xy)), -xy[:, 0], xy[:, 1]])


class Slopes:
    """The change of each element's phase between neighbouring directions in front of the array."""

    def __init__(self, samples: Samples) -> None:
        toward = samples.directions()
        fields = samples.fields.reshape(*samples.fields.shape[:2], -1)
        index = np.arange(fields.shape[2]).reshape(toward.shape[:2])
        toward = toward.reshape(-1, 3)
        steps, products = [], []
        for here, there in ((index[:-1], index[1:]), (index[:, :-1], index[:, 1:])):
            ahead = np.minimum(toward[here, 0], toward[there, 0]) > _LEAST_FORWARD
            count = int(ahead.sum())
            some = np.linspace(0, count - 1, min(count, _MOST_PAIRS)).astype(int)
            start, end = here[ahead][some], there[ahead][some]
            steps.append(toward[end] - toward[start])
            products.append((fields[:, :, end] * fields[:, :, start].conj()).sum(axis=1))
        self._steps: Reals = 2 * np.pi * np.concatenate(steps)
        self._products: Fields = np.concatenate(products, axis=1)

    def fit(self, xy: Reals) -> Fit:
        expected = places(xy)
        left = self._products * np.exp(-1j * expected @ self._steps.T)
        # Phases wrap, so start from a likely origin: the positions' own, an end or the centre.
        common = left.sum(axis=0, keepdims=True)
        starts = -np.array([np.zeros(3), expected[0], expected[-1], expected.mean(axis=0)])
        offset = starts[np.argmax((common * np.exp(-1j * starts @ self._steps.T)).real.sum(axis=1))]
        offset = offset + self._shifts(common * np.exp(-1j * self._steps @ offset))[0]
        left *= np.exp(-1j * self._steps @ offset)
        power = np.abs(left).sum(axis=1)
        misses = np.linalg.norm(self._shifts(left), axis=1) * (power > _WEAK * np.median(power))
        radius = float(np.sqrt(expected.var(axis=0).sum()))
        typical = max(radius / 2, _TYPICAL_WAVELENGTHS)
        matches = misses.max() < _WORST_WAVELENGTHS and np.sqrt(np.mean(misses**2)) < typical
        coherence = float(left.real.sum() / max(power.sum(), 1e-300))
        return Fit(offset, misses, coherence, bool(matches))

    def _shifts(self, products: Fields) -> Reals:
        """The displacement that best explains each row's phases, by weighted least squares."""
        weights = np.abs(products)
        normal = np.einsum("mk,ka,kb->mab", weights, self._steps, self._steps)
        slopes = (weights * np.angle(products)) @ self._steps
        return np.asarray((np.linalg.pinv(normal, 1e-6) @ slopes[:, :, None])[:, :, 0])


def likely_cause(slopes: Slopes, xy: Reals, solver: bool) -> str | None:
    """A common mistake that explains the phases better than the positions do, if there is one."""
    axes = "; or set pattern_axes" if solver else ""
    backward = "its elements count from the other end: set mirrored, or renumber them"
    mistakes = [
        (0 * xy, "they hold no position; measure every element's phase against one origin"),
        (xy * [-1, 1], f"{backward}. Azimuth or phase with the other sign looks the same{axes}"),
        (xy * [1, -1], f"its rows count from the bottom, or its elevation is positive down{axes}"),
        (-xy, f"its phases have the other sign, or its elements count from the last{axes}"),
        (xy[:, ::-1], f"its elements count down the columns, not along the rows{axes}"),
    ]
    best, cause = slopes.fit(xy).coherence + 1e-9, None
    for positions, mistake in mistakes:
        fit = slopes.fit(positions)
        if fit.matches and fit.coherence > best:
            best, cause = fit.coherence + 1e-9, mistake
    return cause
