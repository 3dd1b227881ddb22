"""`beamctl-hil paper`: the paper's experiments, as figures and one table."""

import argparse
import json
from dataclasses import asdict, replace
from pathlib import Path

from beamctl.cli.progress import Progress
from beamctl.export import figure
from beamctl.files.atomic import write_atomic
from beamctl_hil.directories import make_directory
from beamctl_hil.paper.experiments import EXPERIMENTS
from beamctl_hil.paper.lab import Lab
from beamctl_hil.paper.plan import FULL, QUICK
from beamctl_hil.paper.table import FORMAT_VERSION, Row, markdown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/paper"),
        metavar="DIRECTORY",
        help="for the figures, table.md and table.json (%(default)s)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="every experiment on small arrays, for CI; no claim is judged",
    )
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        choices=EXPERIMENTS,
        metavar="NAME",
        help=f"run some of: {', '.join(EXPERIMENTS)}",
    )
    parser.add_argument("--json", action="store_true", help="print the table as JSON")


def run(args: argparse.Namespace) -> int:
    names = [name for name in EXPERIMENTS if name in (args.only or EXPERIMENTS)]
    make_directory(args.out)
    figure.check_destination(args.out / f"{names[0]}.png")
    progress = Progress()
    lab = Lab(QUICK if args.quick else FULL, progress)
    rows: list[Row] = []
    try:
        for count, name in enumerate(names, 1):
            progress.tell(f"[{count}/{len(names)}] {name}")
            findings = EXPERIMENTS[name](lab)
            rows += [row if lab.plan.judged else replace(row, holds=None) for row in findings.rows]
            # Written as they come, so that a run that is stopped keeps what it found.
            figure.save_figure(args.out / f"{name}.png", findings.figure)
            write_atomic(args.out / "table.md", f"{markdown(rows)}\n".encode())
            write_atomic(args.out / "table.json", f"{_json(lab, rows)}\n".encode())
    finally:
        progress.clear()
    print(_json(lab, rows) if args.json else markdown(rows))
    faults = lab.faults()
    for fault in faults:
        progress.tell(f"check failed: {fault}")
    if not faults:
        progress.tell("checked: cyclic is never worse than paper or admm, and exact's bound holds")
    if not lab.plan.judged:
        progress.tell("quick mode: these are not the paper's sizes, so no claim is judged")
    progress.tell(f"figures and table are in {args.out}")
    return 1 if faults else 0


def _json(lab: Lab, rows: list[Row]) -> str:
    table = {"plan": asdict(lab.plan), "rows": list(map(asdict, rows)), "faults": lab.faults()}
    return json.dumps({"format_version": FORMAT_VERSION, **table}, allow_nan=False)
