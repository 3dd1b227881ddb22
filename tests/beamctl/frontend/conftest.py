import math
import time

import pytest

from beamctl.frontend import runner
from beamctl.frontend.interface import Driver, Report


class Device(Driver):
    """Logs its calls. Each lasts `delays_s[name]`, and raises `errors[name]` once.

    `on_air` is what radiates. An instruction takes `confirm_s` to confirm, and `poll` returns
    `answer()`: by default a `Report` with the fields in `report`.
    """

    def __init__(self):
        self.calls, self.delays_s, self.errors, self.report = [], {}, {}, {}
        self.on_air, self.busy_until_s, self.confirm_s = None, -math.inf, 0.0

    def open(self, requirements):
        self._call("open")

    def transmit(self, transmission):
        self._call("transmit")
        self.on_air, self.busy_until_s = transmission, time.monotonic() + self.confirm_s

    def mute(self):
        self._call("mute")
        self.on_air, self.busy_until_s = None, time.monotonic() + self.confirm_s

    def heartbeat(self):
        self._call("heartbeat")

    def poll(self):
        self._call("poll")
        return self.answer()

    def answer(self):
        return Report(**{"busy": time.monotonic() < self.busy_until_s, **self.report})

    def close(self):
        self._call("close")

    @property
    def orders(self):
        """Its calls, without the routine ones."""
        return [call for call in self.calls if call not in ("poll", "heartbeat")]

    def _call(self, name):
        self.calls.append(name)
        if name in self.delays_s:
            time.sleep(self.delays_s[name])
        if name in self.errors:
            raise self.errors.pop(name)


@pytest.fixture
def device(monkeypatch):
    """A driver to watch and to spoil. Any `FrontEnd` that the test makes gets it."""
    made = Device()
    monkeypatch.setattr(runner, "make_driver", lambda *_: made)
    return made
