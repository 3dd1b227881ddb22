"""The transmit pattern as a bar chart over azimuth."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.cli.terminal.text import Glyphs, Line, Span, Style
from beamctl.model.array import Array
from beamctl.protocol.wire import Message

MARGIN_COLUMNS = 8
AXIS_ROWS = 2
_RANGE_DB = 25
_SAMPLES_PER_COLUMN = 5


def gain_db(status: Message, design: Message, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
    """The gain of the design's codes on air."""
    described = status["array"]
    array = Array(
        tuple(described["positions_wavelengths"]),
        mirrored=described["mirrored"],
        gains=tuple(described["gains"] or ()) or None,
        phase_errors_deg=tuple(described.get("phase_errors_deg") or ()) or None,
    )
    factor = array.on_air(design["mask"], **design["waveform"])
    return array.gain_db(factor, azimuth_deg)


def chart(status: Message, design: Message, columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
    """Each column shows the peak within it, so a narrow beam never falls between two."""
    width, height = columns - MARGIN_COLUMNS, rows - AXIS_ROWS
    width -= 1 - width % 2  # An odd count puts boresight in the middle.
    samples = width * _SAMPLES_PER_COLUMN
    azimuth_deg = (np.arange(samples) + 0.5) * 180 / samples - 90
    levels_db = gain_db(status, design, azimuth_deg).reshape(width, -1).max(axis=1)
    top_db = 5 * math.ceil(max(levels_db.max(), 1) / 5)
    step_db = round(_RANGE_DB / height)
    heights = height + (levels_db - top_db) / step_db
    styles = _column_styles(status, design, width)
    lines = []
    for row in range(height):
        fill = np.clip(heights - (height - 1 - row), 0, 1) * (len(glyphs.levels) - 1)
        cells = [glyphs.levels[level] for level in np.rint(fill).astype(int)]
        label = f"{top_db - row * step_db:+} dB " if row % 2 == 0 else ""
        lines.append([Span(label.rjust(MARGIN_COLUMNS), "dim"), *_runs(cells, styles)])
    return [*lines, _markers(design, styles, glyphs), _scale(width)]


def _column(azimuth_deg: float, width: int) -> int:
    return min(max(int((azimuth_deg + 90) / 180 * width), 0), width - 1)


def _column_styles(status: Message, design: Message, width: int) -> list[Style]:
    sectors: list[tuple[float, float, Style]] = [
        (t["azimuth_deg"] - t["width_deg"] / 2, t["azimuth_deg"] + t["width_deg"] / 2, "beam")
        for t in design["targets"]
    ]
    sectors += [(q["from_deg"], q["to_deg"], "warn") for q in status["settings"]["design"]["quiet"]]
    styles: list[Style] = ["dim"] * width
    for from_deg, to_deg, style in sectors:
        for column in range(_column(from_deg, width), _column(to_deg, width) + 1):
            styles[column] = style
    return styles


def _markers(design: Message, styles: Sequence[Style], glyphs: Glyphs) -> Line:
    cells = ["~" if style == "warn" else glyphs.rule for style in styles]
    for target in design["targets"]:
        cells[_column(target["azimuth_deg"], len(cells))] = glyphs.target
    return [Span(" " * MARGIN_COLUMNS), *_runs(cells, styles)]


def _scale(width: int) -> Line:
    cells = [" "] * width
    for azimuth_deg in range(-90, 91, 30 if width >= 36 else 90):
        label = str(azimuth_deg)
        start = min(max(_column(azimuth_deg, width) - len(label) // 2, 0), width - len(label))
        cells[start : start + len(label)] = label
    return [Span("deg ".rjust(MARGIN_COLUMNS) + "".join(cells), "dim")]


def _runs(cells: Sequence[str], styles: Sequence[Style]) -> Line:
    runs = groupby(zip(cells, styles, strict=True), key=lambda cell: cell[1])
    return [Span("".join(cell for cell, _ in run), style) for style, run in runs]
