"""Trials that yield figures, each beside its bar: what `bench` and `soak` have in common."""

import argparse
import json
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar

from beamctl.cli.progress import Progress
from beamctl.errors import BeamctlError

_RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge}
_VERDICTS = {True: "pass", False: "FAIL", None: ""}
_MOST_STOLEN = 0.02
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Figure:
    """A measured number and its bar. Without a `relation`, it is only reported."""

    name: str
    value: float
    relation: str = ""
    bar: float | None = None

    @property
    def passed(self) -> bool | None:
        return None if self.bar is None else bool(_RELATIONS[self.relation](self.value, self.bar))

    def __str__(self) -> str:
        bar = f"{self.relation} {self.bar:g}" if self.relation else ""
        return (
            f"  {self.name:<28}{_text(self.value):>10}  {bar:<9}{_VERDICTS[self.passed]}".rstrip()
        )


@dataclass(frozen=True)
class Table:
    """Rows of numbers that are only reported."""

    columns: Sequence[str]
    rows: Sequence[Sequence[float]]
    passed: None = None

    def __str__(self) -> str:
        return "\n".join(
            "".join(
                text.rjust(len(name) + 2) for text, name in zip(line, self.columns, strict=True)
            )
            for line in (self.columns, *([*map(_text, row)] for row in self.rows))
        )


@dataclass(frozen=True)
class Trial:
    """What a trial is given. `quick` asks for small counts, as a smoke test."""

    quick: bool
    progress: Progress

    def each(self, items: Sequence[_Item]) -> Iterator[_Item]:
        for done, item in enumerate(items):
            self.progress.advance(done, len(items))
            yield item


Results = Sequence[Figure | Table]
Trials = Mapping[str, Callable[[Trial], Results]]


def add_trial_arguments(parser: argparse.ArgumentParser, trials: Trials) -> None:
    parser.add_argument("--quick", action="store_true", help="use small counts, as a smoke test")
    parser.add_argument(
        "--only",
        action="append",
        choices=trials,
        metavar="TRIAL",
        help=f"run this trial alone; may be repeated. The trials: {', '.join(trials)}",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run_trials(args: argparse.Namespace, trials: Trials) -> int:
    """Run and print the trials that `args` asks for. The exit code is 1 if a bar is missed."""
    results, progress = {}, Progress()
    for name in args.only or trials:
        progress.tell(f"{name}: starting") if args.json else print(name, flush=True)
        before = _ticks()
        try:
            results[name] = trials[name](Trial(args.quick, progress))
        except BeamctlError as error:
            progress.tell(f"{name}: {error}")
            results[name] = [Figure("crashes_or_hangs", 1, "=", 0)]
        progress.clear()
        stolen, passed_ticks = (now - then for now, then in zip(_ticks(), before, strict=True))
        if stolen > _MOST_STOLEN * passed_ticks + 2:
            share = f"{stolen / passed_ticks:.0%}"
            progress.tell(f"{name}: the host took {share} of this machine's time, which adds delay")
        if not args.json:
            print(*results[name], sep="\n", flush=True)
    passed = all(each.passed is not False for listed in results.values() for each in listed)
    if args.json:
        maps = {
            name: [{**asdict(each), "passed": each.passed} for each in listed]
            for name, listed in results.items()
        }
        print(json.dumps({"v": 1, "quick": args.quick, "passed": passed, "trials": maps}))
    else:
        print("every bar is met" if passed else "a bar is missed")
    return 0 if passed else 1


def _ticks() -> tuple[int, int]:
    """Those that a virtual machine's host has kept from it, and all of them."""
    try:
        ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    except (OSError, ValueError):
        return 0, 0
    return ticks[-1], sum(ticks)


def _text(value: float) -> str:
    if isinstance(value, int) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3f}" if abs(value) < 1 else f"{value:.2f}"
