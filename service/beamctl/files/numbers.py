"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[ '.,])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?",
    re.ASCII,
)


def is_ambiguous(text: str) -> bool:
    """Whether the mark in `text` could be decimal or group thousands, as in `1,234`."""
    return bool(_GROUPED.fullmatch(text) and _PLAIN.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses in a way that can only be decimal."""
    marks: set[str] = set()
    for cell in cells:
        for mark in ".,":
            if mark in cell and mark not in marks:
                text = cell.translate(_TYPOGRAPHY)
                if _PLAIN.fullmatch(text) and not is_ambiguous(text):
                    marks.add(mark)
    return marks


def parse_number(cell: str, decimal_mark: str) -> float:
    """The finite value of `cell`, or ValueError with the cause.

    `decimal_mark` settles forms like `1,234`; it is empty where the file gives no way to tell.
    """
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    if _PLAIN.fullmatch(text):
        if not (decimal_mark and decimal_mark in text) and is_ambiguous(text):
            raise ValueError(ambiguity(text))
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    else:
        raise ValueError("is not a number")
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("is too large")
    return value


def ambiguity(text: str) -> str:
    """Why `text` was refused, with an unmistakable spelling of each reading."""
    return f"is ambiguous: write {re.sub('[.,]', '', text)} or {text.replace(',', '.')}0"
