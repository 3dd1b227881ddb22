"""The faults that an emulated device can have, and when the random ones come."""

import math
import random
from dataclasses import dataclass

from beamctl.errors import InputError

MAX_OUTAGE_S = 3600.0


@dataclass(frozen=True)
class Faults:
    """On a serial line, `loss` and `flip` are probabilities for each byte, and `ack_loss` for each
    reply. `refusal` is the probability that iiod refuses a write.

    Stalls, resets and unplugs come at random, at the mean intervals given. A stall or an unplug
    lasts `outage_s`.
    """

    loss: float = 0.0
    flip: float = 0.0
    ack_loss: float = 0.0
    boot_noise_bytes: int = 0
    refusal: float = 0.0
    stall_every_s: float = math.inf
    reset_every_s: float = math.inf
    unplug_every_s: float = math.inf
    outage_s: float = 1.0
    seed: int = 0


class Schedule:
    """The stalls, resets and unplugs to come, as commands. Time starts at zero."""

    def __init__(self, faults: Faults, rng: random.Random) -> None:
        self._outage_s, self._rng = faults.outage_s, rng
        self._intervals_s = {
            f"stall {faults.outage_s}": faults.stall_every_s,
            "reset": faults.reset_every_s,
            "unplug": faults.unplug_every_s,
        }
        self._planned_s = {command: self._draw_s(command) for command in self._intervals_s}

    @property
    def due_s(self) -> float:
        return min(self._planned_s.values())

    def take(self, now_s: float) -> str:
        """The command that is due. Its next time is planned."""
        command = min(self._planned_s, key=self._planned_s.__getitem__)
        over_s = now_s if command == "reset" else now_s + self._outage_s
        self._planned_s[command] = over_s + self._draw_s(command)
        if command == "unplug":
            self._planned_s["replug"] = over_s
        return command

    def calm(self) -> None:
        """Start no more stalls, resets or unplugs."""
        self._planned_s.update(dict.fromkeys(self._intervals_s, math.inf))

    def _draw_s(self, command: str) -> float:
        mean_s = self._intervals_s.get(command, math.inf)
        return mean_s if mean_s == math.inf else self._rng.expovariate(1 / mean_s)


def outage_seconds(word: str) -> float:
    try:
        if 0 <= (seconds := float(word)) <= MAX_OUTAGE_S:
            return seconds
    except ValueError:
        pass
    raise InputError(f"a stall lasts from 0 to {MAX_OUTAGE_S:g} seconds, not {word!r:.40}")
