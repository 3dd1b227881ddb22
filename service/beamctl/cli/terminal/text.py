"""Styled lines, and the characters that a terminal can show."""

import locale
import os
import unicodedata
from typing import Literal, NamedTuple

from beamctl.files.text import printable

Style = Literal["plain", "dim", "good", "warn", "bad", "beam"]


class Span(NamedTuple):
    """A piece of a line, in one style."""

    text: str
    style: Style = "plain"


Line = list[Span]


class Glyphs(NamedTuple):
    """The characters to draw with."""

    encoding: str
    levels: str  # fill a cell from empty to full
    on: str
    off: str
    target: str
    rule: str
    some: str  # of a cell's elements are on
    shades: str  # fade a cell from full to empty
    halves: str = ""  # fill neither half of a cell, its lower, its upper, or both


UNICODE = Glyphs("utf-8", " ▁▂▃▄▅▆▇█", "■", "·", "▲", "─", "▪", "█▓▒░ ", "·▄▀█")
ASCII = Glyphs("ascii", " .:#", "#", ".", "^", "-", "+", "#+:. ")


def glyphs_for_locale() -> Glyphs:
    # Python turns a plain C locale into C.UTF-8, which says nothing about the terminal.
    asked = os.environ.get("LC_ALL") or os.environ.get("LANG", "")
    coerced = os.environ.get("LC_CTYPE") == "C.UTF-8" and "utf" not in asked.lower()
    return UNICODE if locale.getencoding().upper() == "UTF-8" and not coerced else ASCII


def fit(line: Line, columns: int, glyphs: Glyphs) -> Line:
    """`line` within `columns` cells. Text from the network cannot move the cursor."""
    fitted: Line = []
    for text, style in line:
        shown = _shown(text, glyphs)
        for index, character in enumerate(shown):
            columns -= _width(character)
            if columns < 0:
                return [*fitted, Span(shown[:index], style)]
        fitted.append(Span(shown, style))
    return fitted


def cells(line: Line, glyphs: Glyphs) -> int:
    """How many columns `line` takes."""
    return sum(_width(character) for text, _ in line for character in _shown(text, glyphs))


def _shown(text: str, glyphs: Glyphs) -> str:
    return printable(text, 1000).encode(glyphs.encoding, "backslashreplace").decode()


def _width(character: str) -> int:
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
