"""The gain on air: bars over azimuth for a line, and shades over both angles for a plane."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from beamctl.cli.terminal.text import Glyphs, Line, Span, Style
from beamctl.model.array import Array
from beamctl.model.attitude import Rotation
from beamctl.model.directions import Reals, from_sines, line_azimuth_deg
from beamctl.model.elements import Cosine
from beamctl.model.goal import QuietSector
from beamctl.model.region import Region
from beamctl.protocol.wire import Message

MARGIN_COLUMNS = 8
AXIS_ROWS = 2
_RANGE_DB = 25
_LEAST_SAMPLES_PER_COLUMN = 5
_SHADE_DB = 5
_MAP_STEP_DEG = 3.0


class Pattern:
    """What a design's codes radiate from the array that a status describes."""

    def __init__(self, status: Message, design: Message) -> None:
        described, settings = status["array"], status["settings"]
        positions = described["positions_wavelengths"]
        cosine_power = settings["array"].get("element_cosine_power")
        self.array = Array(
            tuple(tuple(each) if isinstance(each, list) else each for each in positions),
            mirrored=described["mirrored"],
            failed=tuple(described["failed"]),
            gains=tuple(described["gains"] or ()) or None,
            phase_errors_deg=tuple(described.get("phase_errors_deg") or ()) or None,
            element=None if cosine_power is None else Cosine(cosine_power),
        )
        self.targets = [{"elevation_deg": 0.0} | target for target in design["targets"]]
        self.mask, codes = design["mask"], design["waveform"]
        self._factor = self.array.on_air(self.mask, codes["codes"], codes["phase_bits"])
        self._quiet = _regions(status, self.array)
        self._lacks_patterns = bool(settings["array"].get("pattern_file"))

    def target_gain_db(self, target: Message) -> float:
        """The service's own figure, which a service of the first release does not send."""
        if (gain_db := target.get("gain_db")) is None:
            at = target["azimuth_deg"], target["elevation_deg"]
            gain_db = self.array.gain_db(self._factor, *at)[0]
        return float(gain_db)

    def chart(self, columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
        """Each cell shows the highest of several directions, so that narrow beams show."""
        width, height = columns - MARGIN_COLUMNS, rows - AXIS_ROWS - self._lacks_patterns
        width -= 1 - width % 2  # An odd count puts boresight in the middle.
        lines = (self._map if self.array.planar else self._bars)(width, height, glyphs)
        note = _line("", Span("drawn for ideal elements, not from the pattern file", "warn"))
        return [*lines, _scale(width), *[note] * self._lacks_patterns]

    def _bars(self, width: int, height: int, glyphs: Glyphs) -> list[Line]:
        samples = max(_LEAST_SAMPLES_PER_COLUMN, self.array.grid_deg.size // width // 2)
        gains_db = self.array.gain_db(self._factor, _centres(width * samples))
        levels_db = gains_db.reshape(width, -1).max(axis=1)
        top_db = 5 * math.ceil(max(levels_db.max(), 1) / 5)
        step_db = round(_RANGE_DB / height)
        heights = height + (levels_db - top_db) / step_db
        styles: list[Style] = ["dim"] * width
        markers = [glyphs.rule] * width
        places = [line_azimuth_deg(t["azimuth_deg"], t["elevation_deg"]) for t in self.targets]
        for at_deg, target in zip(places, self.targets, strict=True):
            half_deg = target["width_deg"] / 2
            for column in _between(at_deg - half_deg, at_deg + half_deg, width):
                styles[column] = "beam"
        for ends in (ends for region in self._quiet for ends in region.sine_intervals()):
            first_deg, last_deg = from_sines(ends)[0]
            for column in _between(first_deg, last_deg, width):
                styles[column], markers[column] = "warn", "~"
        for at_deg in places:
            markers[_cell(at_deg, width)] = glyphs.target
        lines = []
        for row in range(height):
            fill = np.clip(heights - (height - 1 - row), 0, 1) * (len(glyphs.levels) - 1)
            cells = [glyphs.levels[level] for level in np.rint(fill).astype(int)]
            label = f"{top_db - row * step_db:+} dB" if row % 2 == 0 else ""
            lines.append(_line(label, *_runs(cells, styles)))
        return [*lines, _line("", *_runs(markers, styles))]

    def _map(self, width: int, height: int, glyphs: Glyphs) -> list[Line]:
        """Shades count down from the peak. A quiet cell shows `~` where it has no shade."""
        height -= 1 - height % 2
        across, down = (math.ceil(180 / _MAP_STEP_DEG / count) for count in (width, height))
        azimuth, elevation = np.meshgrid(_centres(width * across), -_centres(height * down))
        blocks = (height, down, width, across)
        gains_db = self.array.gain_db(self._factor, azimuth.ravel(), elevation.ravel())
        top_db = math.ceil(max([gains_db.max(), *map(self.target_gain_db, self.targets)]))
        below = (top_db - gains_db.reshape(blocks).max(axis=(1, 3))) // _SHADE_DB
        shades = np.array(list(glyphs.shades))
        cells = shades[np.minimum(below, shades.size - 1).astype(int)]
        styles = np.where(below == 0, "beam", "plain")
        for region in self._quiet:
            near = region.distance_deg(azimuth, elevation) <= _MAP_STEP_DEG / 2
            quiet = near.reshape(blocks).any(axis=(1, 3))
            styles[quiet], cells[quiet & (cells == " ")] = "warn", "~"
        for target in self.targets:
            at = _cell(-target["elevation_deg"], height), _cell(target["azimuth_deg"], width)
            cells[at], styles[at] = glyphs.target, "good"
        labels = {_cell(-degrees, height): f"el {degrees:+}" for degrees in (90, -90, 0)}
        key = "  ".join(
            f"{shade} {top_db - _SHADE_DB * step:+}"
            for step, shade in enumerate(glyphs.shades[:-1], 1)
        )
        return [_line("over dB", Span(key, "dim"))] + [
            _line(labels.get(row, ""), *_runs(cells[row].tolist(), styles[row].tolist()))
            for row in range(height)
        ]


def _regions(status: Message, array: Array) -> list[Region]:
    """The quiet sectors in the array's frame. Those fixed to the world need an attitude."""
    attitude = status.get("attitude")
    angles = [attitude[f"{axis}_deg"] for axis in ("roll", "pitch", "yaw")] if attitude else None
    rotation = Rotation.from_angles(*angles).inverse if angles else None
    return [
        QuietSector(**table, rotation=rotation if table.get("frame") else None).region(array)
        for table in status["settings"]["design"]["quiet"]
        if rotation or not table.get("frame")
    ]


def _centres(count: int) -> Reals:
    return (np.arange(count) + 0.5) * 180 / count - 90


def _cell(angle_deg: float, count: int) -> int:
    return min(max(int((angle_deg + 90) / 180 * count), 0), count - 1)


def _between(first_deg: float, last_deg: float, count: int) -> range:
    return range(_cell(first_deg, count), _cell(last_deg, count) + 1)


def _line(label: str, *spans: Span) -> Line:
    return [Span(f"{label} ".rjust(MARGIN_COLUMNS), "dim"), *spans]


def _scale(width: int) -> Line:
    cells = [" "] * width
    for azimuth_deg in range(-90, 91, 30 if width >= 36 else 90):
        label = str(azimuth_deg)
        start = min(max(_cell(azimuth_deg, width) - len(label) // 2, 0), width - len(label))
        cells[start : start + len(label)] = label
    return _line("az deg", Span("".join(cells), "dim"))


def _runs(cells: Sequence[str], styles: Sequence[Style]) -> Line:
    runs = groupby(zip(cells, styles, strict=True), key=lambda cell: cell[1])
    return [Span("".join(cell for cell, _ in run), style) for style, run in runs]
