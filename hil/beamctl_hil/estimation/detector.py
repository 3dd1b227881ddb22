"""Peak picking by the iterative GLRT, at a set false-alarm rate."""

import math
from dataclasses import dataclass

import numpy as np

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.limits import MAX_TARGETS
from beamctl.values import number
from beamctl_hil.estimation.fit import Echoes
from beamctl_hil.estimation.look import Complex, Look, Real, Scan
from beamctl_hil.estimation.passive import find_sources

_POINTS_PER_RESOLUTION = 6
_CLOSEST_RESOLUTIONS = 0.4  # two peaks nearer than this are one target, badly modelled
_MAX_SIGMA_DEG = 45.0


@dataclass(frozen=True, slots=True)
class Peak:
    """A target. `sigma_deg` is the azimuth's standard error, and `amplitude` is `|β|`.

    `statistic` is the GLRT's with the other peaks taken out: about the echo's signal-to-noise
    ratio over the whole look, while that is small beside the number of samples.
    """

    azimuth_deg: float
    sigma_deg: float
    amplitude: float
    statistic: float | None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The peaks from left to right, and the spectra over `azimuth_deg`."""

    peaks: tuple[Peak, ...]
    azimuth_deg: Real
    capon: Real
    glrt: Real | None = None
    threshold: float | None = None


class Detector:
    """Finds targets. `false_alarm_rate` is the chance of any peak in a look with no target.

    An echo more than `dynamic_range_db` under the strongest is taken for what the array's own
    errors leave of that one.
    """

    def __init__(
        self,
        transmit: Array,
        receive: Array,
        false_alarm_rate: float = 1e-3,
        dynamic_range_db: float = 60.0,
    ) -> None:
        self._faintest = 10 ** (-number(0, 300)("dynamic_range_db", dynamic_range_db) / 10)
        self._false_alarm_rate = number(1e-30, 0.5)("false_alarm_rate", false_alarm_rate)
        self._echoes = Echoes(transmit, receive)
        aperture = transmit.aperture_wavelengths + receive.aperture_wavelengths
        self._closest = _CLOSEST_RESOLUTIONS / aperture
        self._sines = np.linspace(-1, 1, 2 * math.ceil(_POINTS_PER_RESOLUTION * aperture) + 1)
        self._a, self._b = self._echoes.steering(self._sines)
        self.azimuth_deg: Real = np.degrees(np.arcsin(self._sines))

    def estimate(self, received: Complex, transmitted: Complex | None = None) -> Estimate:
        """Estimate from `received` (`N×L`), the echoes of `transmitted` (`M×L`).

        Without `transmitted` there is no GLRT: Capon's power spectrum finds whatever radiates.
        """
        self._check(received, transmitted)
        if transmitted is None:
            spectrum, sources = find_sources(received, self._echoes.receive, self._sines)
            peaks = [_peak(*source, statistic=None) for source in sources]
            least = self._faintest * max((peak.amplitude**2 for peak in peaks), default=0)
            peaks = [peak for peak in peaks if peak.amplitude**2 >= least]
            return Estimate(tuple(peaks), self.azimuth_deg, spectrum)
        look = Look.of(received, transmitted)
        scan = Scan(look, self._a, self._b)
        threshold = _threshold(self._false_alarm_rate, scan.length_rad(), look)
        peaks = self._describe(look, *self._pick(look, scan, threshold))
        return Estimate(tuple(peaks), self.azimuth_deg, scan.capon(), scan.glrt(), threshold)

    def _check(self, received: Complex, transmitted: Complex | None) -> None:
        elements = self._echoes.receive.elements
        if received.ndim != 2 or len(received) != elements:
            raise InputError(
                f"the snapshots have shape {received.shape}, not ({elements}, samples)"
            )
        samples = received.shape[1]
        if samples < elements + 2:
            raise InputError(
                f"{elements} receive elements need at least {elements + 2} samples, not {samples}"
            )
        if not np.isfinite(received).all():
            raise InputError("the snapshots hold NaN or infinity")
        if transmitted is None:
            return
        wanted = (self._echoes.transmit.elements, samples)
        if transmitted.shape != wanted:
            raise InputError(
                f"the transmitted samples have shape {transmitted.shape}, not {wanted}"
            )
        if not (np.isfinite(transmitted).all() and transmitted.any()):
            raise InputError("the transmitted samples must be finite, and not all zero")

    def _pick(self, look: Look, scan: Scan, threshold: float) -> tuple[Real, Complex]:
        """Take the highest peak, fit all so far together, remove their echoes, and scan again.

        Removing them uncovers a weak target whose waveform resembles a strong one's, and takes
        the strong one's sidelobes with it.
        """
        sines, amplitudes = np.zeros(0), np.zeros(0, dtype=np.complex128)
        allowed = np.ones(self._sines.size, dtype=bool)
        strongest = 0.0
        for _ in range(MAX_TARGETS):
            statistic = scan.glrt() * allowed
            best = int(statistic.argmax())
            strongest = max(strongest, scan.energy(best))
            if statistic[best] <= threshold or scan.energy(best) < self._faintest * strongest:
                break
            start = np.append(sines, self._sines[best]), np.append(amplitudes, scan.amplitude(best))
            fitted = self._echoes.fit(look, *start)
            allowed &= abs(self._sines - self._sines[best]) > self._closest
            if np.all(np.diff(np.sort(fitted[0])) > self._closest):
                sines, amplitudes = fitted
                residual = look.without(self._echoes.total(look.sent, sines, amplitudes))
                scan = Scan(residual, self._a, self._b)
        order = np.argsort(sines)
        return sines[order], amplitudes[order]

    def _describe(self, look: Look, sines: Real, amplitudes: Complex) -> list[Peak]:
        if not sines.size:
            return []
        echoes = amplitudes[:, None, None] * self._echoes.each(look.sent, sines)
        residual = look.without(echoes.sum(axis=0))
        # One L − N makes the inverse scatter unbiased; L / (L − N) is the cost of estimating it.
        noise = residual.scatter() * look.samples / look.freedom**2
        deviations = self._echoes.sine_bound(look.sent, sines, amplitudes, noise)
        a, b = self._echoes.steering(sines)
        peaks = []
        for k, echo in enumerate(echoes):
            alone = Scan(residual.without(-echo), a[:, [k]], b[:, [k]])
            peaks.append(_peak(sines[k], deviations[k], abs(amplitudes[k]), float(alone.glrt()[0])))
        return peaks


def _peak(sine: float, deviation: float, amplitude: float, statistic: float | None) -> Peak:
    low, high = (math.asin(min(max(sine + side * deviation, -1), 1)) for side in (-1, 1))
    sigma_deg = min(math.degrees(high - low) / 2, _MAX_SIGMA_DEG)
    return Peak(math.degrees(math.asin(sine)), sigma_deg, float(amplitude), statistic)


def _threshold(false_alarm_rate: float, length_rad: float, look: Look) -> float:
    """The level that noise alone exceeds somewhere in the scan, at this rate.

    At one azimuth the statistic exceeds `z` with probability `exp(−z)`. Along the scan, Rice's
    formula adds the expected upward crossings, `length · sqrt(z / π) · exp(−z)`.
    """
    crossings = -math.log1p(-false_alarm_rate)
    level = -math.log(crossings)
    for _ in range(6):
        # With few samples to spare, `z` grows more slowly than the signal-to-noise ratio.
        ratio = look.freedom * math.expm1(min(level / look.freedom, 50))
        level = math.log((1 + length_rad * math.sqrt(ratio / math.pi)) / crossings)
    return level
