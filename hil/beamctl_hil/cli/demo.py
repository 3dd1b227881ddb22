"""`beamctl-hil demo`: the closed loop on the wall clock, drawn in the terminal as it runs."""

import argparse
import sys
from pathlib import Path

import numpy as np

from beamctl.files.atomic import check_writable, write_atomic
from beamctl.model.array import decibels
from beamctl_hil.cli.scenario_options import interrupt_on_termination
from beamctl_hil.directories import make_directory
from beamctl_hil.loop.radar import Look
from beamctl_hil.loop.run import CONTROLLER, Watcher, run_scenario
from beamctl_hil.physics.world import PATTERN_DEG
from beamctl_hil.report.page import as_html
from beamctl_hil.report.picture import as_png, plotting
from beamctl_hil.report.table import as_text
from beamctl_hil.scenario.load import load_scenario, shipped
from beamctl_hil.scoring.result import score

_LINE_EVERY_S = 0.4
_COLUMN_DEG = 4
_SHADES = " .+#"
_SHADE_EDGES_DB = (-1, 1.5, 3.5)
_WIDTH = len(PATTERN_DEG[::_COLUMN_DEG])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("out"), metavar="DIR", help="where to save (default: out)"
    )
    parser.add_argument("--duration-s", type=float, metavar="S", help="how long (default: 12)")


def run(args: argparse.Namespace) -> int:
    duration = {} if args.duration_s is None else {"duration_s": args.duration_s}
    scenario = load_scenario(str(shipped()["demo"]), duration)
    picture, report = args.out / "demo.png", args.out / "demo.html"
    make_directory(args.out)
    check_writable(report)
    check_writable(picture)
    plotting()
    interrupt_on_termination()
    print(f"Starting `beamctl serve` on a simulated array.\n{scenario.script.description}")
    sys.stdout.flush()
    traces = run_scenario(scenario, _Waterfall())
    result = score(scenario, traces)
    write_atomic(picture, as_png(scenario, traces[CONTROLLER]))
    write_atomic(report, as_html(scenario, traces, result))
    print(f"\n{as_text(result)}\n\nPicture: {picture.absolute()}\nReport: {report.absolute()}")
    return 0 if result["passed"] else 1


class _Waterfall(Watcher):
    """Prints the pattern, the tracks and the mask, a line every so often."""

    def __init__(self) -> None:
        self._system = ""
        self._next_s = 0.0

    def tell(self, news: str) -> None:
        print(news, file=sys.stderr)

    def looked(self, system: str, look: Look) -> None:
        if system != self._system:
            self._system = system
            print(
                _head() if system == CONTROLLER else f"The same scene for {system}...", flush=True
            )
        if system == CONTROLLER and look.conditions.time_s >= self._next_s:
            self._next_s += _LINE_EVERY_S
            print(_line(look), flush=True)


def _head() -> str:
    scale = f"{'-90':<{_WIDTH // 2}}0{'+90':>{_WIDTH // 2 - 1}}"
    return (
        "\nPattern: # strong, . faint, O a track. Elements: | on, x failed.\n\n"
        f"  time  {scale}  {'elements':<15}   gain"
    )


def _line(look: Look) -> str:
    levels = np.digitize(decibels(look.pattern[::_COLUMN_DEG].astype(float)), _SHADE_EDGES_DB)
    cells = [_SHADES[level] for level in levels]
    for azimuth_deg, _ in look.tracks_deg:
        if abs(azimuth_deg) < 90:
            cells[round((azimuth_deg + 90) / _COLUMN_DEG)] = "O"
    failed = look.conditions.failed
    mask = "".join("x" if m in failed else "|" if on else "." for m, on in enumerate(look.mask))
    gain = f"{decibels(look.gains[look.present].mean()):+z4.1f} dB" if look.mask.any() else "muted"
    return f"{look.conditions.time_s:4.1f} s [{''.join(cells)}] {mask} {gain}"
