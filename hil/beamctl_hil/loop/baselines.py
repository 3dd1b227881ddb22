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
        self._array, self._samples = scenario.settings.build_array(), scenario.look_samples
        phases_deg = scenario.calibration.phases_deg if scenario.calibration else [0.0]
        self._compensation = np.exp(-1j * np.radians(phases_deg))[:, None]
        self._known_failed: frozenset[int] = frozenset()

    def emission(self, now: Conditions) -> Emission | None:
        array = self._array
        usable = [m for m in array.usable if m not in self._known_failed]
        usable.sort(key=array.positions_wavelengths.__getitem__)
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
        return [usable[round(place)] for place in np.linspace(0, len(usable) - 1, count)]

    def _phasors(self, chosen: list[int], now: Conditions) -> NDArray[np.complex128]:
        return _sweep(len(chosen), self._samples)


class Phased(Omni):
    """Adjacent elements that form one full beam, on each track in turn within every look.

    It carries tracks forward with the service's own code. It sweeps for the share of the look
    that `design.search_floor` sets, and for all of it when it has no track.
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

    def _beams(self, time_s: float) -> NDArray[np.complex128]:
        """A column of phases for each track, where it is at that time."""
        self._scene.expire(time_s)
        aims = self._scene.view(time_s).beams
        return self._array.steering([aim.azimuth_deg for aim in aims])

    def _choose(self, usable: list[int], count: int) -> list[int]:
        places = np.array(self._array.positions_wavelengths)[usable]
        first = int(np.argmin(places[count - 1 :] - places[: len(usable) - count + 1]))
        return usable[first : first + count]

    def _phasors(self, chosen: list[int], now: Conditions) -> NDArray[np.complex128]:
        beams = self._beams(now.time_s)[chosen]
        if not beams.size:
            return _sweep(len(chosen), self._samples)
        sweeping = round(self._floor * self._samples)
        turns = np.arange(self._samples - sweeping) % beams.shape[1]
        return np.hstack([beams[:, turns], _sweep(len(chosen), sweeping)])


def _sweep(elements: int, samples: int) -> NDArray[np.complex128]:
    """Rows of a Fourier matrix: orthogonal, and so equal power toward every azimuth."""
    turns = np.outer(np.arange(elements), np.arange(samples)) / max(samples, 1)
    return np.asarray(np.exp(2j * np.pi * turns))
