"""CSV files as spreadsheets and people save them.

The header is the first line that holds every required column, and it settles the separator.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from beamctl.errors import InputError
from beamctl.files.columns import Column, spelling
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
_WITH_UNIT = re.compile(r"(.*[\d.])\s*((?:°|[^\W\d_])(?:[^\W\d_]|/)*)")


class _Source(NamedTuple):
    """Where a column's values stand in the file. `unit_size` is None until a unit is stated."""

    column: Column
    position: int
    sign: int
    unit_size: float | None


@dataclass(slots=True)
class _Layout:
    path: Location
    titles: Sequence[str]
    sources: dict[str, list[_Source]]
    decimal_mark: str = ""


@dataclass(frozen=True, slots=True)
class Row:
    """One row of data. `line` counts the file's lines from 1."""

    line: int
    _cells: Sequence[str]
    _layout: _Layout

    def text(self, name: str) -> str:
        """The trimmed cell; empty if it is blank or its optional column is absent."""
        sources = self._layout.sources.get(name)
        return self._text(sources[0]) if sources else ""

    def number(self, name: str) -> float:
        value = self.optional_number(name)
        if value is None:
            raise self.error(f"{name} is empty")
        return value

    def optional_number(self, name: str) -> float | None:
        """The value in the unit that `name` ends in. Columns that repeat it must agree."""
        value = None
        for source in self._layout.sources.get(name, ()):
            if cell := self._text(source):
                found = self._convert(cell, source)
                if value is None:
                    value = found
                elif not math.isclose(value, found, rel_tol=1e-3, abs_tol=1e-2):
                    raise self.error(f"two columns give {name}, as {value:g} and {found:g}")
        return value

    def error(self, cause: str) -> InputError:
        return line_error(self._layout.path, self.line, cause)

    def _convert(self, cell: str, source: _Source) -> float:
        name, units, size = source.column.name, source.column.units, source.unit_size
        try:
            digits, unit = _split_unit(cell)
            stated = units.get(unit)
            if stated and size and stated != size:
                raise ValueError("is in another unit than its column")
            value = parse_number(digits if stated else cell, self._layout.decimal_mark)
            if not (size := size or stated):
                title = printable(self._layout.titles[source.position], 40)
                raise ValueError(f"has no unit: add it to the header '{title}', as in {name}")
            if not math.isfinite(value * size):
                raise ValueError("is too large")
        except ValueError as cause:
            raise self.error(f"{name} '{printable(cell, 40)}' {cause}") from None
        return source.sign * value * size

    def _text(self, source: _Source) -> str:
        cell = self._cell(source)
        if is_undecoded(cell):
            raise self.error(f"{source.column.name} {NOT_UTF8}")
        if "\n" in cell:
            raise self.error(f"{source.column.name} runs over several lines; is a quote stray?")
        return cell

    def _cell(self, source: _Source) -> str:
        return self._cells[source.position] if source.position < len(self._cells) else ""


class Table(list[Row]):
    """A file's rows, with the `columns` that it has and the titles of those that were `ignored`."""

    def __init__(self, rows: Iterable[Row], layout: _Layout) -> None:
        super().__init__(rows)
        used = {source.position for sources in layout.sources.values() for source in sources}
        self.columns = set(layout.sources)
        self.ignored = [title for i, title in enumerate(layout.titles) if title and i not in used]
        self._path = layout.path

    def ignored_warning(self) -> str:
        return f"{self._path}: these columns are not read: {printable(', '.join(self.ignored))}"


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    titles: list[str]

    @cached_property
    def names(self) -> list[str]:
        """A cell that holds another separator is not one name, whatever its letters spell."""
        return ["?" if re.search("[,;\t|]", title) else spelling(title) for title in self.titles]


