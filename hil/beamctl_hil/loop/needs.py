"""How much gain each track asks for, from the strength of its echoes.

A target that is lit at full gain leaves little to find others with. So while the search has not
yet spent enough energy to find another as faint as a new track, that track asks only for what
keeps it detected. After that it asks for what makes its angle exact.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from beamctl_hil.estimation import Peak
from beamctl_hil.scenario.model import Tracking
from beamctl_hil.tracking.interface import GATE_SIGMAS, Track, apart_deg

_MEMORY_LOOKS = 20  # over which fading is averaged
_LIMIT_DB = 40.0


@dataclass(slots=True)
class _History:
    looks: int = 0
    echoes: int = 0
    snr: float = 0.0  # of a look at 0 dB of gain


class Needs:
    """`even_snr` is the signal-to-noise ratio of a look, for `|β| = 1` and 0 dB of gain."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking = tracking
        self._histories: dict[str, _History] = {}

    def update(self, tracks: Sequence[Track], peaks: Sequence[Peak], even_snr: float) -> None:
        """The peaks are in the tracks' frame."""
        self._histories = {t.id: self._histories.get(t.id, _History()) for t in tracks}
        for track in tracks:
            history = self._histories[track.id]
            history.looks += 1
            peak = min(peaks, key=lambda peak: apart_deg(track, peak), default=None)
            if peak and apart_deg(track, peak) < GATE_SIGMAS * (track.sigma_deg + peak.sigma_deg):
                history.echoes += 1
                snr = peak.amplitude**2 * even_snr
                history.snr += (snr - history.snr) / min(history.echoes, _MEMORY_LOOKS)

    def need_db(self, track: Track) -> float | None:
        """In whole decibels, so that fading does not keep the design moving."""
        history, tracking = self._histories[track.id], self._tracking
        if not history.snr:
            return None
        snr_db = 10 * math.log10(history.snr)
        searched = snr_db + 10 * math.log10(history.looks) >= tracking.search_snr_db
        wanted_db = tracking.need_snr_db if searched else tracking.hold_snr_db
        return float(min(max(round(wanted_db - snr_db), -_LIMIT_DB), _LIMIT_DB))
