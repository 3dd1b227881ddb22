"""`beamctl-hil soak`: load a real service on loopback, and hold it to its bars."""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

from beamctl.errors import BeamctlError
from beamctl_hil.cli.scenario_options import Progress
from beamctl_hil.soak import trials
from beamctl_hil.soak.bars import Figure
from beamctl_hil.soak.startup import startup

_VERDICTS = {True: "pass", False: "FAIL", None: ""}


class _Trial(NamedTuple):
    run: Callable[[int, trials.Progress], list[Figure]]
    full_count: int
    quick_count: int


_TRIALS = {
    "bad-input": _Trial(trials.bad_input, 100_000, 3000),
    "flood": _Trial(trials.flood, 100_000, 10_000),
    "deaf-subscriber": _Trial(trials.deaf_subscriber, 20_000, 2000),
    "memory": _Trial(trials.memory, 100_000, 2000),
    "startup": _Trial(startup, 7, 1),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It starts services of its own. The exit code is 1 if a bar is missed."
    parser.add_argument("--quick", action="store_true", help="use small counts, as a smoke test")
    parser.add_argument(
        "--only", action="append", choices=_TRIALS, help="run this trial alone; may be repeated"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    results = {name: _run_trial(name, quick=args.quick) for name in args.only or _TRIALS}
    passed = all(each.passed is not False for figures in results.values() for each in figures)
    if args.json:
        listed = {
            name: [{**asdict(each), "passed": each.passed} for each in figures]
            for name, figures in results.items()
        }
        print(json.dumps({"v": 1, "quick": args.quick, "passed": passed, "trials": listed}))
    else:
        for name, figures in results.items():
            print(name, *map(_row, figures), sep="\n")
        print("every bar is met" if passed else "a bar is missed")
    return 0 if passed else 1


def _run_trial(name: str, *, quick: bool) -> list[Figure]:
    trial = _TRIALS[name]
    count, progress = trial.quick_count if quick else trial.full_count, Progress()
    progress.tell(f"{name}: starting")
    try:
        figures = trial.run(count, lambda done: progress.show(f"{name}: {done} of {count}"))
    except BeamctlError as error:
        progress.tell(f"{name}: {error}")
        return [Figure("crashes_or_hangs", 1, "=", 0)]
    progress.clear()
    return [*figures, Figure("crashes_or_hangs", 0, "=", 0)]


def _row(figure: Figure) -> str:
    value = f"{figure.value:,}" if isinstance(figure.value, int) else f"{figure.value:,.2f}"
    bar = f"{figure.relation} {figure.bar:g}" if figure.relation else ""
    return f"  {figure.name:<24}{value:>10}  {bar:<9}{_VERDICTS[figure.passed]}".rstrip()
