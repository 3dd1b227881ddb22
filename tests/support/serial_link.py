"""The real supervisor and serial driver, joined to the emulator in memory on a simulated clock."""

import math
import subprocess
from types import SimpleNamespace

import numpy as np

from beamctl.frontend.supervisor import Order, Supervisor
from beamctl_drivers.serial import driver as driver_module
from beamctl_drivers.serial.messages import Identity
from beamctl_hil.emulator.device import Device
from beamctl_hil.emulator.faults import Faults
from beamctl_hil.emulator.rig import Rig
from support.frontends import DEFAULTS

IDENTITY = Identity(15, 10, 6, wants_covariance=False, code_memory_bytes=2048)


class RecordedDevice(Device):
    """Keeps its inputs and outputs in the notation of replay_board.c, so that C can repeat them."""

    def __init__(self, identity=IDENTITY, emit=lambda event: None):
        self.inputs, self.outputs, self._listener = [], [], emit
        super().__init__(identity, self._note)

    @property
    def is_muted(self):
        return not self._on_air

    def boot(self):
        self.inputs.append("boot")
        self._told_failed = set()
        super().boot()

    def poll(self, now_ms, data=b""):
        for element in self.failed ^ self._told_failed:
            self.inputs.append(f"fail {element} {int(element in self.failed)}")
        self._told_failed = set(self.failed)
        self.inputs.append(f"poll {now_ms % 2**32} {len(data)} {data.hex()}")
        return super().poll(now_ms, data)

    def _reply(self, request, status):
        reply = super()._reply(request, status)
        self.outputs.append(f"send {reply.hex()}")
        return reply

    def _note(self, event):
        self._listener(event)
        if event["event"] == "muted":
            self.outputs.append(f"muted {event['reason']}")
            return
        on = np.array(event["mask"]) == 1
        if "codes" in event:
            values = np.array(event["codes"], "<u2")[on]
        else:
            parts = [event["covariance"][part] for part in ("re", "im")]
            values = np.stack(parts, axis=-1).astype("<f4")[on][:, on]
        mask = "".join(map(str, event["mask"]))
        self.outputs.append(f"latched {event['seq']} {mask} {values.tobytes().hex()}")

    def assert_firmware_agrees(self, replay_board):
        arguments = [str(int(value)) for value in self.identity[:5]]
        result = subprocess.run(
            [replay_board, *arguments], input="\n".join(self.inputs), capture_output=True, text=True
        )
        assert (result.returncode, result.stderr) == (0, "")
        for ours, theirs in zip(self.outputs, result.stdout.splitlines(), strict=True):
            assert ours == theirs


class SimulatedLink:
    """It stands in for the control loop and for the port. `alive = False` stops the whole host."""

    fd = 0

    def __init__(self, patch, baud=921_600, faults=None, identity=IDENTITY, asked=DEFAULTS):
        self.now_s, self.alive, self.healthy = 0.0, True, True
        self.events, self.written = [], bytearray()
        self.device = RecordedDevice(identity, self._emit)
        self.rig = Rig(self.device, baud, faults or Faults(), self._emit)
        self.order = Order(asked)
        self._inbox, self._port_lost = b"", False
        patch.setattr(driver_module, "Port", self._open)
        patch.setattr(driver_module, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        patch.setattr(driver_module, "secrets", SimpleNamespace(randbits=lambda _: 0xFFF0))
        self.driver = driver_module.SerialDriver("simulated", baud)
        self.supervisor = Supervisor(self.driver)

    @property
    def state(self):
        return self.supervisor.state

    @property
    def last(self):
        """The latest latch or mute."""
        return next(e for e in reversed(self.events) if e["event"] in ("latched", "muted"))

    def submit(self, design):
        self.order = self.order._replace(transmission=design)

    def mute(self):
        self.order = self.order._replace(ticket=self.order.ticket + 1, transmission=None)

    def inject(self, command):
        self.rig.obey(command, self.now_s)

    def run(self, duration_s, until=lambda: False):
        """Returns the time that passed."""
        start_s, end_s = self.now_s, self.now_s + duration_s
        self._step_host()
        while self.now_s < end_s and not until():
            host_due_s = self.supervisor.due_s if self.alive else math.inf
            self.now_s = max(self.now_s + 1e-6, min(host_due_s, self.rig.due_s, end_s))
            self._inbox += self.rig.advance(self.now_s)
            if self._inbox or self.now_s >= host_due_s:
                self._step_host()
        return self.now_s - start_s

    def put_on_air(self, design):
        self.submit(design)
        took_s = self.run(60, lambda: self.state.confirmed_seq == design.seq)
        assert self.state.confirmed_seq == design.seq, self.state
        return took_s

    def _step_host(self):
        if self.alive:
            if self.healthy:
                self.order = self.order._replace(healthy_until_s=self.now_s + 0.3)
            self.supervisor.step(self.order, self.now_s)

    def _emit(self, event):
        self.events.append({**event, "time_s": self.now_s})
        if event["event"] == "unplugged":
            self._port_lost = True

    def _open(self, name, baud):
        if not self.rig.plugged:
            raise OSError("no such device")
        self._inbox, self._port_lost = b"", False
        return self

    def read(self):
        if self._port_lost:
            raise OSError("input/output error")
        data, self._inbox = self._inbox, b""
        return data

    def write(self, data):
        self.written += data
        self.rig.write(data, self.now_s)

    def close(self):
        pass
