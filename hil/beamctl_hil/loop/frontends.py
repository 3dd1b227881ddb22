"""The bench's side of a front end: it hears what was latched, and injects faults."""

import json
import math
import os
import select
import time
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import zmq
from numpy.typing import NDArray

from beamctl import BeamctlError, Client
from beamctl.settings import Settings
from beamctl_drivers.pyadi.adar1000 import CHANNELS_A_CHIP, channels_of_elements
from beamctl_hil.loop.process import Child
from beamctl_hil.loop.recognition import Recogniser

Event = dict[str, Any]
DRIVERS = ("sim", "serial", "iio", "adar1000")
_START_TIMEOUT_S = 60.0
_POLL_S = 0.002


class Probe(Protocol):
    """Hears the events of a simulated or emulated front end, and gives it commands."""

    options: dict[str, Any]
    """The `[frontend]` settings that connect the service to it."""
    falls_silent: bool
    """Whether the device mutes itself when it is unplugged."""

    def event(self, timeout_s: float) -> Event | None: ...

    def command(self, line: str) -> None: ...

    def close(self) -> None: ...


def open_probe(settings: Settings, directory: Path) -> Probe:
    """`directory` is the run's own, and holds the `service_sockets` too."""
    if settings.frontend.driver == "sim":
        return _Monitor(directory)
    return (_Serial if settings.frontend.driver == "serial" else _Board)(settings, directory)


def service_sockets(directory: Path) -> dict[str, str]:
    return {name: f"ipc://{directory}/{name}" for name in ("input", "output", "control")}


def bench_options(settings: Settings, address: str = "ip:127.0.0.1") -> dict[str, Any]:
    """The driver's settings, pointed at an emulator that has enough channels for the array."""
    given, chips = settings.frontend.options, math.ceil(settings.array.elements / CHANNELS_A_CHIP)
    match settings.frontend.driver:
        case "serial":
            return {**given, "port": address}
        case "iio":
            return {"device": "ad9081", **given, "uri": address}
        case "adar1000":
            return {"chip_ids": [f"chip{n}" for n in range(chips)], **given, "uri": address}
    return dict(given)


class _Monitor:
    """The simulated driver's monitor socket."""

    falls_silent = True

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
    """`beamctl-hil emulate`, as a child process. `ready` is its event of that name."""

    def __init__(self, directory: Path, flags: dict[str, object]) -> None:
        words = [f"--{flag}={value}" for flag, value in flags.items() if value is not None]
        command = ("-m", "beamctl_hil", "emulate", "--commands", *words)
        self._child = Child("emulator", directory, *command, piped=True)
        stdin, stdout = self._child.process.stdin, self._child.process.stdout
        assert stdin is not None
        assert stdout is not None
        self._commands, self._events, self._unread = stdin, stdout, b""
        while (event := self._read(_START_TIMEOUT_S)) and event["event"] != "ready":
            pass
        if event is None:
            self._child.close()
            raise BeamctlError("the emulator did not start")
        self.ready = event

    def _read(self, timeout_s: float) -> Event | None:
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


class _Serial(_Emulator):
    """A serial front end that fits the settings."""

    falls_silent = True

    def __init__(self, settings: Settings, directory: Path) -> None:
        self.options = bench_options(settings, str(directory / "port"))
        flags = {
            "link": self.options["port"],
            "elements": settings.array.elements,
            "phase-bits": settings.waveform.phase_bits,
            "baud": self.options.get("baud"),
        }
        super().__init__(directory, flags)

    def event(self, timeout_s: float) -> Event | None:
        return self._read(timeout_s)


class _Board(_Emulator):
    """A radio or a beamformer behind the loopback daemon.

    Whatever it radiates that is no published design counts as silence. It cannot report a failed
    element, so the bench does that as an operator would.
    """

    def __init__(self, settings: Settings, directory: Path) -> None:
        options, elements = bench_options(settings), settings.array.elements
        self.falls_silent = settings.frontend.driver == "iio"
        if self.falls_silent:
            self._rows = options.get("channels") or list(range(elements))
            flags = {"device": options["device"], "channels": max(self._rows) + 1}
        else:
            labels, wiring = options["chip_ids"], options.get("element_map")
            self._rows = channels_of_elements(wiring, len(labels)) if wiring else range(elements)
            flags = {"device": "adar1000", "chip-ids": ",".join(labels)}
        self._recogniser, self._failed = Recogniser(settings), list(settings.array.failed)
        super().__init__(directory, flags | {"port": 0})
        self.options = bench_options(settings, self.ready["uri"])
        self._client = Client(*service_sockets(directory).values(), timeout_s=_START_TIMEOUT_S)
        self._samples: NDArray[np.complex128] | None = None
        self._seq: int | None = None

    def event(self, timeout_s: float) -> Event | None:
        """Samples may come before their design has been heard, so either can complete a latch."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            is_news = self._learn_designs()
            event = self._read(min(max(deadline_s - time.monotonic(), 0), _POLL_S))
            if event and event["event"] == "radiating":
                parts, is_news = event["samples"], True
                self._samples = (np.array(parts["re"]) + 1j * np.array(parts["im"]))[self._rows]
            elif event and event["event"] in ("muted", "tones"):
                self._samples, is_news = None, True
            if is_news:
                latched = None if self._samples is None else self._recogniser.latched(self._samples)
                if (seq := latched["seq"] if latched else None) != self._seq:
                    self._seq = seq
                    return latched or {"event": "muted"}
            if event is None and time.monotonic() >= deadline_s:
                return None

    def command(self, line: str) -> None:
        if line.startswith("fail "):
            self._failed.append(int(line.removeprefix("fail ")))
            self._client.set({"array.failed": sorted(set(self._failed))})
        else:
            super().command(line)

    def close(self) -> None:
        self._client.close()
        super().close()

    def _learn_designs(self) -> bool:
        learnt = False
        while received := self._client.receive(0):
            if received[0] == "design":
                self._recogniser.learn(received[1])
                learnt = True
        return learnt
