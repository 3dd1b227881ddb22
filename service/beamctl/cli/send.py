"""`beamctl send`: publish target directions from a CSV file, at the file's own pace."""

import argparse
import json
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from beamctl.cli import connection
from beamctl.cli.bridges.relay import SPEED
from beamctl.cli.target_file import TARGET_NUMBERS, read_updates
from beamctl.client import Client
from beamctl.errors import BeamctlError
from beamctl.files.text import printable
from beamctl.protocol.inbound import name
from beamctl.protocol.wire import Message

_PROGRESS_PERIOD_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE.csv",
        help=f"columns time_s, id and azimuth_deg; optionally {', '.join(TARGET_NUMBERS)}, frame",
    )
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="X", help="play X times as fast (default: 1)"
    )
    parser.add_argument("--source", default="send", help="the source's name (default: send)")
    parser.add_argument(
        "--frame",
        choices=("array", "ned"),
        help="for rows that give none; in ned, azimuth is from north (default: array)",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.speed != math.inf:  # which sends without waiting
        SPEED("--speed", args.speed)
    updates = read_updates(args.file, args.frame)
    tally = _Tally(name("--source", args.source))
    with connection.connect(args) as client:
        client.wait_for_service()
        watching = _watch(client)
        try:
            _play(client, updates, args.speed, tally)
            if watching:
                _await_last_design(client, tally)
        finally:
            print(json.dumps(tally.summary()) if args.json else _in_words(tally.summary()))
    return 0


@dataclass
class _Tally:
    """What the service made of this source's updates."""

    source: str
    updates: int = 0
    targets: int = 0
    solving: bool = False
    rejects: int = 0
    modes: dict[str, int] = field(default_factory=lambda: {"track": 0, "search": 0, "muted": 0})
    solve_ms: list[float] = field(default_factory=list)
    last_seq: int | None = None

    def listen(self, client: Client, wait_s: float, until_seq: int | None = None) -> bool:
        """Take in the service's messages for `wait_s`, or until `until_seq` is answered."""
        deadline_s = time.monotonic() + wait_s
        while until_seq is None or self.last_seq != until_seq:
            left_s = deadline_s - time.monotonic()
            # A socket waits in whole milliseconds, so the last one is slept.
            if got := client.receive(left_s - 0.001):
                self._count(*got)
            elif left_s <= 0:
                return False
            else:
                time.sleep(min(max(deadline_s - time.monotonic(), 0), 0.001))
        return True

    def summary(self) -> Message:
        ordered = sorted(self.solve_ms) or [0.0]
        return {
            "updates": self.updates,
            "targets": self.targets,
            "designs": len(self.solve_ms),
            "modes": self.modes,
            "rejects": self.rejects,
            "solve_ms": {
                "p50": ordered[len(ordered) // 2],
                "p99": ordered[math.ceil(0.99 * len(ordered)) - 1],
            },
        }

    def _count(self, topic: str, message: Message) -> None:
        if topic == "design" and message["doa_source"] == self.source:
            self.modes[message["mode"]] += 1
            self.solve_ms.append(message["solve_ms"])
            self.last_seq = message["doa_seq"]
        elif topic == "status":
            self.solving = message["solving"]
        elif topic == "reject":
            self.rejects += 1
            print(f"reject: {printable(message['reason'], 300)}", file=sys.stderr)


def _watch(client: Client) -> bool:
    """The output socket only feeds the summary, so the rows go out without it."""
    try:
        client.skip_to_now()
    except BeamctlError:
        print("the output socket does not answer, so no designs are counted", file=sys.stderr)
        return False
    return True


def _play(
    client: Client, updates: Sequence[tuple[float, list[Message]]], speed: float, tally: _Tally
) -> None:
    first_s, last_s = updates[0][0], updates[-1][0]
    print(
        f"sending {len(updates)} updates over {(last_s - first_s) / speed:.1f} s", file=sys.stderr
    )
    started_s = told_s = time.monotonic()
    for seq, (time_s, targets) in enumerate(updates, 1):
        tally.listen(client, started_s + (time_s - first_s) / speed - time.monotonic())
        frame = targets[0].get("frame") if targets else None
        client.send(targets, frame=frame, source=tally.source, seq=seq, time_s=time_s)
        tally.updates, tally.targets = seq, tally.targets + len(targets)
        if time.monotonic() - told_s >= _PROGRESS_PERIOD_S:
            told_s = time.monotonic()
            print(f"sent {seq} of {len(updates)}", file=sys.stderr)


def _await_last_design(client: Client, tally: _Tally) -> None:
    """Waits for as long as the service says that it is at work."""
    while not tally.listen(client, client.timeout_s, until_seq=tally.updates):
        if not tally.solving or tally.rejects:
            raise BeamctlError("no design answered the last update")
        tally.solving = False


def _in_words(summary: Message) -> str:
    modes = ", ".join(f"{count} {mode}" for mode, count in summary["modes"].items() if count)
    solve_ms = summary["solve_ms"]
    return (
        f"sent {summary['updates']} updates with {summary['targets']} targets\n"
        f"{summary['designs']} designs answered them ({modes or 'none'}); "
        f"{summary['rejects']} rejects\n"
        f"time to publish: median {solve_ms['p50']:.2f} ms, p99 {solve_ms['p99']:.2f} ms"
    )
