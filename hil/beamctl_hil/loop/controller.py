"""The running service as a transmitter. On air is what its front end latched, and nothing else."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError
from beamctl.protocol.wire import Message
from beamctl_hil.loop.frontends import Event
from beamctl_hil.loop.service import Service
from beamctl_hil.loop.transmitter import Conditions, Emission, Post
from beamctl_hil.scenario.model import Scenario

_DESIGNS_KEPT = 256
_PATIENCE_S = 60.0
_POLL_S = 0.002


class RealTime:
    """The service on the wall clock. Nothing waits for it."""

    def __init__(self, scenario: Scenario, service: Service) -> None:
        self.latencies_ms: list[float] = []
        self.solve_ms: list[float] = []
        self.on_air: Emission | None = None
        self.charged_s = 0.0  # the scenario's time that a design takes, beyond the wall clock's
        self._scenario, self._client, self._probe = scenario, service.client, service.probe
        self._child = service.child
        self._designs: dict[int, Message] = {}
        self._sent_s: dict[int, float] = {}
        self._sent = {"doa": 0, "attitude": 0}
        self._latched_seq: int | None = None
        self._failed: frozenset[int] = frozenset()
        self._plugged = True
        self._read_output(0)  # Subscribes.
        self._settle()
        self._started_s = time.monotonic()

    def next_look(self, look: int) -> tuple[int, float]:
        """Wait for a look, and give its index and time. One that is already past is skipped."""
        look_s = self._scenario.script.look_s
        if look == 0:
            self._started_s = time.monotonic()
        self._wait_until(look * look_s)
        time_s = self._now_s()
        return max(look, int(time_s / look_s)), time_s

    def emission(self, now: Conditions) -> Emission | None:
        self._child.check()
        while self._read_output(0):
            pass
        return self.on_air

    def deliver(self, post: Post) -> None:
        self._wait_until(post.arrives_s)
        self._send(post, age_s=max(self._now_s() - post.measured_s, 0))

    def fail(self, failed: frozenset[int]) -> None:
        """Have the device report these elements dead."""
        for element in sorted(failed - self._failed):
            self._failed |= {element}
            self._command(f"fail {element}")

    def plug(self, plugged: bool) -> None:
        if plugged != self._plugged:
            self._plugged = plugged
            self._command("replug" if plugged else "unplug")

    def _command(self, line: str) -> None:
        self._probe.command(line)

    def _now_s(self) -> float:
        return time.monotonic() - self._started_s

    def _wait_until(self, time_s: float) -> None:
        while self._hear(max(time_s - self._now_s(), 0)):
            pass

    def _send(self, post: Post, **times_s: float) -> None:
        self._sent[post.topic] += 1
        if post.topic == "doa":
            self._sent_s[self._sent["doa"]] = time.monotonic()
            self._client.send(**post.body, seq=self._sent["doa"], **times_s)  # type: ignore[arg-type]
        else:
            self._client.send_attitude(**post.body, **times_s)

    def _hear(self, timeout_s: float) -> bool:
        """Take one event of the front end, if one comes in time."""
        event = self._probe.event(timeout_s)
        if event and event["event"] == "latched":
            self._latch(event, time.monotonic())
        elif event and event["event"] == "muted":
            self.on_air = self._latched_seq = None
        return event is not None

    def _latch(self, event: Event, heard_s: float) -> None:
        design = self._design(event["seq"])
        if (sent_s := self._sent_s.pop(design["doa_seq"], None)) is not None:
            self.latencies_ms.append(1000 * (heard_s - sent_s))
            self.solve_ms.append(design["solve_ms"])
        published = {**design, **design["waveform"], "power": self._scenario.settings.array.power}
        mask = np.array(event["mask"], dtype=bool)
        beams = len(design["targets"])
        self.on_air = Emission(self._samples(event), self._samples(published), mask, beams)
        self._latched_seq = event["seq"]

    def _samples(self, codes: dict[str, Any]) -> NDArray[np.complex128]:
        amplitudes = np.array(codes["mask"]) * math.sqrt(codes["power"] / len(codes["mask"]))
        turns = np.array(codes["codes"]) / 2 ** codes["phase_bits"]
        pulse = amplitudes[:, None] * np.exp(2j * np.pi * turns)
        return np.tile(pulse, self._scenario.script.receiver.pulses)

    def _design(self, seq: int) -> Message:
        for _ in self._patiently(f"design {seq} to be published"):
            if seq in self._designs:
                break
            self._read_output(_POLL_S)
        return self._designs[seq]

    def _read_output(self, timeout_s: float) -> bool:
        """Take one message of the service, if one comes in time."""
        match self._client.receive(timeout_s):
            case None:
                return False
            case ("reject", message):
                raise BeamctlError(f"the service rejected a message: {message['reason']}")
            case ("design", message):
                self._designs[message["seq"]] = message
                self._designs.pop(message["seq"] - _DESIGNS_KEPT, None)
        return True

    def _status(self) -> Message:
        """Empty if the service was too busy to answer."""
        try:
            return self._client.status()
        except BeamctlError:
            return {}

    def _settle(self) -> None:
        """Wait until all that was sent has had its whole effect, on air too."""
        for _ in self._patiently("the service to take what was sent"):
            if (status := self._status()) and self._has_digested(status):
                break
            self._hear(_POLL_S)
        if not (self._plugged or self._probe.falls_silent):
            return
        live = self._plugged and self._design(status["design_seq"])["mode"] != "muted"
        seq = status["design_seq"] if live else None
        for _ in self._patiently(f"the front end to {f'latch design {seq}' if live else 'mute'}"):
            if self._latched_seq == seq:
                break
            self._hear(_POLL_S)

    def _has_digested(self, status: Message) -> bool:
        frontend, counters = status["frontend"], status["counters"]
        if frontend["link"] == "refused":
            raise BeamctlError(f"the front end was refused: {frontend['detail']}")
        return bool(
            status["design_seq"]
            and not status["solving"]
            and counters["updates_received"] == self._sent["doa"]
            and counters["attitudes"] == self._sent["attitude"]
            and (frontend["link"] == "up") == self._plugged
            and (not self._plugged or self._failed <= set(status["array"]["failed"]))
        )

    def _patiently(self, what: str) -> Iterator[None]:
        """Go round until the caller breaks off. Raises if the service dies or takes too long."""
        patience_s = _PATIENCE_S + 2 * self._scenario.settings.design.budget_ms / 1000
        deadline_s = time.monotonic() + patience_s
        while time.monotonic() < deadline_s:
            yield
            self._child.check()
        raise BeamctlError(f"waited {patience_s:g} s for {what}")


class LockStep(RealTime):
    """The service on the scenario's clock, which stands still until each design is latched.

    A design is charged its whole budget, so a larger one buys a later beam as well as a better one.
    """

    def __init__(self, scenario: Scenario, service: Service) -> None:
        super().__init__(scenario, service)
        self.charged_s = scenario.settings.design.budget_ms / 1000

    def next_look(self, look: int) -> tuple[int, float]:
        return look, round(look * self._scenario.script.look_s, 9)

    def deliver(self, post: Post) -> None:
        self._send(post, time_s=post.arrives_s, age_s=post.arrives_s - post.measured_s)
        if post.topic == "doa" and self.on_air:
            self._hear(0.1)  # Asking for the status first would add to the latency.
        self._settle()

    def _command(self, line: str) -> None:
        super()._command(line)
        self._settle()
