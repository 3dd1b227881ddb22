"""Peak picking by the iterative GLRT, at a set false-alarm rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.limits import MAX_TARGETS
from beamctl.values import number
from beamctl_hil.estimation.fit import Echoes, Targets
from beamctl_hil.estimation.ghosts import Misfit
from beamctl_hil.estimation.grid import Grid, angles_deg, visible
from beamctl_hil.estimation.look import Complex, Look, Real, Scan
from beamctl_hil.estimation.passive import find_sources

UNCALIBRATED_ERROR_DB = -10.0  # such as 2 dB and 13° RMS
CALIBRATED_ERROR_DB = -26.0  # such as 0.3 dB and 2°
_MAX_SIGMA_DEG = 45.0
_NEAR_MISS = 0.75  # of the threshold: between a coarse grid's points, the peak may still pass
_PATIENCE = 4  # ghosts in a row that end the search; fewer may be weak targets hiding each other


@dataclass(frozen=True, slots=True)
class Peak:
    """A target. `sigma_deg` is the azimuth's standard error, and `amplitude` is `|β|`.

    `statistic` is the GLRT's with the other peaks taken out: about the echo's signal-to-noise
    ratio over the whole look, while that is small beside the number of samples.

    Lines of elements measure no elevation. Their azimuth is the angle off broadside.
    """

    azimuth_deg: float
    sigma_deg: float
    amplitude: float
    statistic: float | None
    elevation_deg: float | None = None
    elevation_sigma_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The peaks from left to right, and the spectra over `azimuth_deg`.

    With a planar array, `elevation_deg` has the other angle of each point of the spectra.
    """

    peaks: tuple[Peak, ...]
    azimuth_deg: Real
    capon: Real
    glrt: Real | None = None
    threshold: float | None = None
    elevation_deg: Real | None = None


