"""`beamctl mmwave`: publish targets from a TI mmWave sensor's data port, or from a capture."""

import argparse
import json
import signal
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path

from beamctl.cli import connection
from beamctl.cli.bridges.mmwave.frames import Frame
from beamctl.cli.bridges.mmwave.sources import DataPort, read_capture
from beamctl.cli.bridges.mmwave.stream import FrameStream
from beamctl.cli.bridges.mmwave.targets import WEIGHT_EXPONENTS, Rules, TargetFinder, mount_rotation
from beamctl.cli.bridges.relay import SPEED, Notices, forward, live_age_s, paced, reopening
from beamctl.errors import InputError
from beamctl.values import number, whole

_NUMBERS = [each for each in fields(Rules) if each.metadata]
_TURNS = {"yaw": "to the right", "pitch": "up", "roll": "right side down"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("port", metavar="SOURCE", help="the data port, such as /dev/ttyUSB1, or a capture of it")
    add("--baud", type=int, default=921600, help="of the port (default: 921600)")
    add("--frame-rate-hz", type=float, default=10.0, metavar="X", help="of a capture (default: 10)")
    add("--speed", type=float, default=1.0, metavar="X", help="play a capture X times as fast")
    add("--source", default="mmwave", metavar="NAME", help="the source's name (default: mmwave)")
    add("--json", action="store_true", help="print the summary as JSON")

    add = parser.add_argument_group("finding targets").add_argument
    add(
        "--use",
        choices=("auto", "points", "tracks"),
        default=Rules.use,
        help="auto takes the sensor's tracks where a frame lists them (default: auto)",
    )
    add(
        "--weights",
        choices=tuple(WEIGHT_EXPONENTS),
        default=Rules.weights,
        help="which echoes get more power (default: strong)",
    )
    add("--no-rates", action="store_true", help="leave out tracks' rates, if attitude is sent too")
    for each in _NUMBERS:
        meaning = f"{each.metadata['help']} (default: {each.default:g})"
        add(
            _flag(each.name),
            type=type(each.default),
            default=each.default,
            metavar="N",
            help=meaning,
        )

    add = parser.add_argument_group("the sensor's mount, from the array").add_argument
    for name, way in _TURNS.items():
        add(f"--mount-{name}-deg", type=float, default=0.0, metavar="DEG", help=f"turned {way}")
    add("--mount-m", default="0,0,0", metavar="RIGHT,AHEAD,UP", help="its place, in metres")
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    speed = SPEED("--speed", args.speed)
    frame_rate_hz = number(0.2, 1e6)("--frame-rate-hz", args.frame_rate_hz)
    baud = whole(1, 10**8)("--baud", args.baud)
    finder, stream, notices = TargetFinder(_rules(args)), FrameStream(), Notices("mmwave")
    path = Path(args.port)

    def send_live(frame: Frame) -> None:
        client.send(finder.targets(frame), source=args.source, age_s=live_age_s(client))

    with connection.connect(args) as client:
        if "://" in args.port or path.is_char_device():
            port = DataPort(args.port, baud, stream, notices)
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            with suppress(KeyboardInterrupt):
                forward(reopening(args.port, port.open, notices), send_live, notices)
        else:
            timed = ((frame.number / frame_rate_hz, frame) for frame in read_capture(path, stream))
            for time_s, frame in paced(timed, speed):
                targets = finder.targets(frame, speed)
                client.send(targets, source=args.source, time_s=time_s)
    print(json.dumps(asdict(stream.counts)) if args.json else f"read {stream.counts}")
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _rules(args: argparse.Namespace) -> Rules:
    numbers = {
        each.name: each.metadata["check"](_flag(each.name), getattr(args, each.name))
        for each in _NUMBERS
    }
    if args.min_range_m >= args.max_range_m:
        raise InputError("--min-range-m must be under --max-range-m")
    turns = [f"mount_{name}_deg" for name in _TURNS]
    rotation = mount_rotation(*(number(-360, 360)(_flag(n), getattr(args, n)) for n in turns))
    try:
        right, ahead, up = map(float, args.mount_m.split(","))
    except ValueError:
        raise InputError(f"--mount-m must be three numbers, not {args.mount_m!r:.40}") from None
    offset_m = tuple(number(-1e4, 1e4)("--mount-m", part) for part in (right, ahead, up))
    return Rules(rotation, offset_m, args.use, args.weights, not args.no_rates, **numbers)
