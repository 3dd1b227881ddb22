"""The bench's side of a front end: it hears what was latched, and injects faults."""

import json
import math
import os
import select
from pathlib import Path
from typing import Any, Protocol

import zmq

from beamctl.errors import BeamctlError
from beamctl.settings import Settings
from beamctl_hil.loop.process import Child

Event = dict[str, Any]
_START_TIMEOUT_S = 60.0


class Probe(Protocol):
    options: dict[str, str]
    """The `[frontend]` settings that connect the service to it."""

    def event(self, timeout_s: float) -> Event | None: ...

    def command(self, line: str) -> None: ...

    def close(self) -> None: ...


def open_probe(settings: Settings, directory: Path) -> Probe:
    if settings.frontend.driver == "serial":
        return _Emulator(settings, directory)
    return _Monitor(directory)


class _Monitor:
    """The simulated driver's monitor socket."""

    def __init__(self, directory: Path) -> None:
        self.options = {"monitor": f"ipc://{directory}/monitor"}
        self._socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.PAIR)
        self._socket.sndtimeo = math.ceil(1000 * _START_TIMEOUT_S)
        self._socket.bind(self.options["monitor"])

    def event(self, timeout_s: float) -> Event | None:
        if not self._socket.poll(math.ceil(1000 * timeout_s)):
            return None
        event: Event = json.loads(self._socket.recv())
        return event

    def command(self, line: str) -> None:
        try:
            self._socket.send_string(line)
        except zmq.Again:
            raise BeamctlError("the simulated front end has gone") from None

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


class _Emulator:
    """`beamctl-hil emulate`, as a device that fits the settings."""

    def __init__(self, settings: Settings, directory: Path) -> None:
        self.options = {"port": str(directory / "port")}
        flags = {
            "link": self.options["port"],
            "elements": settings.array.elements,
            "phase-bits": settings.waveform.phase_bits,
            "baud": settings.frontend.options.get("baud"),
        }
        words = [f"--{flag}={value}" for flag, value in flags.items() if value is not None]
        command = ("-m", "beamctl_hil", "emulate", "--commands", *words)
        self._child = Child("emulator", directory, *command, piped=True)
        stdin, stdout = self._child.process.stdin, self._child.process.stdout
        assert stdin is not None
        assert stdout is not None
        self._commands, self._events, self._unread = stdin, stdout, b""
        if self.event(_START_TIMEOUT_S) is None:
            self.close()
            raise BeamctlError("the emulator did not start")

    def event(self, timeout_s: float) -> Event | None:
        while b"\n" not in self._unread:
            if not select.select([self._events], [], [], timeout_s)[0]:
                return None
            if not (data := os.read(self._events.fileno(), 2**20)):
                self._child.process.wait()
                self._child.check()
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        event: Event = json.loads(line)
        return event

    def command(self, line: str) -> None:
        self._child.check()
        self._commands.write(f"{line}\n".encode())

    def close(self) -> None:
        self._child.close()
