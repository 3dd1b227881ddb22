"""Coupled dipoles, solved by the program nec2c: a judge that shares no code with the controller.

The dipoles are vertical, and each has 50 Ω in series with its source. In NEC's frame they lie in
the plane x = 0 and look along +x with z up, so φ is minus the azimuth and θ is 90° minus the
elevation. The wavelength is one metre.
"""

import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.errors import BeamctlError, InputError

MAX_DIPOLES = 256
_MEGAHERTZ = 299.8  # NEC's speed of light, over one metre
_LENGTH, _RADIUS, _SEGMENTS = 0.47, 0.002, 11
_FEED = _SEGMENTS // 2 + 1
_PORT_OHM = 50.0
# A source of 1 V can deliver 1 / (8 R) watts, and a field r·E carries |r·E|² / (2 η) per steradian.
_ROOT_GAIN_PER_VOLT = math.sqrt(4 * math.pi * 8 * _PORT_OHM / (2 * 376.730313))
_TIMEOUT_S = 600
_ROW = re.compile(r"^ +-?\d+\.\d\d +-?\d+\.\d\d .* (\S+E\S+) +(\S+) +\S+E\S+ +\S+$", re.MULTILINE)


class Dipoles:
    """Half-wave dipoles at positions on the array's face: `x` alone, or `(x, y)` with `y` down."""

    def __init__(self, xy_wavelengths: ArrayLike) -> None:
        xy = np.asarray(xy_wavelengths, dtype=float)
        self._xy = xy if xy.ndim == 2 else np.column_stack([xy, np.zeros_like(xy)])
        if len(xy) > MAX_DIPOLES:
            raise InputError(f"nec2c is given at most {MAX_DIPOLES} dipoles, not {len(xy)}")
        apart = np.abs(self._xy[:, None] - self._xy)
        if ((apart[..., 0] < 10 * _RADIUS) & (apart[..., 1] <= _LENGTH)).sum() > len(xy):
            raise InputError(f"two dipoles touch: each is {_LENGTH:g} wavelengths tall")

    def write_patterns(self, path: str | PathLike[str], step_deg: float = 2.0) -> None:
        """Write nec2c's output for each element driven alone, over the front half.

        For a line, only the horizon is written.
        """
        count = math.ceil(90 / step_deg) * 2 + 1
        step = 180 / (count - 1)
        if np.ptp(self._xy[:, 1]):
            request = f"RP 0 {count} {count} 1000 0 -90 {step:.9g} {step:.9g}"
        else:
            request = f"RP 0 1 {count} 1000 90 -90 0 {step:.9g}"
        Path(path).write_text(self._run(np.eye(len(self._xy)), [request]))

    def fields(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """Each element's upward far field, `(M, K)`, whose square is its realised gain."""
        return self._radiate(np.eye(len(self._xy)), azimuth_deg, elevation_deg)

    def drive(
        self, samples: ArrayLike, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.float64]:
        """The gain, as a ratio, when all the ports are driven together with `M×L` samples."""
        volts = np.asarray(samples, dtype=np.complex128).T
        fields = self._radiate(volts / np.linalg.norm(volts), azimuth_deg, elevation_deg)
        return np.asarray((np.abs(fields) ** 2).sum(axis=0))

    def _radiate(
        self, drives: NDArray[np.inexact], azimuth_deg: ArrayLike, elevation_deg: ArrayLike
    ) -> NDArray[np.complex128]:
        azimuth, elevation = map(np.ravel, np.broadcast_arrays(azimuth_deg, elevation_deg))
        output = self._run(drives, _requests(azimuth.tolist(), elevation.tolist()))
        rows = np.array(_ROW.findall(output), dtype=float)
        if len(rows) != len(drives) * azimuth.size:
            raise BeamctlError(f"nec2c gave {len(rows)} fields for {azimuth.size} directions")
        downward = rows[:, 0] * np.exp(1j * np.radians(rows[:, 1]))
        return np.asarray(-_ROOT_GAIN_PER_VOLT * downward.reshape(len(drives), -1))

    def _run(self, drives: NDArray[np.inexact], requests: list[str]) -> str:
        program = shutil.which("nec2c")
        if program is None:
            raise BeamctlError("coupled dipoles need the program nec2c: apt install nec2c")
        with tempfile.TemporaryDirectory(prefix="beamctl-nec-") as folder:
            Path(folder, "in").write_text("\n".join(self._cards(drives, requests)) + "\n")
            try:
                subprocess.run(
                    [program, "-iin", "-oout"],
                    cwd=folder,
                    capture_output=True,
                    check=True,
                    timeout=_TIMEOUT_S,
                )
            except subprocess.SubprocessError as error:
                raise BeamctlError(f"nec2c failed: {error}") from None
            return Path(folder, "out").read_text()

    def _cards(self, drives: NDArray[np.inexact], requests: list[str]) -> Iterable[str]:
        yield "CE"
        # Who looks at the face from +x has +y on the right.
        for tag, (x, y) in enumerate(self._xy, 1):
            ends = " ".join(f"0 {x:.6f} {end - y:.6f}" for end in (-_LENGTH / 2, _LENGTH / 2))
            yield f"GW {tag} {_SEGMENTS} {ends} {_RADIUS}"
        yield "GE 0"
        for tag in range(1, len(self._xy) + 1):
            yield f"LD 4 {tag} {_FEED} {_FEED} {_PORT_OHM} 0"
        yield f"FR 0 1 0 0 {_MEGAHERTZ} 0"
        for volts in drives:
            # NEC reads a source of 0 V as 1 V, so an element that is off has no card.
            for m in np.flatnonzero(volts):
                yield f"EX 0 {m + 1} {_FEED} 0 {volts[m].real:.8e} {volts[m].imag:.8e}"
            yield from requests
        yield "EN"


def _requests(azimuths: list[float], elevations: list[float]) -> list[str]:
    """One card for each run of evenly spaced azimuths at one elevation."""
    cards, start = [], 0
    while start < len(azimuths):
        end = start + 1
        step = azimuths[end] - azimuths[start] if end < len(azimuths) else 0.0
        while (
            end < len(azimuths)
            and elevations[end] == elevations[start]
            and abs(azimuths[end] - azimuths[start] - (end - start) * step) < 1e-9
        ):
            end += 1
        theta, phi = 90 - elevations[start], -azimuths[start]
        cards.append(f"RP 0 1 {end - start} 1000 {theta:.9g} {phi:.9g} 0 {-step:.9g}")
        start = end
    return cards
