"""What the controller is compared with.

Each has as many elements on as the controller, at the same power, and the same calibration. The
two that make their own waveforms get exact phases, and learn of a failed element at the next look.
"""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beamctl.control.scene import Scene
from beamctl.protocol.inbound import parse_attitude, parse_doa
from beamctl_hil.loop.transmitter import Conditions, Emission, Post
from beamctl_hil.scenario.model import Scenario

_SHARE_ROUNDS = 4  # spare time that sweeps lights the targets too, and so frees a little more


class Frozen:
    """The controller's own emissions up to its first design for the scene, and then that one."""

    def __init__(self, opening: Sequence[Emission | None]) -> None:
        self.latencies_ms: list[float] = []
        self._opening, self._looks = opening, 0

    def emission(self, now: Conditions) -> Emission | None:
        self._looks = min(self._looks + 1, len(self._opening))
        return None if now.silenced else self._opening[self._looks - 1]

    def deliver(self, post: Post) -> None:
        pass


class Omni:
    """Orthogonal waveforms, on elements spread over the whole aperture for the finest angles."""

    def __init__(self, scenario: Scenario) -> None:
        self.latencies_ms: list[float] = []
        self._array, self._samples = scenario.array, scenario.look_samples
        phases_deg = scenario.calibration.phases_deg if scenario.calibration else [0.0]
        self._compensation = np.exp(-1j * np.radians(phases_deg))[:, None]
        self._known_failed: frozenset[int] = frozenset()

    def emission(self, now: Conditions) -> Emission | None:
        array = self._array
        usable = [m for m in array.usable if m not in self._known_failed]
        usable.sort(key=lambda m: np.ravel(array.positions_wavelengths[m]).tolist())
        self._known_failed = now.failed
        if now.silenced or not usable:
            return None
        chosen = self._choose(usable, min(now.active, len(usable)))
        samples = np.zeros((array.elements, self._samples), dtype=np.complex128)
        samples[chosen] = math.sqrt(array.power / array.elements) * self._phasors(chosen, now)
        return Emission(samples * self._compensation, samples, samples[:, 0] != 0)

    def deliver(self, post: Post) -> None:
        pass

    def _choose(self, usable: list[int], count: int) -> list[int]:
        if not self._array.planar:
            return [usable[round(place)] for place in np.linspace(0, len(usable) - 1, count)]
        # Each next element is the farthest from those so far; of equals, the outermost.
        xy = self._array.xy[usable]
        outward = 1e-6 * np.linalg.norm(xy - xy.mean(axis=0), axis=1)
        gaps, chosen = np.full(len(usable), self._array.aperture_wavelengths), []
        for _ in range(count):
            chosen.append(usable[best := int(np.argmax(gaps + outward))])
            gaps = np.minimum(gaps, np.linalg.norm(xy - xy[best], axis=1))
            gaps[best] = -1
        return chosen

    def _phasors(self, chosen: list[int], now: Conditions) -> NDArray[np.complex128]:
        return _sweep(len(chosen), self._samples)


class Phased(Omni):
    """Adjacent elements that form one full beam, on each track in turn within every look.

    It carries tracks forward with the service's own code. It sweeps for the share of the look
    that `design.search_floor` sets, and for all the time that the tracks do not need.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        design = scenario.settings.design
        self._scene, self._floor = Scene(scenario.settings), design.search_floor

    def deliver(self, post: Post) -> None:
        started_s, now_s = time.perf_counter(), post.arrives_s
        message = {"v": 1, "age_s": now_s - post.measured_s, **post.body}
        if post.topic == "doa":
            self._scene.add_update(parse_doa(message), now_s)
            self._beams(now_s)
            self.latencies_ms.append(1000 * (time.perf_counter() - started_s))
        else:
            self._scene.add_attitude(parse_attitude(message), now_s)

    def _beams(self, time_s: float) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """A steering vector for each track, where it is at that time, and the gain it needs."""
        self._scene.expire(time_s)
        beams, _ = self._scene.view(time_s)
        angles_deg = np.reshape([(b.azimuth_deg, b.elevation_deg) for b in beams], (-1, 2))
        needs = [math.inf if b.need_db is None else 10 ** (b.need_db / 10) for b in beams]
        return self._array.steering(*angles_deg.T), np.array(needs)

    def _choose(self, usable: list[int], count: int) -> list[int]:
        xy = self._array.xy[usable]
        if self._array.planar:
            central = np.linalg.norm(xy - xy.mean(axis=0), axis=1).round(9).argsort(kind="stable")
            return [usable[place] for place in central[:count]]
        first = int(np.argmin(abs(xy[count - 1 :, 0] - xy[: len(usable) - count + 1, 0])))
        return usable[first : first + count]

    def _phasors(self, chosen: list[int], now: Conditions) -> NDArray[np.complex128]:
        steering, needs = self._beams(now.time_s)
        beams = np.exp(1j * np.angle(steering[chosen]))
        levels = abs(steering[chosen]) / self._array.ideal_amplitude
        full, even = levels.sum(axis=0) ** 2 / len(chosen), (levels**2).mean(axis=0)
        ends = np.rint(self._samples * np.cumsum(_time_shares(needs, full, even, self._floor)))
        dwells = np.repeat(beams, np.diff(ends, prepend=0).astype(int), axis=1)
        return np.hstack([dwells, _sweep(len(chosen), self._samples - dwells.shape[1])])


def _time_shares(
    needs: NDArray[np.float64], full: NDArray[np.float64], even: NDArray[np.float64], floor: float
) -> NDArray[np.float64]:
    """The share of a look for each beam: equal, but no more than its target needs.

    A target gets the gain `full` from its own beam, and `even` from the sweep, which has the rest.
    """
    shares, sweep = np.zeros(needs.size), floor
    for _ in range(_SHARE_ROUNDS):
        wanted, left = np.maximum(needs - sweep * even, 0) / full, 1 - floor
        for served, beam in enumerate(wanted.argsort()):
            shares[beam] = min(wanted[beam], left / (needs.size - served))
            left -= shares[beam]
        sweep = floor + left
    return shares


def _sweep(elements: int, samples: int) -> NDArray[np.complex128]:
    """Rows of a Fourier matrix: orthogonal, and so equal power in every direction."""
    turns = np.outer(np.arange(elements), np.arange(samples)) / max(samples, 1)
    return np.asarray(np.exp(2j * np.pi * turns))
