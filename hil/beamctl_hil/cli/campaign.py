"""`beamctl-hil campaign`: sweep scenarios over seeds and settings, and resume after a stop."""

import argparse
import json
import os
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from beamctl.files.atomic import write_atomic
from beamctl.values import whole
from beamctl_hil.campaign import workers
from beamctl_hil.campaign.plan import Run, parse_seeds, parse_sweeps, plan_runs
from beamctl_hil.campaign.store import Store
from beamctl_hil.campaign.summary import summarise
from beamctl_hil.cli import scenario_options
from beamctl_hil.directories import check_output
from beamctl_hil.report.junit import as_junit
from beamctl_hil.scenario.load import locate
from beamctl_hil.scoring.result import VERSION, Result

_MAX_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenarios", nargs="+", metavar="SCENARIO", help=scenario_options.SCENARIO_HELP)
    add("--seeds", default="5", help="a count, or a list such as 3,7,10-12 (default: 5)")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B,...",
        help="values of a key that --set takes; several sweeps multiply",
    )
    add(
        "--out",
        type=Path,
        default=Path("out/campaign"),
        metavar="DIR",
        help="where results are kept; runs found there are not done again (default: %(default)s)",
    )
    add("--fresh", action="store_true", help="do every run again")
    add("--json", action="store_true", help="print every result as JSON")
    add("--junit", metavar="FILE.xml", help="write the verdicts as JUnit XML")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: one a core)")
    where.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler: tcp://HOST:PORT")
    scenario_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    seeds, sweeps = parse_seeds(args.seeds), parse_sweeps(args.sweep)
    runs = plan_runs(args.scenarios, seeds, sweeps, scenario_options.overrides(args), args.config)
    jobs = _default_jobs(runs) if args.jobs is None else whole(1, _MAX_JOBS)("--jobs", args.jobs)
    store = Store(args.out)
    check_output(args.junit, [*map(locate, args.scenarios), args.config, args.pose])
    scenario_options.warn_if_always_muted(each.scenario for each in runs)
    scenario_options.interrupt_on_termination()
    results = {} if args.fresh else {r.key: kept for r in runs if (kept := store.load(r))}
    _finish(runs, results, store, jobs, args.cluster)
    finished = [(each, results[each.key]) for each in runs]
    passed = all(result.get("passed") for _, result in finished)
    if args.json:
        listed = [_identity(each) | result | {"sweep": each.point} for each, result in finished]
        print(json.dumps({"version": VERSION, "passed": passed, "runs": listed}))
    else:
        print(f"{summarise(finished)}\n\nEvery figure: {store.table}")
    store.save_table(finished)
    if args.junit:
        write_atomic(args.junit, as_junit({each.label: result for each, result in finished}))
    return 0 if passed else 1


def _finish(
    runs: Sequence[Run], results: dict[str, Result], store: Store, jobs: int, cluster: str | None
) -> None:
    """Do the runs that `results` lacks, and add them to it."""
    tell = scenario_options.progress().tell
    left = [each for each in runs if each.key not in results]
    tell(f"{len(runs)} runs: {len(results)} already done, {len(left)} to do")
    if not left:
        return
    started_s = time.monotonic()
    work = workers.on_cluster(left, cluster, tell) if cluster else workers.on_processes(left, jobs)
    with closing(work):
        for count, (each, result) in enumerate(work, 1):
            if "error" not in result:
                store.save(each, result)
            results[each.key] = result
            outcome = "ERROR" if "error" in result else "pass" if result["passed"] else "FAIL"
            left_s = (time.monotonic() - started_s) / count * (len(left) - count)
            tell(f"[{len(results)}/{len(runs)}] {outcome} {each.label}; about {left_s:.0f} s left")


def _default_jobs(runs: Sequence[Run]) -> int:
    """A run on the wall clock needs a core for the bench and one for the service."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    timed = any(each.scenario.script.mode == "real-time" for each in runs)
    return max((cores or 1) // (2 if timed else 1), 1)


def _identity(each: Run) -> Result:
    return {"scenario": each.scenario.name, "seed": each.scenario.script.seed}
