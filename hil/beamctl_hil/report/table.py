"""The comparison and the verdicts in words, for the terminal and the page alike."""

from typing import Any, NamedTuple

from beamctl.files.text import align, printable
from beamctl_hil.loop.run import CONTROLLER
from beamctl_hil.scoring.result import Result


class Row(NamedTuple):
    """`sign` is 1 where more is better. A lead of `margin` or less is a tie."""

    figure: str
    label: str
    digits: int
    sign: int
    margin: float
    absent: str = "-"

    def cell(self, value: float | None) -> str:
        return self.absent if value is None else f"{value:z.{self.digits}f}"


ROWS = (
    Row("power_on_target_db", "Power on target, dB", 2, 1, 0.05),
    Row("weakest_target_db", "Weakest target, dB", 2, 1, 0.05),
    Row("detection_rate", "Detection rate", 3, 1, 0.005),
    Row("false_alarms_per_look", "False alarms per look", 3, -1, 0.02),
    Row("angle_error_deg", "Angle error, degrees RMS", 3, -1, 0.005),
    Row("time_to_acquire_s", "Time to acquire, s", 2, -1, 0.02, "never"),
    Row("lost_targets", "Targets lost for good", 0, -1, 0),
    Row("outage_s", "Longest outage, s", 2, -1, 0.02),
    Row("recovery_updates", "Updates to recover", 0, -1, 0, "never"),
    Row("link_recovery_s", "Link recovery, s", 2, -1, 0.02, "never"),
    Row("quiet_peak_db", "Quiet sectors' peak, dB", 2, -1, 0.05),
    Row("switch_changes", "Switch changes", 0, -1, 0),
    Row("latency_p50_ms", "Latency, median, ms", 2, -1, 0.05),
    Row("latency_p99_ms", "Latency, p99, ms", 2, -1, 0.05),
)


class Line(NamedTuple):
    """A figure of each system as text, and the baselines that beat the controller on it."""

    label: str
    cells: list[str]
    winners: list[str]


def comparison(result: Result) -> list[Line]:
    systems, faults = result["systems"], set(result["faults"])
    irrelevant = {
        "recovery_updates": "element" not in faults,
        "link_recovery_s": not faults - {"element"},
        "quiet_peak_db": systems[CONTROLLER].get("quiet_peak_db") is None,
    }
    lines = []
    for row in ROWS:
        if irrelevant.get(row.figure):
            continue
        values = {name: figures[row.figure] for name, figures in systems.items()}
        if row.figure == "recovery_updates":
            values = {name: values[name] for name in values if systems[name]["failures_in_use"]}
        # A campaign's mean of counts may not be whole, and rounding it would hide a lead.
        whole = all(value is None or value % 1 == 0 for value in values.values())
        shown = row if whole else row._replace(digits=max(row.digits, 1))
        cells = [shown.cell(values[name]) if name in values else "not hit" for name in systems]
        rivals = values if CONTROLLER in values else {}
        winners = [name for name in rivals if _beats(row, values[name], values[CONTROLLER])]
        lines.append(Line(row.label, cells, winners))
    return lines


def _beats(row: Row, value: float | None, ours: float | None) -> bool:
    return value is not None and (ours is None or row.sign * (value - ours) > row.margin)


def heading(result: Result) -> str:
    missed = f", {result['looks_missed']} missed" if result["looks_missed"] else ""
    return (
        f"seed {result['seed']}, {result['mode']}, {result['driver']} driver, "
        f"{result['looks']} looks in {result['duration_s']:g} s{missed}"
    )


def finding(criterion: dict[str, Any]) -> str:
    bound, _, figure = criterion["name"].partition("_")
    measured = criterion["value"]
    value = "not measurable" if measured is None else f"{round(measured, 9):z.4g}"
    side = "at least" if bound == "min" else "at most"
    return f"{figure} is {value}; it must be {side} {criterion['limit']:g}"


def verdict(result: Result) -> str:
    count, failed = len(result["criteria"]), sum(not c["passed"] for c in result["criteria"])
    if not count:
        return "no pass criteria"
    return (
        f"FAILED {failed} of {count} criteria" if failed else f"PASSED {count} of {count} criteria"
    )


def as_text(result: Result) -> str:
    return "\n".join(
        [
            f"{printable(result['scenario'])}: {heading(result)}",
            "",
            *comparison_text(result),
            "",
            *(f"{'pass' if c['passed'] else 'FAIL'}  {finding(c)}" for c in result["criteria"]),
            verdict(result),
        ]
    )


def comparison_text(result: Result, corner: str = "") -> list[str]:
    lines = comparison(result)
    rows = align(
        [[corner, *result["systems"]], *([line.label, *line.cells] for line in lines)], left=1
    )
    notes = [f"  loses to {', '.join(line.winners)}" if line.winners else "" for line in lines]
    return [row + note for row, note in zip(rows, ["", *notes], strict=True)]
