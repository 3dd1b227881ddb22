"""The mask in characters, as someone in front of the array sees it."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from beamctl.cli.terminal.text import ASCII, Glyphs, Line, Span
from beamctl.model.array import Array


def face(array: Array, mask: Sequence[int], columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
    """Where elements must share a cell, it shows whether all, some or none of them are on."""
    across, down = _cells(array.xy[:, 0], columns), _cells(array.xy[:, 1], rows)
    if glyphs.halves and (finer := _cells(array.xy[:, 1], 2 * rows)).max() >= rows:
        lines = face(array, mask, min(columns, across.max() + 1), finer.max() + 1, ASCII)
        pairs = zip_longest(lines[::2], lines[1::2], fillvalue=[Span(" ")] * len(lines[0]))
        return [[_halves(*marks, glyphs) for marks in zip(*pair, strict=True)] for pair in pairs]
    if array.planar and 2 * across.max() < columns:
        across = 2 * across  # A character is twice as tall as it is wide.
    states: dict[tuple[int, int], set[int | None]] = {}
    for element, cell in enumerate(zip(down.tolist(), across.tolist(), strict=True)):
        states.setdefault(cell, set()).add(None if element in array.failed else mask[element])
    lines = [[Span(" ")] * (across.max() + 1) for _ in range(down.max() + 1)]
    for (row, column), found in states.items():
        if None in found:
            lines[row][column] = Span("x", "bad")
        elif 1 in found:
            lines[row][column] = Span(glyphs.some if 0 in found else glyphs.on, "beam")
        else:
            lines[row][column] = Span(glyphs.off, "dim")
    return lines


def element_zero(array: Array) -> str:
    """Where element 0 is. On the face, positive azimuth is to the left."""
    across, down = np.sign(array.xy[0] - (array.xy.min(axis=0) + array.xy.max(axis=0)) / 2)
    side = {-1: "on the +az side", 0: "in the middle", 1: "on the -az side"}[across]
    if not array.planar:
        return f"element 0 {side}"
    corner = {-1: "top ", 0: "", 1: "bottom "}[down] + {-1: "left", 0: "centre", 1: "right"}[across]
    return f"element 0 {corner}, +az left"


def _halves(upper: Span, lower: Span, glyphs: Glyphs) -> Span:
    """Two rows' marks in one cell."""
    if "bad" in (upper.style, lower.style):
        return Span("x", "bad")
    if upper.text == lower.text == " ":
        return upper
    filled = 2 * (upper.style == "beam") + (lower.style == "beam")
    return Span(glyphs.halves[filled], "beam" if filled else "dim")


def _cells(places: NDArray[np.float64], most: int) -> NDArray[np.int64]:
    """Each place's cell on an even scale: as fine as their closest pair, if `most` allows."""
    offsets = (places - places.min()).round(6)
    if not offsets.any():
        return np.zeros(places.size, dtype=np.int64)
    steps = min(round(offsets.max() / np.diff(np.unique(offsets)).min()), max(most, 1) - 1)
    return np.asarray(np.minimum(offsets / offsets.max() * (steps + 1), steps), dtype=np.int64)
