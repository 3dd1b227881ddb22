"""`beamctl mavlink`: publish the platform's attitude from an autopilot or from its log."""

import argparse
import os
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

from beamctl.cli import connection
from beamctl.cli.bridges.autopilot.attitude import Pose
from beamctl.cli.bridges.relay import SPEED, Notices, forward, live_age_s, paced, reopening
from beamctl.client import Client
from beamctl.errors import import_extra
from beamctl.protocol.inbound import MAX_RATE_DEG_S
from beamctl.values import number, whole

_LOG_SUFFIXES = (".tlog", ".bin", ".log", ".ulg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a connection (udpin:127.0.0.1:14550, tcp:HOST:PORT, /dev/ttyACM0) "
        "or a log (.tlog, DataFlash .bin or .log, or PX4 .ulg)",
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
        "--signing-key",
        metavar="FILE",
        help="sign what is sent and accept only signed messages; FILE holds the passphrase, "
        "or the key as 64 hex digits",
    )
    parser.add_argument(
        "--delay-ms",
        type=float,
        default=0.0,
        help="the live link's least delay, which time stamps cannot show (default 0)",
    )
    parser.add_argument(
        "--speed", type=float, default=1.0, help="play a log this many times faster (default 1)"
    )
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    speed = SPEED("--speed", args.speed)
    rate_hz = number(0, 1000)("--rate-hz", args.rate_hz)
    delay_s = number(0, 10_000)("--delay-ms", args.delay_ms) / 1e3
    baud = whole(1, 10**8)("--baud", args.baud)
    system = None if args.system is None else whole(1, 255)("--system", args.system)
    os.environ.setdefault("MAVLINK20", "1")  # The MAVLink 2 parser reads both versions.
    import_extra("pymavlink.mavutil", "mavlink", "beamctl mavlink")
    from beamctl.cli.bridges.autopilot.live import Autopilot, read_signing_key
    from beamctl.cli.bridges.autopilot.logs import read_log

    key = read_signing_key(args.signing_key) if args.signing_key else None
    path, notices = Path(args.source), Notices("mavlink")

    def send_live(pose: Pose) -> None:
        _send(client, pose, age_s=live_age_s(client, pose.age_s + delay_s))

    with connection.connect(args) as client:
        if os.path.isfile(path) or path.suffix.lower() in _LOG_SUFFIXES:
            poses = read_log(path, system, notices.say)
            client.wait_for_service()
            for time_s, pose in paced(((pose.time_s, pose) for pose in poses), speed):
                _send(client, pose, speed=speed, time_s=time_s)
            print(f"published {len(poses)} attitudes")
        else:
            autopilot = Autopilot(args.source, baud, rate_hz, system, key, notices)
            # pymavlink prints its complaints.
            with redirect_stdout(sys.stderr), suppress(KeyboardInterrupt):
                live = reopening(args.source, autopilot.open, notices)
                forward(live, send_live, notices)
    return 0


def _send(client: Client, pose: Pose, *, speed: float = 1.0, **timing: float) -> None:
    """The rates are scaled with the speed of play, so that they still predict the next pose."""
    rates = [min(max(rate * speed, -MAX_RATE_DEG_S), MAX_RATE_DEG_S) for rate in pose.rates_deg_s]
    yaw_deg, pitch_deg, roll_deg = pose.angles_deg
    client.send_attitude(
        yaw_deg,
        rates[0],
        pitch_deg=pitch_deg,
        pitch_rate_deg_s=rates[1],
        roll_deg=roll_deg,
        roll_rate_deg_s=rates[2],
        **timing,
    )
