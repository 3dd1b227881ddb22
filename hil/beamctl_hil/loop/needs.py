"""How much gain each track asks for, from the strength of its echoes.

A track asks for what makes its angle exact. But a target at full gain leaves little to find others
with. So at first a track asks only for what keeps it detected, until the search has spent enough
energy to find another as faint. A faint track does so again whenever any track is born or lost.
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
    echoes: int = 0
    snr: float = 0.0  # of a look at 0 dB of gain


class Needs:
    """Keeps each track's mean echo. `cues` are the last look's peaks that belong to no track."""

    def __init__(self, tracking: Tracking) -> None:
        self.cues: list[Peak] = []
        self._tracking = tracking
        self._histories: dict[str, _History] = {}
        self._steady_looks = 0  # since a track was born or lost
        self._tracking_looks = 0  # since there was no track

    def update(self, tracks: Sequence[Track], peaks: Sequence[Peak], even_snr: float) -> None:
        """`even_snr` is a look's signal-to-noise ratio for `|β| = 1` and 0 dB of gain."""
        steady = self._histories.keys() == {track.id for track in tracks}
        self._steady_looks = self._steady_looks + 1 if steady else 1
        self._tracking_looks = self._tracking_looks + 1 if tracks else 0
        self._histories = {t.id: self._histories.get(t.id, _History()) for t in tracks}
        self.cues = [peak for peak in peaks if not any(_near(track, peak) for track in tracks)]
        for track in tracks:
            if near := [peak for peak in peaks if _near(track, peak)]:
                history = self._histories[track.id]
                history.echoes += 1
                snr = max(peak.amplitude for peak in near) ** 2 * even_snr
                history.snr += (snr - history.snr) / min(history.echoes, _MEMORY_LOOKS)

    def need_db(self, track: Track) -> float | None:
        snr, tracking = self._histories[track.id].snr, self._tracking
        if not snr:
            return None
        hold_db = _shortfall_db(tracking.hold_snr_db, snr)
        looks = self._steady_looks if hold_db > 0 else self._tracking_looks
        searching = 10 * math.log10(snr * looks) < tracking.search_snr_db
        return hold_db if searching else _shortfall_db(tracking.need_snr_db, snr)

    def cue_need_db(self) -> float | None:
        """The gain that confirms a cue as faint as the faintest track; None if 0 dB will do.

        A cue's own strength says little: it was seen because it was at its brightest.
        """
        faintest = min((each.snr for each in self._histories.values() if each.snr), default=None)
        need_db = _shortfall_db(self._tracking.hold_snr_db, faintest) if faintest else 0
        return need_db if need_db > 0 else None


def _near(track: Track, peak: Peak) -> bool:
    return apart_deg(track, peak) < GATE_SIGMAS * (track.sigma_deg + peak.sigma_deg)


def _shortfall_db(wanted_db: float, snr: float) -> float:
    """In whole decibels, so that fading does not keep the design moving."""
    return float(min(max(round(wanted_db - 10 * math.log10(snr)), -_LIMIT_DB), _LIMIT_DB))
