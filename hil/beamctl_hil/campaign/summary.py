"""A campaign in words: for each scenario and point, the figures over its seeds."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from beamctl.files.text import align, printable
from beamctl_hil.campaign.plan import Run
from beamctl_hil.report.table import ROWS, Row, comparison_text
from beamctl_hil.scoring.result import Result

_HEADLINE = (
    "power_on_target_db",
    "weakest_target_db",
    "detection_rate",
    "angle_error_deg",
    "switch_changes",
)


def summarise(finished: Sequence[tuple[Run, Result]]) -> str:
    groups: dict[str, list[tuple[Run, Result]]] = {}
    for run, result in finished:
        groups.setdefault(run.group, []).append((run, result))
    parts = [_group(name, members) for name, members in groups.items()]
    return "\n\n".join([*parts, _overview(groups)] if len(groups) > 1 else parts)


def _overview(groups: Mapping[str, Sequence[tuple[Run, Result]]]) -> str:
    """A Markdown table with a row for each group. A cell has each transmitter's mean."""
    columns = [row for row in ROWS if row.figure in _HEADLINE]
    means, passed = {}, {}
    for name, members in groups.items():
        results = [result for _, result in members if "error" not in result]
        means[name] = _mean(results)["systems"] if results else {}
        passed[name] = f"{sum(result['passed'] for result in results)} of {len(members)}"
    systems = list(dict.fromkeys(system for mean in means.values() for system in mean))

    def cell(mean: Result, row: Row) -> str:
        return " / ".join(row.cell(mean[s][row.figure]) if s in mean else "-" for s in systems)

    rows = [
        [name.replace("|", "\\|"), passed[name], *(cell(mean, row) for row in columns)]
        for name, mean in means.items()
    ]
    head = ["Scenario", "Passed", *(row.label for row in columns)]
    lines = align([head, ["---"] * len(head), *rows], left=1, gap=" | ")
    return "\n".join([f"Means of {' / '.join(systems)}:", "", *(f"| {line} |" for line in lines)])


def _group(name: str, members: Sequence[tuple[Run, Result]]) -> str:
    results = [result for _, result in members if "error" not in result]
    lines = [f"{name}: {sum(r['passed'] for r in results)} of {len(members)} runs passed"]
    if results:
        lines += ["", *comparison_text(_mean(results), corner=f"mean of {len(results)}"), ""]
        lines += [_criterion(index, results) for index in range(len(results[0]["criteria"]))]
    lines += [
        f"ERROR seed {run.scenario.script.seed}: {printable(result['error'], 400)}"
        for run, result in members
        if "error" in result
    ]
    return "\n".join(lines).rstrip()


def _mean(results: Sequence[Result]) -> Result:
    """A figure that any run could not measure has no mean. Recovery is over the runs with a hit."""

    def mean(system: str, figure: str) -> float | None:
        runs = [result["systems"][system] for result in results]
        if figure == "recovery_updates":
            runs = [figures for figures in runs if figures["failures_in_use"]] or runs
        values = [figures[figure] for figures in runs]
        return None if None in values else fmean(values)

    systems = {
        system: {figure: mean(system, figure) for figure in figures}
        for system, figures in results[0]["systems"].items()
    }
    return results[0] | {"systems": systems}


def _criterion(index: int, results: Sequence[Result]) -> str:
    verdicts = {result["seed"]: result["criteria"][index] for result in results}
    first = results[0]["criteria"][index]
    values = [verdict["value"] for verdict in verdicts.values() if verdict["value"] is not None]
    failed = [str(seed) for seed, verdict in verdicts.items() if not verdict["passed"]]
    span = f"from {min(values):.3g} to {max(values):.3g}" if values else "not measurable"
    seeds = f"; fails with seed {printable(', '.join(failed), 60)}" if failed else ""
    return f"{'FAIL' if failed else 'pass'}  {first['name']} = {first['limit']:g}: {span}{seeds}"
