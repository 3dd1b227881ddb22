"""Designs to send, and devices that run as processes of their own."""

import json
import os
import subprocess
import sys
import threading
import tty
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from beamctl.frontend import contract
from beamctl.frontend.interface import Requirements
from beamctl.frontend.runner import FrontEnd
from support.service import wait_for

ROOT = Path(__file__).parents[2]
FIRMWARE = ROOT / "drivers" / "firmware"
DEFAULTS = Requirements(elements=15, active=10, phase_bits=6, length=64)


def random_design(seq, asked=DEFAULTS):
    return contract.random_design(seq, asked)


def radiated(event):
    """The samples of a board's event, a row for each channel, or None if it is silent."""
    if event["event"] == "muted":
        return None
    if event["event"] == "tones":
        return np.ones((1, 1))
    return np.array(event["samples"]["re"]) + 1j * np.array(event["samples"]["im"])


def is_design(event, design):
    return (
        event["event"] == "latched"
        and event["seq"] == design.seq
        and event["mask"] == design.mask.tolist()
        and event["codes"] == design.codes.tolist()
    )


def until(condition, front_end):
    """Wait for a condition, as the healthy control loop of `front_end`."""

    def check():
        front_end.beat()
        return condition()

    return wait_for(check)


@contextmanager
def started(driver, options, asked=DEFAULTS):
    front_end = FrontEnd(driver, options, asked, None)
    front_end.start()
    try:
        yield front_end
    finally:
        front_end.close()


class DeviceProcess:
    """A device behind `port`, whose JSON lines gather in `events`."""

    def __init__(self, port, process, stream):
        self.port, self.process, self.events = str(port), process, []
        self._reader = threading.Thread(target=self.events.extend, args=(map(json.loads, stream),))
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.terminate()
            self._reader.join()

    def command(self, text):
        self.process.stdin.write(text.encode() + b"\n")
        self.process.stdin.flush()

    def obey(self, text, answer):
        """Give a command, and wait for its event."""
        before = len(self.of_kind(answer))
        self.command(text)
        wait_for(lambda: len(self.of_kind(answer)) > before)

    @contextmanager
    def unplugged(self):
        self.obey("unplug", "unplugged")
        yield
        self.obey("replug", "replugged")

    @contextmanager
    def spoiling(self, command="refuse"):
        self.obey(command, "writes")
        yield
        self.obey("accept", "writes")

    def of_kind(self, *kinds):
        return [event for event in self.events if event["event"] in kinds]

    @property
    def last(self):
        """The latest event about what is on air."""
        return self.of_kind("latched", "radiating", "tones", "muted")[-1]


def emulator(link, *flags):
    return _emulate(link, "--link", link, *flags)


def board(name, *flags):
    """A radio or beamformer behind the loopback daemon. Its `port` is the URI."""
    device = _emulate(None, "--device", name, "--port=0", *flags)
    device.port = device.of_kind("ready")[0]["uri"]
    return device


def _emulate(link, *flags):
    command = [sys.executable, "-m", "beamctl_hil", "emulate", "--commands", *flags]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    device = DeviceProcess(link, process, process.stdout)
    wait_for(lambda: device.of_kind("ready") or process.poll() is not None)
    return device


@contextmanager
def firmware_board(program):
    board_fd, host_fd = os.openpty()
    tty.setraw(host_fd)
    process = subprocess.Popen([program], stdin=board_fd, stdout=board_fd, stderr=subprocess.PIPE)
    try:
        with DeviceProcess(os.ttyname(host_fd), process, process.stderr) as device:
            wait_for(lambda: device.events)
            yield device
            assert process.poll() is None
    finally:
        os.close(board_fd)
        os.close(host_fd)


def compile_firmware(board, directory):
    """Build `board` with the firmware, with warnings as errors and both sanitizers."""
    program = directory / board.stem
    warnings = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wvla", "-Werror"]
    sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    sources = [FIRMWARE / "beamctl_device.c", board]
    compiler = os.environ.get("CC", "cc")
    subprocess.run(
        [compiler, "-std=c99", *warnings, *sanitizers, "-I", FIRMWARE, *sources, "-o", program],
        check=True,
    )
    return program


def documented_block(page, marker):
    """The fenced block of a page under docs/ that holds `marker`."""
    blocks = (ROOT / "docs" / page).read_text().split("```")[1::2]
    (block,) = [block for block in blocks if marker in block]
    return block.split("\n", 1)[1]
