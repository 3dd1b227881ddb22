"""`beamctl-hil replay`: feed a recording back through the controller and show what differs."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from beamctl.cli.connection import add_override_argument
from beamctl.errors import InputError, import_extra
from beamctl.files.text import printable
from beamctl.settings.load import parse_assignments
from beamctl.values import number
from beamctl_hil.cli import scenario_options
from beamctl_hil.replay.compare import Summary

_DIFFERENCES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit code is 1 if any design differs."
    parser.add_argument(
        "recordings", nargs="+", type=Path, metavar="PATH", help="MCAP files, or their directory"
    )
    add_override_argument(parser)
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.1,
        metavar="SHARE",
        help="the relative change of cost allowed where the solver ran against the clock, "
        "or was that of another release (default: 0.1)",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    tolerance = number(0)("--tolerance", args.tolerance)
    parse_assignments(args.set)
    import_extra("mcap", "record", "replay")
    paths = _files(args.recordings)
    from beamctl_hil.replay.player import Player

    player, progress = Player(args.set, tolerance), scenario_options.progress()
    for path in paths:
        player.play(path, lambda done: progress.show(f"replayed {done.designs} designs"))
    progress.clear()
    summary = player.summary
    if summary.designs == summary.skipped:
        raise InputError("the recording holds no design that can be replayed")
    if args.json:
        differences = [difference._asdict() for difference in summary.differences]
        print(json.dumps({"v": 1, **asdict(summary), "differences": differences}))
    else:
        print("\n".join(printable(line, 400) for line in _in_words(summary, tolerance)))
    return 1 if summary.different else 0


def _files(given: Sequence[Path]) -> list[Path]:
    """In a directory, a file that a power cut left empty is passed over."""
    from beamctl.recording.reader import recording_files

    paths = []
    for path in given:
        try:
            found = (
                [p for p in recording_files(path) if p.stat().st_size] if path.is_dir() else [path]
            )
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        if not found:
            raise InputError(f"{path}: holds no recording")
        paths += found
    return paths


def _in_words(summary: Summary, tolerance: float) -> list[str]:
    lines = [
        f"design {each.seq}: {each.field} was {each.recorded}, now {each.replayed}"
        for each in summary.differences[:_DIFFERENCES_SHOWN]
    ]
    if len(summary.differences) > _DIFFERENCES_SHOWN:
        lines.append("... and more, which --json lists")
    masks = f"{summary.other_masks} have another mask"
    if change := summary.largest_cost_change:
        masks += f"; for the same beams and count, the largest change of cost is {change:+.2%}"
    return [
        *lines,
        *(f"note: {note}" for note in summary.notes),
        f"{summary.inputs} inputs, {summary.designs} designs: {summary.identical} identical, "
        f"{summary.within_tolerance} within {tolerance * 100:g}% in cost, "
        f"{summary.different} different, {summary.skipped} skipped",
        masks,
    ]
