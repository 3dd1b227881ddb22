"""CSV files as spreadsheets and people save them.

The header is the first line that holds every required column, and it settles the separator.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain

from beamctl.errors import InputError
from beamctl.files.numbers import decimal_marks, parse_number
from beamctl.files.text import (
    NOT_UTF8,
    Location,
    is_undecoded,
    line_error,
    printable,
    read_text_leniently,
)

MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
MAX_LINE_CHARACTERS = 65_536
MAX_LINES_ABOVE_HEADER = 100
# Each separator, with the decimal mark that goes with it when no cell shows one.
_SEPARATORS = {",": ".", ";": ",", "\t": ".", "|": "."}


@dataclass(slots=True)
class _Layout:
    path: Location
    columns: Mapping[str, int]
    decimal_mark: str = ""


@dataclass(frozen=True, slots=True)
class Row:
    """One row of data. `line` counts the file's lines from 1."""

    line: int
    _cells: Sequence[str]
    _layout: _Layout

    def text(self, name: str) -> str:
        """The trimmed cell; empty if it is blank or its optional column is absent."""
        cell = self._cell(name)
        if is_undecoded(cell):
            raise self.error(f"{name} {NOT_UTF8}")
        if "\n" in cell:
            raise self.error(f"{name} runs over several lines; is there a stray quote?")
        return cell

    def number(self, name: str) -> float:
        value = self.optional_number(name)
        if value is None:
            raise self.error(f"{name} is empty")
        return value

    def optional_number(self, name: str) -> float | None:
        cell = self.text(name)
        try:
            return parse_number(cell, self._layout.decimal_mark) if cell else None
        except ValueError as cause:
            raise self.error(f"{name} '{printable(cell, 40)}' {cause}") from None

    def error(self, cause: str) -> InputError:
        return line_error(self._layout.path, self.line, cause)

    def _cell(self, name: str) -> str:
        index = self._layout.columns.get(name)
        return "" if index is None or index >= len(self._cells) else self._cells[index]


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    names: list[str]


def read_table(path: Location, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The data rows of a CSV file, which may be none. Columns not asked for are ignored."""
    lines = read_text_leniently(path, max_bytes=MAX_BYTES).split("\n", MAX_ROWS)
    if "\n" in lines[-1]:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise line_error(path, number, f"is over {MAX_LINE_CHARACTERS:,} characters long")
    header = _find_header(path, lines, required, optional)
    layout = _Layout(path, _columns(path, header, [*required, *optional]))
    rows = [Row(line, cells, layout) for line, cells in _records(path, lines, header)]
    marks = decimal_marks(row._cell(name) for row in rows for name in layout.columns)
    if len(marks) < 2:
        layout.decimal_mark = marks.pop() if marks else _SEPARATORS[header.separator]
    return rows


def _column_name(cell: str) -> str:
    """`Azimuth (deg)`, `azimuthDeg` and `AZIMUTH_DEG` all name `azimuth_deg`."""
    return "".join(re.findall(r"[^\W_]+", cell.casefold().replace("°", "deg")))


def _column_names(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    names = cells[:MAX_COLUMNS]
    # A cell that holds another separator is not one name, whatever its letters spell.
    return ["?" if re.search("[,;\t|]", name.strip()) else _column_name(name) for name in names]


def _find_header(
    path: Location, lines: Sequence[str], required: Sequence[str], optional: Sequence[str]
) -> _Header:
    candidates = [
        _Header(number, separator, _column_names(line, separator))
        for number, line in enumerate(lines[: MAX_LINES_ABOVE_HEADER + 1], 1)
        if line.strip()
        for separator in _SEPARATORS
    ]
    if not candidates:
        raise InputError(f"{path}: is empty; it needs the columns {', '.join(required)}")

    def found(header: _Header, names: Sequence[str]) -> list[str]:
        return [name for name in names if _column_name(name) in header.names]

    # A comment may list the columns too. It serves as the header only if no other line does.
    candidates.sort(key=lambda header: lines[header.line - 1].lstrip().startswith("#"))
    best = max(candidates, key=lambda h: len(found(h, required or optional)))
    present = found(best, required)
    if missing := [name for name in required if name not in present]:
        raise line_error(
            path,
            best.line,
            f"the header has no column {', '.join(missing)}; it needs {', '.join(required)} "
            f"and reads '{printable(lines[best.line - 1], 80)}'",
        )
    return best


def _columns(path: Location, header: _Header, wanted: Sequence[str]) -> dict[str, int]:
    """Where each wanted column is. A near miss is refused, or its values would be lost."""
    keys = {name: _column_name(name) for name in wanted}
    others = [name for name in header.names if name not in keys.values()]
    for name, key in keys.items():
        if header.names.count(key) > 1:
            raise line_error(path, header.line, f"the header has the column {name} twice")
        if key not in header.names and (near := _near_misses(name, others)):
            position = header.names.index(near[0]) + 1
            raise line_error(path, header.line, f"column {position} is unknown; is it {name}?")
    return {name: header.names.index(key) for name, key in keys.items() if key in header.names}


def _near_misses(name: str, others: Sequence[str]) -> list[str]:
    """The columns that look like `name` misspelt, without its unit, or in radians."""
    stem = name.partition("_")[0]
    unitless = [other for other in others if other in (stem, f"{stem}rad")]
    return unitless or get_close_matches(_column_name(name), others, 1, 0.87)


def _records(
    path: Location, lines: Sequence[str], header: _Header
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and trimmed cells, less blank rows, comments and repeated headers."""
    width = max((i + 1 for i, name in enumerate(header.names) if name), default=0)
    body = ("\n" if _is_comment(line, header) else line + "\n" for line in lines[header.line :])
    # Only an open quote reads on into the line that is added at the end.
    reader = csv.reader(chain(body, ["\n"]), delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            end = header.line + reader.line_num
            if record and end > len(lines):
                raise line_error(path, line, "has a quote that is never closed")
            if any(cells[width:]):
                raise line_error(path, line, _too_wide(len(cells), width, header.separator))
            if any(cells) and lines[line - 1] != lines[header.line - 1]:
                yield line, cells
            line = end + 1
    except csv.Error as error:
        raise line_error(path, line, f"has a quote that is never closed ({error})") from None


def _is_comment(line: str, header: _Header) -> bool:
    """`# note` is a comment, but `#3,...` and `#N/A,...` are rows."""
    text = line.lstrip()
    return text.startswith("#") and (text[1:2] in " #" or header.separator not in text)


def _too_wide(count: int, width: int, separator: str) -> str:
    cause = f"has {count} fields where the header has {width}"
    if separator == ",":
        cause += "; with decimal commas, separate the fields by semicolons"
    return cause
