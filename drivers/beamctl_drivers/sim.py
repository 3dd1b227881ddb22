"""A simulated front end that takes any design at once."""

from contextlib import suppress
from dataclasses import dataclass

import zmq

from beamctl.errors import BeamctlError, InputError
from beamctl.frontend.interface import Driver, Report, Requirements, Transmission
from beamctl.settings.endpoints import check_endpoint, is_loopback
from beamctl_drivers import events

_MAX_COMMAND_BYTES = 256
_MAX_COMMANDS_A_POLL = 64
_LINGER_MS = 200


@dataclass
class SimDriver(Driver):
    """`monitor` is the endpoint of a test bench's PAIR socket.

    The bench gets each latch and mute as JSON, and may send `fail M`, `repair M`, `unplug` and
    `replug`.
    """

    monitor: str | None = None

    def __post_init__(self) -> None:
        if self.monitor is not None and not is_loopback(
            check_endpoint("frontend.monitor", self.monitor)
        ):
            raise InputError(f"frontend.monitor must be ipc or loopback, not {self.monitor!r:.80}")
        self._bench: zmq.Socket[bytes] | None = None
        self._elements = 0
        self._failed: set[int] = set()
        self._on_air = False
        self._plugged = True

    def open(self, requirements: Requirements) -> None:
        self._elements = requirements.elements
        if self.monitor is not None:
            self._bench = zmq.Context().socket(zmq.PAIR)
            self._bench.maxmsgsize = _MAX_COMMAND_BYTES
            self._bench.ipv6 = "[" in self.monitor
            self._bench.linger = _LINGER_MS
            try:
                self._bench.connect(self.monitor)
            except zmq.ZMQError as error:
                self.close()
                raise BeamctlError(f"frontend.monitor: {error}") from None
        self._tell(events.muted("boot"))

    def transmit(self, transmission: Transmission) -> None:
        self._on_air = True
        if self._bench is not None:
            t = transmission
            self._tell(events.latched(t.seq, t.mask, t.codes, t.phase_bits, t.power))

    def mute(self) -> None:
        self._fall_silent("command")

    def poll(self) -> Report:
        if self._bench is None:
            return Report()
        self._take_commands(self._bench)
        return Report(
            link="up" if self._plugged else "down",
            detail="" if self._plugged else "unplugged by the test bench",
            failed=tuple(sorted(self._failed)),
            wake_fd=self._bench.fileno(),
        )

    def close(self) -> None:
        if self._bench is not None:
            self._bench.context.destroy()
            self._bench = None

    def _take_commands(self, bench: zmq.Socket[bytes]) -> None:
        for _ in range(_MAX_COMMANDS_A_POLL):
            was_plugged = self._plugged
            try:
                self._obey(bench.recv(zmq.NOBLOCK).decode(errors="replace"))
            except zmq.Again:
                return
            except InputError as error:
                self._tell(events.rejected(error))
            if was_plugged and not self._plugged:
                return  # Even the shortest outage must be reported, or nothing restores the design.

    def _obey(self, command: str) -> None:
        match command.split():
            case ["fail" | "repair" as verb, word]:
                events.mark_element(self._failed, verb, word, self._elements)
                self._tell(events.failed(self._failed))
            case ["unplug"]:
                self._plugged = False
                self._fall_silent("unplugged")
                self._tell({"event": "unplugged"})
            case ["replug"]:
                self._plugged = True
                self._tell({"event": "replugged"})
            case _:
                raise InputError(f"unknown command {command!r:.40}")

    def _fall_silent(self, reason: str) -> None:
        if self._on_air:
            self._on_air = False
            self._tell(events.muted(reason))

    def _tell(self, event: events.Event) -> None:
        if self._bench is not None:
            with suppress(zmq.Again):
                self._bench.send_json(event, zmq.NOBLOCK)
