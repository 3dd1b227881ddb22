"""Somebody else's driver. It keeps what is on air in a file, and has a dead element."""

from dataclasses import dataclass
from pathlib import Path

from beamctl.frontend.interface import Capabilities, Driver, Report, Requirements, Transmission


@dataclass
class SpoolDriver(Driver):
    directory: str
    dead: int = 2

    def open(self, requirements: Requirements) -> None:
        self._asked = requirements
        self._put(b"")

    def transmit(self, transmission: Transmission) -> None:
        assert transmission.codes.shape == (self._asked.elements, self._asked.length)
        self._put(transmission.samples.T.tobytes())

    def mute(self) -> None:
        self._put(b"")

    def close(self) -> None:
        Path(self.directory, "closed").touch()

    def heartbeat(self) -> None:
        Path(self.directory, "heartbeat").touch()

    def poll(self) -> Report:
        limits = Capabilities(elements=8, rf_chains=6)
        return Report(capabilities=limits, failed=(self.dead,), counters={"spooled": 1})

    def max_rate_hz(self, requirements: Requirements) -> float:
        return 1e6 / requirements.code_bytes

    def _put(self, samples: bytes) -> None:
        staged = Path(self.directory, "staged.cf32")
        staged.write_bytes(samples)
        staged.replace(staged.with_stem("live"))
