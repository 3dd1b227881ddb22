"""A device behind a faulty cable. It does no I/O and keeps no clock, so a seeded run repeats."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from beamctl.errors import InputError
from beamctl_drivers import events
from beamctl_drivers.events import Event
from beamctl_hil.emulator.device import Device
from beamctl_hil.emulator.line import Line

MAX_OUTAGE_S = 3600.0


@dataclass(frozen=True)
class Faults:
    """`loss` and `flip` are probabilities for each byte, and `ack_loss` for each reply.

    Stalls, resets and unplugs come at random, at the mean intervals given. A stall or an unplug
    lasts `outage_s`.
    """

    loss: float = 0.0
    flip: float = 0.0
    ack_loss: float = 0.0
    boot_noise_bytes: int = 0
    stall_every_s: float = math.inf
    reset_every_s: float = math.inf
    unplug_every_s: float = math.inf
    outage_s: float = 1.0
    seed: int = 0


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
        self._intervals_s = {
            f"stall {faults.outage_s}": faults.stall_every_s,
            "reset": faults.reset_every_s,
            "unplug": faults.unplug_every_s,
        }
        self._planned_s = {command: self._draw_s(command) for command in self._intervals_s}

    @property
    def backlog_bytes(self) -> int:
        return self._to_device.backlog_bytes + self._to_host.backlog_bytes

    @property
    def due_s(self) -> float:
        """When `advance` next has something to do."""
        watchdog_s = self._device.watchdog_due_ms / 1000
        return min(
            self._to_device.due_s, self._to_host.due_s, watchdog_s, *self._planned_s.values()
        )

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
            elif at_s in self._planned_s.values():
                self._run_planned(at_s)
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
                self._stall(_seconds(word), now_s)
            case _:
                raise InputError(f"unknown command {command!r:.40}")

    def calm(self) -> None:
        """Start no more stalls, resets or unplugs."""
        self._planned_s.update(dict.fromkeys(self._intervals_s, math.inf))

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

    def _run_planned(self, now_s: float) -> None:
        command = min(self._planned_s, key=self._planned_s.__getitem__)
        over_s = now_s if command == "reset" else now_s + self._faults.outage_s
        self._planned_s[command] = over_s + self._draw_s(command)
        if command == "unplug":
            self._planned_s["replug"] = over_s
        self.obey(command, now_s)

    def _draw_s(self, command: str) -> float:
        mean_s = self._intervals_s.get(command, math.inf)
        return mean_s if mean_s == math.inf else self._rng.expovariate(1 / mean_s)


def _seconds(word: str) -> float:
    try:
        if 0 <= (seconds := float(word)) <= MAX_OUTAGE_S:
            return seconds
    except ValueError:
        pass
    raise InputError(f"a stall lasts from 0 to {MAX_OUTAGE_S:g} seconds, not {word!r:.40}")
