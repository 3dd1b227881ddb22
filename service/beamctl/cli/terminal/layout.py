"""One frame of the view. The most urgent lines come first, and a small terminal keeps those."""

from datetime import timedelta

from beamctl.cli.terminal import pattern
from beamctl.cli.terminal.text import Glyphs, Line, Span, Style, fit
from beamctl.cli.terminal.view import View
from beamctl.protocol.wire import Message

_LABEL_COLUMNS = 10
_GAUGE_CELLS = 10
_CHART_ROWS = range(4, 23)
_LEAST_CHART_COLUMNS = 24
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
    design = view.design
    # After a restart with another array, the new status may come before the new design.
    if design is not None and len(design["mask"]) != status["array"]["elements"]:
        design = None
    above = [_headline(status), _frontend(status), _latency(status, columns, glyphs)]
    if design is not None:
        above += _mask(status, design, columns, glyphs)
    rejects = _rejects(view, status, now_s)
    below = [*_warnings(status), _sources(status), *rejects]
    if design is None or not any(design["mask"]):
        return above + below
    below.insert(0, _targets(status, design))
    # Older rejects give way to the chart, down to half of the screen.
    spare_rows = rows - len(above) - len(below)
    chart_rows = min(
        max(spare_rows, min(rows // 2, spare_rows + len(rejects) - 2)), _CHART_ROWS[-1]
    )
    if chart_rows in _CHART_ROWS and columns >= _LEAST_CHART_COLUMNS:
        above += pattern.chart(status, design, columns, chart_rows, glyphs)
    return above + below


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
    cells = (glyphs.on * round(min(share, 1) * _GAUGE_CELLS)).ljust(_GAUGE_CELLS, glyphs.off)
    return _row(
        "latency",
        Span(f"[{cells}] " if columns >= 60 else "", style),
        Span(f"p99 {latency['p99']:.2f}", style),
        Span(f" of budget {budget_ms:g} ms  p50 {latency['p50']:.2f}  max {latency['max']:.2f}"),
    )


def _mask(status: Message, design: Message, columns: int, glyphs: Glyphs) -> list[Line]:
    mask, failed = design["mask"], status["array"]["failed"]
    cells = [Span(glyphs.on, "beam") if on else Span(glyphs.off, "dim") for on in mask]
    for element in failed:
        cells[element] = Span("x", "bad")
    step = max(columns - _LABEL_COLUMNS, 1)
    lines = [_row("" if i else "mask", *cells[i : i + step]) for i in range(0, len(cells), step)]
    lines[-1].append(Span(f"  {sum(mask)} of {len(mask)} on"))
    if failed:
        lines[-1].append(Span(f"  failed {','.join(map(str, failed))}", "bad"))
    return lines


def _targets(status: Message, design: Message) -> Line:
    targets = design["targets"]
    if not targets:
        return _row("targets", Span("none"))
    gains_db = pattern.gain_db(status, design, [target["azimuth_deg"] for target in targets])
    line = _row("targets")
    for target, gain_db in zip(targets, gains_db, strict=True):
        name = "" if target["id"] is None else f"{target['id']!s:.12} "
        line += [
            Span(f"{name}{target['azimuth_deg']:+.1f}", "beam"),
            Span(f" {gain_db:+.1f} dB   "),
        ]
    return line


def _sources(status: Message) -> Line:
    listed = [f"{s['source']:.20} ({s['age_s']:.1f} s ago)" for s in status["sources"]]
    return _row("sources", Span(", ".join(listed) or "none"))


def _warnings(status: Message) -> list[Line]:
    warnings = list(status["warnings"])
    recording = status["recording"] or {}
    if recording.get("dropped") or recording.get("errors"):
        warnings.append(f"the recording has lost {recording['dropped']} messages")
    return [_row("warning", Span(text, "warn")) for text in warnings[:3]]


def _rejects(view: View, status: Message, now_s: float) -> list[Line]:
    count = status["counters"]["rejects"]
    return [_row("rejects", Span(str(count), "warn" if count else "plain"))] + [
        [Span(f"{now_s - time_s:.0f} s ago ".rjust(_LABEL_COLUMNS), "dim"), Span(reason)]
        for time_s, reason in reversed(view.rejects)
    ]
