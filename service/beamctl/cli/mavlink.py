"""`beamctl mavlink`: publish the platform's yaw from an autopilot or from its log."""

import argparse
import math
import os
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path

from beamctl.cli import connection
from beamctl.cli.autopilot.attitude import Yaw
from beamctl.client import Client
from beamctl.errors import BeamctlError, import_extra
from beamctl.model.checks import number, whole
from beamctl.protocol.inbound import MAX_RATE_DEG_S

_LOG_SUFFIXES = (".tlog", ".bin", ".log")
# A longer gap in a log is a pause in logging or a step of its clock.
_LONGEST_GAP_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a connection (udpin:127.0.0.1:14550, tcp:HOST:PORT, /dev/ttyACM0) "
        "or a log (.tlog, or DataFlash .bin or .log)",
    )
    parser.add_argument("--baud", type=int, default=57600, help="of a serial port (default 57600)")
    parser.add_argument(
        "--rate-hz",
        type=float,
        default=50.0,
        help="ask a live autopilot for ATTITUDE at this rate; 0 asks nothing (default 50)",
    )
    parser.add_argument("--system", type=int, help="the vehicle's ID (default: the first heard)")
    parser.add_argument(
        "--speed", type=float, default=1.0, help="play a log this many times faster (default 1)"
    )
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    speed = number("--speed", args.speed, 0, math.inf, above=True)
    rate_hz = number("--rate-hz", args.rate_hz, 0, 1000)
    baud = whole("--baud", args.baud, 1, 10**8)
    system = None if args.system is None else whole("--system", args.system, 1, 255)
    os.environ.setdefault("MAVLINK20", "1")  # The MAVLink 2 parser reads both versions.
    import_extra("pymavlink.mavutil", "mavlink", "beamctl mavlink")
    from beamctl.cli.autopilot.live import Autopilot
    from beamctl.cli.autopilot.logs import read_log

    path = Path(args.source)
    with connection.connect(args) as client:
        if os.path.isfile(path) or path.suffix.lower() in _LOG_SUFFIXES:
            with redirect_stdout(sys.stderr):  # pymavlink prints its complaints.
                samples = read_log(path, system)
            _play(samples, speed, client)
            print(f"published {len(samples)} attitudes")
        else:
            with redirect_stdout(sys.stderr), suppress(KeyboardInterrupt):
                _bridge(Autopilot(args.source, baud, rate_hz, system, _say).follow(), client)
    return 0


def _say(text: str) -> None:
    print(f"beamctl mavlink: {text}", file=sys.stderr, flush=True)


def _play(samples: Sequence[Yaw], speed: float, client: Client) -> None:
    """The rate is scaled with the speed, so that it still predicts the next yaw."""
    started_s, log_time_s, last = time.monotonic(), 0.0, samples[0]
    for yaw in samples:
        log_time_s += min(max(yaw.time_s - last.time_s, 0), _LONGEST_GAP_S)
        last = yaw
        time.sleep(max(started_s + log_time_s / speed - time.monotonic(), 0))
        rate_deg_s = min(max(yaw.yaw_rate_deg_s * speed, -MAX_RATE_DEG_S), MAX_RATE_DEG_S)
        client.send_attitude(yaw.yaw_deg, rate_deg_s, time_s=log_time_s)


def _bridge(samples: Iterable[Yaw], client: Client) -> None:
    """Outlives the service, which may start later or restart."""
    reached = True
    for yaw in samples:
        try:
            client.send_attitude(yaw.yaw_deg, yaw.yaw_rate_deg_s)
        except BeamctlError as error:
            if reached:
                _say(f"{error}; trying again")
            reached = False
        else:
            if not reached:
                _say("the service is back")
            reached = True