def read_table(
    path: Location, required: Sequence[Column | str], optional: Sequence[Column | str] = ()
) -> Table:
    """The data rows of a CSV file, which may be none. A name is a column with no aliases."""
    lines = read_text_leniently(path, max_bytes=MAX_BYTES).split("\n", MAX_ROWS)
    if "\n" in lines[-1]:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise line_error(path, number, f"is over {MAX_LINE_CHARACTERS:,} characters long")
    wanted = [Column(each) if isinstance(each, str) else each for each in (*required, *optional)]
    header = _find_header(path, lines, wanted[: len(required)], wanted)
    layout = _Layout(path, header.titles, _sources(path, header, wanted))
    rows = [Row(line, cells, layout) for line, cells in _records(path, lines, header)]
    if rows and _take_units(rows[0], layout):
        del rows[0]
    cells = (row._cell(each) for row in rows for each in chain(*layout.sources.values()))
    marks = decimal_marks(_split_unit(cell)[0] for cell in cells)
    if len(marks) < 2:
        layout.decimal_mark = marks.pop() if marks else _SEPARATORS[header.separator]
    return Table(rows, layout)


def _split_unit(cell: str) -> tuple[str, str]:
    found = None if cell[-1:].isdigit() else _WITH_UNIT.fullmatch(cell[:100])
    return (found[1], spelling(found[2])) if found and len(cell) <= 100 else (cell, "")


def _take_units(row: Row, layout: _Layout) -> bool:
    """Whether `row` holds only units, as instruments write under the header. They then apply."""
    stated = {}
    for name, (source, *_) in layout.sources.items():
        if source.column.units and (unit := spelling(row._cell(source))):
            size = source.column.units.get(unit)
            if size is None or source.unit_size not in (None, size):
                return False
            stated[name] = [source._replace(unit_size=size)]
    layout.sources |= stated
    return bool(stated)


def _find_header(
    path: Location, lines: Sequence[str], required: Sequence[Column], wanted: Sequence[Column]
) -> _Header:
    candidates = [
        _Header(number, separator, [cell.strip() for cell in cells[:MAX_COLUMNS]])
        for number, line in enumerate(lines[: MAX_LINES_ABOVE_HEADER + 1], 1)
        if line.strip()
        for separator in _SEPARATORS
        for cells in csv.reader([line], delimiter=separator, skipinitialspace=True)
    ]
    needs = ", ".join(column.name for column in required)
    if not candidates:
        raise InputError(f"{path}: is empty; it needs the columns {needs}")

    def missing(header: _Header, columns: Sequence[Column]) -> list[str]:
        return [each.name for each in columns if each.headers.keys().isdisjoint(header.names)]

    def rank(header: _Header) -> tuple[int, bool, int]:
        """A comment may list the columns too. It is the header only if no other line is."""
        commented = lines[header.line - 1].lstrip().startswith("#")
        return len(missing(header, required or wanted)), commented, len(missing(header, wanted))

    best = min(candidates, key=rank)
    if absent := missing(best, required):
        raise line_error(
            path,
            best.line,
            f"the header has no column {', '.join(absent)}; it needs {needs} "
            f"and reads '{printable(lines[best.line - 1], 80)}'",
        )
    return best


def _sources(path: Location, header: _Header, wanted: Sequence[Column]) -> dict[str, list[_Source]]:
    """Where each wanted column is: under its own name, or else under any other that is certain."""
    own = {spelling(column.name) for column in wanted}
    sources = {}
    for column in wanted:
        name = spelling(column.name)
        if header.names.count(name) > 1:
            raise line_error(path, header.line, f"the header has the column {column.name} twice")
        names = {name} if name in header.names else column.headers.keys() - own
        found = [
            _Source(column, position, *column.headers[each])
            for position, each in enumerate(header.names)
            if each in names
        ]
        if len(found) > 1 and not column.units:
            raise line_error(path, header.line, f"several columns could be {column.name}")
        if found:
            sources[column.name] = [each for each in found if each.unit_size] or found
    known = {name for column in wanted for name in column.headers}
    for column in (column for column in wanted if column.name not in sources):
        for position, name in enumerate(header.names):
            if name not in known and (cause := _doubt(column, name)):
                title = printable(header.titles[position], 40)
                raise line_error(path, header.line, f"column {position + 1} {cause} ('{title}')")
    return sources


def _doubt(column: Column, name: str) -> str | None:
    """Why a column may be the absent `column`. It is refused, or its values would be lost."""
    if advice := column.advice(name):
        return f"is uncertain: {advice}"
    misspelt = get_close_matches(spelling(column.name), [name], 1, 0.87)
    return f"is unknown; is it {column.name}?" if misspelt else None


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