class Detector:
    """Finds targets, in two angles if either array is planar.

    `false_alarm_rate` is the chance of any peak in a look with no target. An echo more than
    `dynamic_range_db` under the strongest is ignored.

    `receive_calibration` has the complex gain by which each receive channel multiplies its signal.
    `channel_error_db` is the most that the channels' gains may be off beyond that, as a mean
    square: −10 dB by default, or −26 dB with a calibration. A peak that errors up to that size
    explain as well as a target does is left out.
    """

    def __init__(
        self,
        transmit: Array,
        receive: Array,
        false_alarm_rate: float = 1e-3,
        dynamic_range_db: float = 60.0,
        *,
        receive_calibration: ArrayLike | None = None,
        channel_error_db: float | None = None,
    ) -> None:
        self._faintest = 10 ** (-number(0, 300)("dynamic_range_db", dynamic_range_db) / 10)
        self._false_alarm_rate = number(1e-30, 0.5)("false_alarm_rate", false_alarm_rate)
        self._gains = _channel_gains(receive_calibration, receive.elements)
        if channel_error_db is None:
            calibrated = receive_calibration is not None
            channel_error_db = CALIBRATED_ERROR_DB if calibrated else UNCALIBRATED_ERROR_DB
        self._worst_error = 10 ** (number(-300, 0)("channel_error_db", channel_error_db) / 10)
        self._echoes, self._grid = Echoes(transmit, receive), Grid(transmit, receive)
        self._a, self._b = self._echoes.steering(self._grid.sines)
        self.azimuth_deg, elevation_deg = angles_deg(self._grid.sines)
        self.elevation_deg = elevation_deg if self._grid.planar else None

    def estimate(self, received: Complex, transmitted: Complex | None = None) -> Estimate:
        """Estimate from `received` (`N×L`), the echoes of `transmitted` (`M×L`).

        Without `transmitted` there is no GLRT: Capon's power spectrum finds whatever radiates.
        """
        self._check(received, transmitted)
        received = received / self._gains[:, None]
        if transmitted is None:
            glrt = threshold = None
            capon, peaks = self._listen(received)
        else:
            look = Look.of(received, transmitted)
            scan = Scan(look, self._a, self._b)
            capon, glrt = scan.capon(), scan.glrt()
            threshold = self._grid.threshold(scan, self._false_alarm_rate, look.freedom)
            peaks = self._describe(look, self._pick(look, scan, threshold), threshold)
        peaks.sort(key=lambda peak: peak.azimuth_deg)
        return Estimate(tuple(peaks), self.azimuth_deg, capon, glrt, threshold, self.elevation_deg)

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

    def _listen(self, received: Complex) -> tuple[Real, list[Peak]]:
        spectrum, sources = find_sources(received, self._echoes.receive, self._grid)
        least = self._faintest * max((amplitude**2 for *_, amplitude in sources), default=0)
        return spectrum, [_peak(*source, None) for source in sources if source[2] ** 2 >= least]

    def _pick(self, look: Look, scan: Scan, threshold: float) -> Targets:
        """Take the highest peak, fit all so far together, remove their echoes, and scan again.

        Removing them uncovers a weak target whose waveform resembles a strong one's, and takes
        the strong one's sidelobes with it.
        """
        grid = self._grid
        found = kept = Targets(grid.sines[:0], np.zeros(0, dtype=np.complex128))
        allowed = np.ones(len(grid.sines), dtype=bool)
        strongest, doubted = 0.0, False
        for _ in range(MAX_TARGETS):
            sines, amplitude, energy, statistic = self._highest(scan, allowed, threshold)
            strongest = max(strongest, energy)
            if statistic <= threshold or energy < self._faintest * strongest:
                break
            fitted = self._echoes.fit(look, found.plus(sines, amplitude))
            allowed &= grid.resolved(grid.sines, sines)
            count = len(fitted.sines)
            if grid.resolved(fitted.sines[:, None], fitted.sines).sum() < count * (count - 1):
                continue
            found = fitted
            if count == 1 or not self._misfit(look, found, threshold).is_ghost(count - 1):
                doubted |= count > len(kept.sines) + 1
                kept = found
            elif count >= len(kept.sines) + _PATIENCE:
                break
            scan = Scan(self._echoes.residual(look, found), self._a, self._b)
        return self._without_ghosts(look, kept, threshold) if doubted else kept

    def _highest(
        self, scan: Scan, allowed: ArrayLike, threshold: float
    ) -> tuple[Real, complex, float, float]:
        """The sines, amplitude, energy and statistic of the highest peak."""
        sines, statistic = self._grid.sines, scan.glrt() * np.asarray(allowed)
        if self._grid.planar and statistic.max() > _NEAR_MISS * threshold:
            sines = self._grid.around(sines[statistic.argmax()], reach=0.5, count=5)
            scan = Scan(scan.look, *self._echoes.steering(sines))
            statistic = scan.glrt()
        best = int(statistic.argmax())
        return sines[best], scan.amplitude(best), scan.energy(best), float(statistic[best])

    def _without_ghosts(self, look: Look, targets: Targets, threshold: float) -> Targets:
        """Judge each peak again, from the weakest up, now that all the others are known."""
        while len(targets.sines) > 1:
            misfit = self._misfit(look, targets, threshold)
            order = np.linalg.norm(self._echoes.each(look.sent, targets), axis=(1, 2)).argsort()
            if (ghost := next(filter(misfit.is_ghost, order[:-1]), None)) is None:
                break
            targets = self._echoes.fit(look, targets.without(ghost))
        return targets

    def _misfit(self, look: Look, targets: Targets, threshold: float) -> Misfit:
        return Misfit(self._echoes, look, targets, self._worst_error, threshold)

    def _describe(self, look: Look, targets: Targets, threshold: float) -> list[Peak]:
        if not len(targets.sines):
            return []
        residual = self._echoes.residual(look, targets)
        # One L − N makes the inverse scatter unbiased; L / (L − N) is the cost of estimating it.
        noise = residual.scatter() * look.samples / look.freedom**2
        deviations = self._echoes.sine_bound(look.sent, targets, noise)
        deviations *= self._misfit(look, targets, threshold).inflation()
        a, b = self._echoes.steering(targets.sines)
        peaks = []
        for k, echo in enumerate(self._echoes.each(look.sent, targets)):
            alone = Scan(residual.without(-echo), a[:, [k]], b[:, [k]])
            amplitude, statistic = abs(targets.amplitudes[k]), float(alone.glrt()[0])
            peaks.append(_peak(targets.sines[k], deviations[k], amplitude, statistic))
        return peaks


def _channel_gains(calibration: ArrayLike | None, elements: int) -> Complex:
    try:
        gains = np.array(np.ones(elements) if calibration is None else calibration, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("receive_calibration must be a list of complex gains") from None
    if gains.shape != (elements,):
        raise InputError(f"receive_calibration has shape {gains.shape}, not ({elements},)")
    if not (np.isfinite(gains).all() and gains.all()):
        raise InputError("each gain of receive_calibration must be finite, and not zero")
    return gains


def _peak(sines: Real, deviations: Real, amplitude: float, statistic: float | None) -> Peak:
    steps = np.diag(np.minimum(deviations, 2))
    angles = np.array(angles_deg(visible(np.vstack([sines, sines + steps, sines - steps]))))
    above, below = np.split(angles[:, 1:], 2, axis=1)
    sigma_deg = [min(math.hypot(*change) / 2, _MAX_SIGMA_DEG) for change in above - below]
    elevation = (float(angles[1, 0]), sigma_deg[1]) if sines.size == 2 else (None, None)
    return Peak(float(angles[0, 0]), sigma_deg[0], float(amplitude), statistic, *elevation)
