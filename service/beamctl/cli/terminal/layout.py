"""One frame of the view. The most urgent lines come first, and a small terminal keeps those."""

import textwrap
from collections.abc import Sequence
from datetime import timedelta
from itertools import chain, zip_longest

from beamctl.cli.terminal.face import element_zero, face
from beamctl.cli.terminal.pattern import Pattern
from beamctl.cli.terminal.text import Glyphs, Line, Span, Style, cells, fit
from beamctl.cli.terminal.view import View
from beamctl.files.text import printable
from beamctl.model.array import Array
from beamctl.protocol.wire import Message

_LABEL_COLUMNS = 10
_GAUGE_CELLS = 10
_CHART_ROWS = range(5, 23)
_LEAST_CHART_COLUMNS = 24
_MOST_MASK_ROWS = 4
_MODE_STYLES: dict[str, Style] = {"track": "good", "search": "warn", "muted": "bad"}
_LINK_STYLES: dict[str, Style] = {"up": "good", "connecting": "warn"}
_DEVICE_STATES = {True: "muted", False: "on air", None: "state unknown"}


def frame(view: View, now_s: float, columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
    if view.status is None:
        lines = [[Span("NO SERVICE", "bad"), Span("  waiting for its first status")]]
    elif view.is_live(now_s):
        lines = _body(view, view.status, now_s, columns, rows, glyphs)
    else:
        notice = f"  silent for {now_s - view.heard_s:.0f} s; below is its last state"
        last = _body(view, view.status, now_s, columns, rows - 1, glyphs)
        lines = [[Span("NO SERVICE", "bad"), Span(notice)]]
        lines += [[Span(span.text, "dim") for span in line] for line in last]
    return [fit(line, columns, glyphs) for line in lines[:rows]]


def _body(
    view: View, status: Message, now_s: float, columns: int, rows: int, glyphs: Glyphs
) -> list[Line]:
    # After a restart with another array, the new status may come before the new design.
    design, elements = view.design, status["array"]["elements"]
    pattern = Pattern(status, design) if design and len(design["mask"]) == elements else None
    state = [_frontend(status), _latency(status, columns, glyphs), *_antenna(status)]
    if pattern:
        state += _mask(pattern.array, pattern.mask, columns, glyphs)
    # Warnings and targets share the rows that are left, and each counts what does not fit.
    warnings = _warnings(status, columns, max((rows - 1 - len(state)) // 2, 1))
    above = [_headline(status), *warnings, *state]
    rejects = _rejects(view, status, now_s)
    below = [_sources(status), *rejects]
    if not pattern or not any(pattern.mask):
        return above + below
    below = _targets(pattern, columns, max(rows - len(above), 1), glyphs) + below
    # Older rejects give way to the chart, down to half of the screen.
    spare_rows = rows - len(above) - len(below)
    chart_rows = min(
        max(spare_rows, min(rows // 2, spare_rows + len(rejects) - 2)), _CHART_ROWS[-1]
    )
    if chart_rows in _CHART_ROWS and columns >= _LEAST_CHART_COLUMNS:
        above += _chart(pattern, columns, chart_rows, glyphs)
    return above + below


def _chart(pattern: Pattern, columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
    """A planar array's face stands to the right of its pattern."""
    if not pattern.array.planar or columns < 2 * _LEAST_CHART_COLUMNS:
        return pattern.chart(columns, rows, glyphs)
    marks = face(pattern.array, pattern.mask, columns * 2 // 5 + 1, rows, glyphs)
    left = columns - len(marks[0]) - 2
    return [
        [*line, Span(" " * (left + 2 - cells(line, glyphs))), *beside]
        for line, beside in zip_longest(
            (fit(line, left, glyphs) for line in pattern.chart(left, rows, glyphs)),
            marks,
            fillvalue=Line(),
        )
    ]


def _row(label: str, *spans: Span) -> Line:
    return [Span(label.ljust(_LABEL_COLUMNS), "dim"), *spans]


def _headline(status: Message) -> Line:
    why = status["muted_reason"] or ("targets are stale" if status["stale"] else "")
    uptime = timedelta(seconds=int(status["uptime_s"]))
    return _row(
        "mode",
        Span(status["mode"].upper(), _MODE_STYLES.get(status["mode"], "plain")),
        Span(f" ({why})" if why else ""),
        Span(f"  design {status['design_seq']}  up {uptime}"),
    )


def _frontend(status: Message) -> Line:
    frontend = status["frontend"]
    confirmed = frontend["confirmed_seq"]
    return _row(
        "front end",
        Span(f"link {frontend['link']}", _LINK_STYLES.get(frontend["link"], "bad")),
        Span(f"  {_DEVICE_STATES[frontend['muted']]}"),
        Span(f"  confirmed {'none' if confirmed is None else confirmed}"),
        Span(f"  {frontend['driver']} {frontend['detail']}", "dim"),
    )


def _latency(status: Message, columns: int, glyphs: Glyphs) -> Line:
    latency, budget_ms = status["latency_ms"], status["budget_ms"]
    share = latency["p99"] / budget_ms
    style: Style = "good" if share <= 1.2 else "warn" if share <= 2 else "bad"
    gauge = (glyphs.on * round(min(share, 1) * _GAUGE_CELLS)).ljust(_GAUGE_CELLS, glyphs.off)
    return _row(
        "latency",
        Span(f"[{gauge}] " if columns >= 60 else "", style),
        Span(f"p99 {latency['p99']:.2f}", style),
        Span(f" of budget {budget_ms:g} ms  p50 {latency['p50']:.2f}  max {latency['max']:.2f}"),
    )


def _antenna(status: Message) -> list[Line]:
    times = status.get("latch_ms")
    if not times or not times["max"]:
        return []
    late = times["p99"] > 2 * status["budget_ms"] + status["settings"]["motion"]["lead_ms"]
    return [
        _row(
            "antenna",
            Span(f"p99 {times['p99']:.2f}", "warn" if late else "good"),
            Span(f" ms to go on air  p50 {times['p50']:.2f}  max {times['max']:.2f}"),
        )
    ]


def _mask(array: Array, mask: Sequence[int], columns: int, glyphs: Glyphs) -> list[Line]:
    """A line's elements in order or, if they are too many, as its face."""
    marks = [Span(glyphs.on, "beam") if on else Span(glyphs.off, "dim") for on in mask]
    for element in array.failed:
        marks[element] = Span("x", "bad")
    step = max(columns - _LABEL_COLUMNS, 1)
    if array.planar:
        marks = []
    elif len(marks) > _MOST_MASK_ROWS * step:
        (marks,) = face(array, mask, step, 1, glyphs)
    entries = [marks[i : i + step] for i in range(0, len(marks), step)]
    entries.append([Span("  " * bool(marks) + f"{sum(mask)} of {len(mask)} on")])
    if array.failed:
        entries.append([Span(f"  failed {','.join(map(str, array.failed))}", "bad")])
    entries.append([Span(f"  {element_zero(array)}", "dim")])
    return _flow("mask", entries, columns, len(entries), glyphs)


def _targets(pattern: Pattern, columns: int, rows: int, glyphs: Glyphs) -> list[Line]:
    if not pattern.targets:
        return [_row("targets", Span("none"))]
    entries = []
    for target in pattern.targets:
        name = "" if target["id"] is None else f"{target['id']!s:.12} "
        raised = pattern.array.planar or target["elevation_deg"]
        at = f"{target['azimuth_deg']:+.1f}" + (
            f"/{target['elevation_deg']:+.1f}" if raised else ""
        )
        gain_db = pattern.target_gain_db(target)
        style: Style = "warn" if gain_db < 0 else "plain"
        entries.append([Span(name + at, "beam"), Span(f" {gain_db:+.1f} dB  ", style)])
    return _flow("targets", entries, columns, rows, glyphs)


def _flow(
    label: str, entries: Sequence[Line], columns: int, rows: int, glyphs: Glyphs
) -> list[Line]:
    """Whole entries on at most `rows` lines. The last line counts those that did not fit."""
    lines: list[list[Line]] = [[]]
    for entry in entries:
        if lines[-1] and cells(_row(label, *chain(*lines[-1], entry)), glyphs) > columns:
            lines.append([])
        lines[-1].append(entry)
    if hidden := sum(map(len, lines[rows:])):
        *lines, last = lines[:rows]
        while last and cells(_row(label, *chain(*last), _more(hidden)), glyphs) > columns:
            last, hidden = last[:-1], hidden + 1
        lines.append([*last, [_more(hidden)]])
    return [_row("" if index else label, *chain(*line)) for index, line in enumerate(lines)]


def _more(count: int) -> Span:
    return Span(f"+{count} hidden", "warn")


def _sources(status: Message) -> Line:
    listed = [f"{s['source']:.20} ({s['age_s']:.1f} s ago)" for s in status["sources"]]
    return _row("sources", Span(", ".join(listed) or "none"))


def _warnings(status: Message, columns: int, rows: int) -> list[Line]:
    """In full if there is room, and otherwise a line each."""
    warnings = list(status["warnings"])
    recording = status["recording"] or {}
    if recording.get("dropped") or recording.get("errors"):
        warnings.append(f"the recording has lost {recording['dropped']} messages")
    width = max(columns - _LABEL_COLUMNS, 20)
    wrapped = [textwrap.wrap(printable(text, 1000), width) for text in warnings]
    if sum(map(len, wrapped)) > rows:
        wrapped = [[printable(text, width)] for text in warnings]
    lines = [
        _row("" if index else "warning", Span(part, "warn"))
        for parts in wrapped
        for index, part in enumerate(parts)
    ]
    if len(lines) > rows:
        lines[rows - 1 :] = [_row("warning", _more(len(lines) - rows + 1))]
    return lines


def _rejects(view: View, status: Message, now_s: float) -> list[Line]:
    count = status["counters"]["rejects"]
    return [_row("rejects", Span(str(count), "warn" if count else "plain"))] + [
        [Span(f"{now_s - time_s:.0f} s ago ".rjust(_LABEL_COLUMNS), "dim"), Span(reason)]
        for time_s, reason in reversed(view.rejects)
    ]
