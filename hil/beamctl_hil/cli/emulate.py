"""`beamctl-hil emulate`: a serial front end on a pseudo-terminal."""

import argparse
import math
import signal
import sys
from pathlib import Path

from beamctl.model.limits import MAX_ELEMENTS, MAX_PHASE_BITS
from beamctl.values import number, whole
from beamctl.wake import Signal
from beamctl_drivers.serial.driver import DEFAULT_BAUD, MAX_BAUD, MIN_BAUD
from beamctl_drivers.serial.messages import Identity
from beamctl_hil.emulator.device import Device
from beamctl_hil.emulator.rig import MAX_OUTAGE_S, Faults, Rig
from beamctl_hil.emulator.terminal import Commands, DeviceNode, EventLog, serve

_MAX_MEMORY_BYTES = 2**24
_MAX_NOISE_BYTES = 2**16
_LAST_FLUSH_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link", type=Path, required=True, metavar="PATH", help="the path for frontend.port"
    )
    parser.add_argument(
        "--commands",
        action="store_true",
        help="read faults from standard input: fail M, repair M, unplug, replug, reset, stall S",
    )
    add = parser.add_argument_group("device").add_argument
    add("--elements", type=int, default=15, metavar="M", help="default: %(default)s")
    add("--rf-chains", type=int, metavar="N", help="default: one for each element")
    add("--phase-bits", type=int, default=6, metavar="B", help="default: %(default)s")
    add("--code-memory-bytes", type=int, default=2**21, metavar="N", help="default: %(default)s")
    add("--covariance", action="store_true", help="ask for the covariance instead of codes")
    add("--baud", type=int, default=DEFAULT_BAUD, help="the line's pace (default: %(default)s)")
    add = parser.add_argument_group("faults", "none by default").add_argument
    add("--loss", type=float, default=0, metavar="P", help="chance that a byte is lost")
    add("--flip", type=float, default=0, metavar="P", help="chance that a byte has a bit flipped")
    add("--ack-loss", type=float, default=0, metavar="P", help="chance that a reply is lost")
    add("--boot-noise-bytes", type=int, default=0, metavar="N", help="noise after each boot")
    for fault in ("stall", "reset", "unplug"):
        add(f"--{fault}-every-s", type=float, metavar="S", help=f"mean time between {fault}s")
    add("--outage-s", type=float, default=1, metavar="S", help="length of a stall or unplug (1)")
    add(
        "--dead-element",
        type=int,
        action="append",
        default=[],
        metavar="M",
        help="from 0; repeatable",
    )
    add("--seed", type=int, default=0, help="of the random faults (default: %(default)s)")


def run(args: argparse.Namespace) -> int:
    identity, log = _identity(args), EventLog()
    device = Device(identity, log.emit)
    device.failed = {whole(0, args.elements - 1)("--dead-element", m) for m in args.dead_element}
    rig = Rig(device, whole(MIN_BAUD, MAX_BAUD)("--baud", args.baud), _faults(args), log.emit)
    node, stop = DeviceNode(args.link), Signal()
    try:
        node.plug()
        for kind in (signal.SIGINT, signal.SIGTERM):
            signal.signal(kind, lambda *_: stop.set())
        log.emit({"event": "ready", "link": str(args.link), **identity._asdict()})
        serve(rig, node, log, Commands(sys.stdin.fileno() if args.commands else None), stop.fd)
    finally:
        node.unplug()
    log.flush(_LAST_FLUSH_S)
    return 0


def _identity(args: argparse.Namespace) -> Identity:
    elements = whole(2, MAX_ELEMENTS)("--elements", args.elements)
    rf_chains = elements if args.rf_chains is None else args.rf_chains
    return Identity(
        elements,
        whole(1, elements)("--rf-chains", rf_chains),
        whole(1, MAX_PHASE_BITS)("--phase-bits", args.phase_bits),
        args.covariance,
        whole(1, _MAX_MEMORY_BYTES)("--code-memory-bytes", args.code_memory_bytes),
    )


def _faults(args: argparse.Namespace) -> Faults:
    def interval_s(flag: str, value: float | None) -> float:
        return math.inf if value is None else number(0.01)(flag, value)

    return Faults(
        loss=number(0, 1)("--loss", args.loss),
        flip=number(0, 1)("--flip", args.flip),
        ack_loss=number(0, 1)("--ack-loss", args.ack_loss),
        boot_noise_bytes=whole(0, _MAX_NOISE_BYTES)("--boot-noise-bytes", args.boot_noise_bytes),
        stall_every_s=interval_s("--stall-every-s", args.stall_every_s),
        reset_every_s=interval_s("--reset-every-s", args.reset_every_s),
        unplug_every_s=interval_s("--unplug-every-s", args.unplug_every_s),
        outage_s=number(0, MAX_OUTAGE_S)("--outage-s", args.outage_s),
        seed=args.seed,
    )
