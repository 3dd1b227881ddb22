"""A table's column of times: numbers, ISO 8601 dates, or times of day."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from beamctl.files.columns import Column
from beamctl.files.table import Row
from beamctl.files.text import printable

TIME = Column("time_s", ("t", "timestamp", "datetime", "utc", "time_utc", "time_boot", "elapsed"))
MAX_TIME_S = 1e12
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}", re.ASCII)
_DAY_S = 86_400


def read_times(rows: Sequence[Row]) -> list[float]:
    """Each row's time in seconds. All must be written alike, or they would not compare."""
    times = [_time(row) for row in rows]
    for row, (time_s, form) in zip(rows, times, strict=True):
        first_s, first_form = times[0]
        if form != first_form:
            raise row.error(f"time_s is {form}, but on line {rows[0].line} it is {first_form}")
        if abs(time_s) > MAX_TIME_S:
            raise row.error(
                f"time_s is over {MAX_TIME_S:g}; is it in seconds? "
                "If not, name the column time_ms, time_us or time_ns"
            )
        if form == "a time of day" and abs(time_s - first_s) > _DAY_S / 2:
            raise row.error("time_s may have passed midnight; give the date too")
    return [time_s for time_s, _ in times]


def _time(row: Row) -> tuple[float, str]:
    cell = row.text(TIME.name)
    if found := _TIME_OF_DAY.fullmatch(cell):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups())
        return 3600 * hours + 60 * minutes + seconds, "a time of day"
    if not _DATE.match(cell):
        return row.number(TIME.name), "a number"
    try:
        moment = datetime.fromisoformat(cell.upper().replace("/", "-").replace(" UTC", "Z"))
    except ValueError:
        raise row.error(
            f"time_s '{printable(cell, 40)}' is not a date like 2026-05-01T10:00:00.5"
        ) from None
    if moment.tzinfo is None:
        return moment.replace(tzinfo=UTC).timestamp(), "a date with no time zone"
    return moment.timestamp(), "a date with a time zone"
