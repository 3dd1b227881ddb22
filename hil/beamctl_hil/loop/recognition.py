"""Tells which design a radio or beamformer radiates, since such a device knows no `seq`."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.frontend.calibration import read_calibration
from beamctl.frontend.interface import Transmission
from beamctl.frontend.registry import corrects_phase_exactly
from beamctl.model.limits import MAX_PHASE_BITS
from beamctl.protocol.wire import Message
from beamctl.settings import Settings

_DESIGNS_KEPT = 256
_TOLERANCE = 0.02


class Recogniser:
    """Compares the device's samples with what each published design should make it send."""

    def __init__(self, settings: Settings) -> None:
        self._settings, path = settings, settings.frontend.calibration_file
        self._calibration = read_calibration(path, settings.array.elements) if path else None
        self._is_exact = corrects_phase_exactly(settings.frontend.driver)
        self._expected: deque[tuple[int, NDArray[np.complex64]]] = deque(maxlen=_DESIGNS_KEPT)

    def learn(self, design: Message) -> None:
        if design["mode"] == "muted":
            return
        codes, bits = design["waveform"]["codes"], design["waveform"]["phase_bits"]
        mask, unused = np.array(design["mask"]), np.zeros((0, 0), np.complex128)
        sent = Transmission(design["seq"], mask, codes.astype(np.uint16), bits, unused, len(mask))
        if self._calibration:
            sent = self._calibration.compensate(sent, MAX_PHASE_BITS if self._is_exact else bits)
        self._expected.appendleft((sent.seq, sent.samples))

    def latched(self, samples: NDArray[np.complex128]) -> dict[str, Any] | None:
        """A `latched` event with the device's own phases, for the newest design that fits."""
        period = samples[:, : self._settings.waveform.length] / np.abs(samples).max()
        for seq, expected in self._expected:
            if expected.shape == period.shape and np.abs(expected - period).max() < _TOLERANCE:
                levels = 2**MAX_PHASE_BITS
                return {
                    "event": "latched",
                    "seq": seq,
                    "mask": period.any(axis=1).astype(int),
                    "codes": np.rint(np.angle(period) / (2 * np.pi) * levels) % levels,
                    "phase_bits": MAX_PHASE_BITS,
                    "power": self._settings.array.power,
                }
        return None
