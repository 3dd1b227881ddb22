"""What a design radiates, from the definitions alone, so that no solver marks its own work."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl import QuietSector
from beamctl.protocol.wire import Message
from beamctl_hil.scene import Scene

Complex = NDArray[np.complex128]
_RIM_POINTS = 24


def steering(scene: Scene, azimuth_deg: ArrayLike) -> Complex:
    u = np.sin(np.radians(azimuth_deg))
    return _steering(scene, u, np.zeros_like(u))


def beam_steering(scene: Scene, rim_points: int = _RIM_POINTS) -> Complex:
    """Toward each beam's centre and all round its rim. A line sees these as points across it."""
    turn = 2 * np.pi * np.arange(rim_points) / rim_points
    off = np.radians(np.append(np.full(rim_points, scene.width_deg / 2), 0))
    ahead = np.cos(off)
    right, up = (np.sin(off) * np.append(part(turn), 0) for part in (np.cos, np.sin))
    az, el = np.radians([[t.azimuth_deg, t.elevation_deg] for t in scene.targets]).T[..., None]
    u = (ahead * np.cos(el) - up * np.sin(el)) * np.sin(az) + right * np.cos(az)
    return _steering(scene, u.ravel(), (ahead * np.sin(el) + up * np.cos(el)).ravel())


def _steering(scene: Scene, u: NDArray[np.float64], v: NDArray[np.float64]) -> Complex:
    row, column = np.divmod(np.arange(scene.elements), scene.elements // scene.rows)
    return np.asarray(np.exp(1j * np.pi * (np.outer(column, u) + np.outer(row, v))))


def gains(toward: Complex, covariance: Complex) -> NDArray[np.float64]:
    powers = np.sum(toward.conj() * (covariance @ toward), axis=0).real
    return np.asarray(powers / np.trace(covariance).real)


def samples(design: Message) -> Complex:
    """Of a published design, at unit amplitude."""
    waveform = design["waveform"]
    phases = 2 * np.pi * waveform["codes"] / 2 ** waveform["phase_bits"]
    return np.asarray(np.array(design["mask"])[:, None] * np.exp(1j * phases))


def weakest_db(scene: Scene, covariance: Complex) -> float:
    """The least gain anywhere in any beam."""
    return float(10 * np.log10(gains(beam_steering(scene), covariance).min()))


def weakest_on_air_db(scene: Scene, sent: Complex) -> float:
    return weakest_db(scene, sent @ sent.conj().T)


def sector_db(scene: Scene, sector: QuietSector, sent: Complex) -> float:
    toward = steering(scene, np.linspace(sector.from_deg, sector.to_deg, 401))
    return float(10 * np.log10(gains(toward, sent @ sent.conj().T).max()))


def pulses(scene: Scene, sent: Complex) -> Complex:
    """Toward each target of a line, with unit energy."""
    toward = steering(scene, scene.targets_deg).conj().T @ sent
    return np.asarray(toward / np.linalg.norm(toward, axis=1, keepdims=True))


def range_sidelobe_db(scene: Scene, sent: Complex) -> float:
    """The highest sidelobe of any target's aperiodic autocorrelation. A target that gets under
    −10 dB, as in a quiet sector, has no pulse to speak of."""
    lit = gains(steering(scene, scene.targets_deg), sent @ sent.conj().T) > 0.1
    lags = [np.correlate(pulse, pulse, "full")[len(pulse) :] for pulse in pulses(scene, sent)[lit]]
    return float(20 * np.log10(np.abs(lags).max(initial=1e-15)))
