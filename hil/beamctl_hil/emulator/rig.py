"""A device behind a faulty cable. It does no I/O and keeps no clock, so a seeded run repeats."""

import random
from collections.abc import Callable

from beamctl.errors import InputError
from beamctl_drivers import events
from beamctl_drivers.events import Event
from beamctl_hil.emulator.device import Device
from beamctl_hil.emulator.faults import Faults, Schedule, outage_seconds
from beamctl_hil.emulator.line import Line


class Rig:
    """Time starts at zero. The device has its own power, so unplugged it runs on."""

    def __init__(
        self, device: Device, baud: int, faults: Faults, emit: Callable[[Event], None]
    ) -> None:
        self.plugged = True
        self._device, self._faults, self._emit = device, faults, emit
        self._rng = random.Random(faults.seed)
        self._to_device = Line(baud, faults.loss, faults.flip, self._rng)
        self._to_host = Line(baud, faults.loss, faults.flip, self._rng)
        self._just_booted = True
        self._schedule = Schedule(faults, self._rng)

    @property
    def backlog_bytes(self) -> int:
        return self._to_device.backlog_bytes + self._to_host.backlog_bytes

    @property
    def due_s(self) -> float:
        """When `advance` next has something to do."""
        watchdog_s = self._device.watchdog_due_ms / 1000
        return min(self._to_device.due_s, self._to_host.due_s, watchdog_s, self._schedule.due_s)

    def write(self, data: bytes, now_s: float) -> None:
        if self.plugged:
            self._to_device.put(data, now_s)

    def advance(self, now_s: float) -> bytes:
        """Run up to `now_s`, and return what has reached the host."""
        arrived = bytearray()
        while (at_s := self.due_s) <= now_s:
            if at_s == self._to_host.due_s:
                arrived += self._to_host.take()
            elif at_s == self._to_device.due_s:
                self._deliver(self._to_device.take(), at_s)
            elif at_s == self._schedule.due_s:
                self.obey(self._schedule.take(at_s), at_s)
            else:
                self._device.poll(round(1000 * at_s))
        return bytes(arrived)

    def obey(self, command: str, now_s: float) -> None:
        """Inject a fault. InputError if `command` is not one."""
        device = self._device
        match command.split():
            case ["fail" | "repair" as verb, word]:
                events.mark_element(device.failed, verb, word, device.identity.elements)
                self._emit(events.failed(device.failed))
            case ["unplug" | "replug" as verb]:
                self._plug(verb == "replug")
            case ["reset"]:
                self._just_booted = True
                self._to_host.clear()
                device.boot()
            case ["stall", word]:
                self._stall(outage_seconds(word), now_s)
            case _:
                raise InputError(f"unknown command {command!r:.40}")

    def calm(self) -> None:
        """Start no more stalls, resets or unplugs."""
        self._schedule.calm()

    def _plug(self, plugged: bool) -> None:
        self.plugged = plugged
        if not plugged:
            self._to_device.clear()
            self._to_host.clear()
        self._emit({"event": "replugged" if plugged else "unplugged"})

    def _stall(self, duration_s: float, now_s: float) -> None:
        self._to_device.stall(now_s + duration_s)
        self._to_host.stall(now_s + duration_s)
        self._emit({"event": "stalled", "duration_s": duration_s})

    def _deliver(self, data: bytes, now_s: float) -> None:
        if self._just_booted:
            # Held back until the host speaks, as opening the port would have discarded it.
            self._just_booted = False
            self._to_host.put(self._rng.randbytes(self._faults.boot_noise_bytes), now_s)
        for reply in self._device.poll(round(1000 * now_s), data):
            if self._rng.random() >= self._faults.ack_loss:
                self._to_host.put(reply, now_s)
