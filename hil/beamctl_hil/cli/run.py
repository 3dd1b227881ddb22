"""`beamctl-hil run`: close the loop around a real service, and check the pass criteria."""

import argparse
import json
import sys

from beamctl.errors import BeamctlError
from beamctl.files.atomic import write_atomic
from beamctl.files.text import read_text
from beamctl.files.toml import MAX_BYTES
from beamctl_hil.cli import scenario_options
from beamctl_hil.directories import check_output
from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import Watcher, run_scenario
from beamctl_hil.report.junit import as_junit
from beamctl_hil.report.page import as_html
from beamctl_hil.report.table import as_text
from beamctl_hil.scenario.load import load_scenario, locate
from beamctl_hil.scoring.result import score


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=scenario_options.SCENARIO_HELP)
    parser.add_argument("--seed", type=int, help="of the noise, the fading and the element errors")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--junit", metavar="FILE.xml", help="write the verdicts as JUnit XML")
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained report")
    parser.add_argument("--show", action="store_true", help="print the scenario's file, and stop")
    scenario_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.show:
        sys.stdout.write(read_text(locate(args.scenario), max_bytes=MAX_BYTES))
        return 0
    seed = {} if args.seed is None else {"seed": args.seed}
    scenario = load_scenario(args.scenario, scenario_options.overrides(args) | seed, args.config)
    for path in (args.junit, args.report):
        check_output(path, [locate(args.scenario), args.config, args.pose])
    scenario_options.warn_if_always_muted([scenario])
    scenario_options.interrupt_on_termination()
    watcher = _Counting(scenario.looks)
    try:
        traces = run_scenario(scenario, watcher)
    except BeamctlError as error:
        if args.junit:
            write_atomic(args.junit, as_junit({scenario.name: {"error": str(error)}}))
        raise
    finally:
        watcher.progress.clear()
    result = score(scenario, traces)
    print(json.dumps(result) if args.json else as_text(result), flush=True)
    if args.junit:
        write_atomic(args.junit, as_junit({scenario.name: result}))
    if args.report:
        write_atomic(args.report, as_html(scenario, traces, result))
    return 0 if result["passed"] else 1


class _Counting(Watcher):
    def __init__(self, looks: int) -> None:
        self.progress, self._looks = scenario_options.progress(), looks

    def tell(self, news: str) -> None:
        self.progress.tell(news)

    def looked(self, system: str, look: Look) -> None:
        self.progress.show(f"{system}: look {look.conditions.look + 1} of {self._looks}")
