"""`beamctl-hil emulate`: a serial front end on a pseudo-terminal, or a board behind iiod."""

import argparse
import math
import signal
import sys
from contextlib import closing
from pathlib import Path

from beamctl.errors import InputError
from beamctl.files.text import read_text
from beamctl.model.limits import MAX_ELEMENTS, MAX_PHASE_BITS
from beamctl.values import number, whole
from beamctl.wake import Signal
from beamctl_drivers.pyadi.adar1000 import chip_labels
from beamctl_drivers.serial.driver import DEFAULT_BAUD, MAX_BAUD, MIN_BAUD
from beamctl_drivers.serial.messages import Identity
from beamctl_hil.emulator.console import Commands, EventLog
from beamctl_hil.emulator.device import Device
from beamctl_hil.emulator.faults import MAX_OUTAGE_S, Faults
from beamctl_hil.emulator.iio.board import Beamformer, Radio
from beamctl_hil.emulator.iio.daemon import HOST, Daemon
from beamctl_hil.emulator.iio.descriptions import BOARDS, describe
from beamctl_hil.emulator.rig import Rig
from beamctl_hil.emulator.terminal import DeviceNode, serve

_MAX_MEMORY_BYTES = 2**24
_MAX_NOISE_BYTES = 2**16
_MAX_DESCRIPTION_BYTES = 2**22
_LAST_FLUSH_S = 1.0
_IIOD_PORT = 30431
_BOARD_NAMES = {board.lower(): board for board in BOARDS}
_SERIAL_FLAGS = (
    *("elements", "rf_chains", "phase_bits", "code_memory_bytes", "covariance", "baud"),
    *("loss", "flip", "ack_loss", "boot_noise_bytes", "dead_element"),
)
_BOARD_FLAGS = ("port", "channels", "chip_ids", "description", "refusal")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--link", type=Path, metavar="PATH", help="a serial front end, at this frontend.port")
    add(
        "--device",
        type=lambda word: _BOARD_NAMES.get(word.lower(), word),
        choices=BOARDS,
        help="a board for the iio or adar1000 driver",
    )
    parser.add_argument(
        "--commands",
        action="store_true",
        help="read faults from standard input: fail M, repair M, unplug, replug, reset, stall S; "
        "for a board, also refuse [ATTRIBUTE], ignore [ATTRIBUTE] and accept",
    )
    add = parser.add_argument_group("serial front end").add_argument
    add("--elements", type=int, default=15, metavar="M", help="default: %(default)s")
    add("--rf-chains", type=int, metavar="N", help="default: one for each element")
    add("--phase-bits", type=int, default=6, metavar="B", help="default: %(default)s")
    add("--code-memory-bytes", type=int, default=2**21, metavar="N", help="default: %(default)s")
    add("--covariance", action="store_true", help="ask for the covariance instead of codes")
    add("--baud", type=int, default=DEFAULT_BAUD, help="the line's pace (default: %(default)s)")
    add = parser.add_argument_group("board").add_argument
    add("--port", type=int, default=_IIOD_PORT, help=f"on {HOST}; 0 picks one (%(default)s)")
    add("--channels", type=int, metavar="N", help="of an ad9081 (default: 4)")
    add("--chip-ids", metavar="A,B", help="labels of the ADAR1000 chips (default: csb1_chip1)")
    add("--description", metavar="FILE.xml", help="your board's own, with its attributes' values")
    add = parser.add_argument_group("faults", "none by default").add_argument
    add("--loss", type=float, default=0, metavar="P", help="chance that a byte is lost")
    add("--flip", type=float, default=0, metavar="P", help="chance that a byte has a bit flipped")
    add("--ack-loss", type=float, default=0, metavar="P", help="chance that a reply is lost")
    add("--boot-noise-bytes", type=int, default=0, metavar="N", help="noise after each boot")
    add("--refusal", type=float, default=0, metavar="P", help="chance that a board refuses a write")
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
    _refuse_idle_flags(args)
    log, stop = EventLog(), Signal()
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda *_: stop.set())
    commands = Commands(sys.stdin.fileno() if args.commands else None)
    (_run_board if args.device else _run_serial)(args, log, commands, stop.fd)
    log.flush(_LAST_FLUSH_S)
    return 0


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    add_arguments(parser := argparse.ArgumentParser())
    flags, needed = (_SERIAL_FLAGS, "--link") if args.device else (_BOARD_FLAGS, "--device")
    for flag in flags:
        if getattr(args, flag) != parser.get_default(flag):
            raise InputError(f"--{flag.replace('_', '-')} only applies with {needed}")


def _run_board(args: argparse.Namespace, log: EventLog, commands: Commands, stop_fd: int) -> None:
    if args.description:
        description = read_text(args.description, max_bytes=_MAX_DESCRIPTION_BYTES)
    else:
        channels = 4 if args.channels is None else args.channels
        labels = args.chip_ids and [label.strip() for label in args.chip_ids.split(",")]
        description = describe(
            args.device, whole(1, MAX_ELEMENTS)("--channels", channels), chip_labels(labels)
        )
    board = (Beamformer if args.device == "adar1000" else Radio)(description, log.emit)
    port = whole(0, 65535)("--port", args.port)
    with closing(Daemon(board, port, _faults(args), log.emit)) as daemon:
        board.boot()
        log.emit({"event": "ready", "uri": daemon.uri, "device": args.device})
        daemon.serve(log, commands, stop_fd)


def _run_serial(args: argparse.Namespace, log: EventLog, commands: Commands, stop_fd: int) -> None:
    identity = _identity(args)
    device = Device(identity, log.emit)
    device.failed = {whole(0, args.elements - 1)("--dead-element", m) for m in args.dead_element}
    rig = Rig(device, whole(MIN_BAUD, MAX_BAUD)("--baud", args.baud), _faults(args), log.emit)
    node = DeviceNode(args.link)
    try:
        node.plug()
        log.emit({"event": "ready", "link": str(args.link), **identity._asdict()})
        serve(rig, node, log, commands, stop_fd)
    finally:
        node.unplug()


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
        refusal=number(0, 1)("--refusal", args.refusal),
        stall_every_s=interval_s("--stall-every-s", args.stall_every_s),
        reset_every_s=interval_s("--reset-every-s", args.reset_every_s),
        unplug_every_s=interval_s("--unplug-every-s", args.unplug_every_s),
        outage_s=number(0, MAX_OUTAGE_S)("--outage-s", args.outage_s),
        seed=args.seed,
    )
