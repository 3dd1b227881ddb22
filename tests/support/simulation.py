"""The whole of `beamctl serve` in this process, on virtual time, with a device to watch.

Only two things are not real: the device, and how long a solve takes.
"""

import gc
import math
import os
import signal
import sys
from dataclasses import dataclass

import msgpack
import zmq

from beamctl.errors import BeamctlError
from beamctl.frontend import registry
from beamctl.frontend.interface import WATCHDOG_S, Driver, Report
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.engine import Engine
from beamctl.runtime import run
from beamctl.settings import load_settings
from beamctl.wake import Signal
from support.virtual_time import VirtualTime, readable

SEEDS = range(int(os.environ.get("BEAMCTL_SAFETY_SEEDS", 1)))
# "At once" allows for a short solve, which the loop does not interrupt.
AT_ONCE_S = 0.025


class Device:
    """A transmitter with a watchdog. A design takes `latch_s` to reach the air."""

    def __init__(self, clock):
        self.clock, self.changed = clock, Signal()
        self.latch_s = 0.0
        self.plugged, self.failed = True, set()
        # Set to an exception that the driver's next call raises, or to make it block for ever.
        self.error, self.stuck = None, False
        self.silent_at_s = -math.inf
        self.coming = self._latched = None
        # The failed elements that the driver last told of, and since when.
        self.reported, self.reported_s = set(), -math.inf

    @property
    def on_air(self):
        self.catch_up()
        return self._latched if self.clock.now_s < self.silent_at_s else None

    def catch_up(self):
        if self.coming and self.clock.now_s >= self.coming[0]:
            self._latched, self.coming = self.coming[1], None

    def mute(self):
        self.coming = self._latched = None


@dataclass
class Cable(Driver):
    """The device's driver, written to docs/frontends.md."""

    device = None

    def open(self, requirements):
        self._reach().silent_at_s = self.device.clock.now_s + WATCHDOG_S
        self.device.mute()
        self._has_raised = False

    def transmit(self, transmission):
        self._reach().coming = self.device.clock.now_s + self.device.latch_s, transmission

    def mute(self):
        self._reach().mute()

    def heartbeat(self):
        device = self._reach()
        if device.clock.now_s < device.silent_at_s:
            device.silent_at_s = device.clock.now_s + WATCHDOG_S

    def poll(self):
        device = self._reach()
        if device.clock.now_s >= device.silent_at_s:
            raise OSError("the watchdog ended the session")
        device.changed.clear()
        device.catch_up()
        if device.reported != device.failed and not self._has_raised:
            device.reported, device.reported_s = set(device.failed), device.clock.now_s
        return Report(
            busy=bool(device.coming),
            failed=tuple(device.failed),
            wait_s=device.coming[0] - device.clock.now_s if device.coming else 0.1,
            wake_fd=device.changed.fd,
        )

    def close(self):
        pass

    def _reach(self):
        device = self.device
        if device.stuck:
            device.clock.wait(lambda: not device.stuck)
        if not device.plugged:
            raise OSError("unplugged")
        if error := device.error:
            device.error, self._has_raised = None, True
            raise error
        return device


class Simulation:
    """`designs` holds every design published since the last start, by `seq`.

    A solve takes all of the budget that it is given, unless it is woken, and does `work_ms` of
    real work. `solves` lists when each began, and `searched_s` adds up the idle search.
    """

    def __init__(self, monkeypatch, directory, *settings):
        self.state_file = directory / "state.json"
        self.settings = [
            *(f"sockets.{name}=ipc://{name}" for name in ("input", "output", "control")),
            *("array.elements=6", "array.active=4", "waveform.length=4", "log.level=error"),
            f"safety.state_file={self.state_file}",
            *settings,
        ]
        Engine(*_array_and_options(load_settings(None, self.settings)))  # Loads the kernels.
        self.clock = VirtualTime(monkeypatch)
        self.device = Device(self.clock)
        self.solver_fails, self.failures_in_a_row, self.short_solve_until_s = False, 0, 0.0
        self.solves, self.searched_s, self.work_ms = [], 0.0, 0.05
        self.observe = lambda until_s: None
        self.designs, self.replies, self.status = {}, [], None
        self.ended = "not started"
        self._sockets, self._handlers = {}, {}
        monkeypatch.chdir(directory)
        self._replace_the_outside(monkeypatch)
        self._replace_the_solvers_time(monkeypatch)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.ended, self.designs, self.status = None, {}, None
        self.failures_in_a_row, self.device.reported = 0, set()
        self.clock.spawn(self._serve)
        self.run(0)

    def stop(self):
        """SIGTERM."""
        self._handlers[signal.SIGTERM](signal.SIGTERM, None)
        while not self.ended:
            self.run(0.01)
        self.kill()

    def kill(self):
        """SIGKILL: nothing that the service does from now on reaches the device or the disk."""
        device, path = self.device, self.state_file
        stored = path.read_bytes() if path.exists() else None
        plugged, device.plugged, device.stuck, device.error = device.plugged, False, False, None
        self.clock.kill()
        device.plugged, self.ended = plugged, self.ended or "killed"
        path.unlink(missing_ok=True) if stored is None else path.write_bytes(stored)

    def run(self, seconds):
        self.clock.run(seconds, self._observe)

    def finish_short_solve(self):
        """So that the loop hears the next message at the moment that it is sent."""
        while self.clock.now_s < self.short_solve_until_s:
            self.run(0.001)

    def send(self, topic, **body):
        if not self.ended:
            socket = self._sockets["control" if topic == "command" else "input"]
            socket.getsockopt(zmq.EVENTS)  # Takes in the service's subscription.
            socket.send_multipart([topic.encode(), msgpack.packb({"v": 1, **body})])
        self.run(0)

    def command(self, name, **changes):
        """The reply, or None if the service ends first."""
        self.replies.clear()
        self.send("command", command=name, **changes)
        while not (self.replies or self.ended):
            self.run(0.005)
        return self.replies.pop() if self.replies else None

    def _serve(self):
        try:
            run.serve(load_settings(None, self.settings))
            self.ended = "stopped"
        except BeamctlError as error:
            self.ended = f"failed: {error}"
        finally:
            self._hang_up()

    def _observe(self, until_s):
        for socket in [self._sockets.get(name) for name in ("output", "control")]:
            while socket and not socket.closed and socket.getsockopt(zmq.EVENTS) & zmq.POLLIN:
                topic, body = socket.recv_multipart()
                message = msgpack.unpackb(body)
                if topic == b"design":
                    self.designs[message["seq"]] = message | {"time_s": self.clock.now_s}
                elif topic == b"status":
                    self.status = message
                elif topic == b"reply":
                    self.replies.append(message)
        self.observe(until_s)

    def _hang_up(self):
        while self._sockets:
            self._sockets.popitem()[1].close(0)

    def _replace_the_outside(self, monkeypatch):
        bind = zmq.Socket.bind

        def bind_in_process(socket, endpoint):
            name = endpoint.removeprefix("ipc://")
            bind(socket, f"inproc://{name}")
            kind = {"input": zmq.PUB, "output": zmq.SUB, "control": zmq.DEALER}[name]
            peer = self._sockets[name] = socket.context.socket(kind)
            peer.linger = 0
            if kind == zmq.SUB:
                peer.subscribe(b"")
            peer.connect(f"inproc://{name}")

        monkeypatch.setattr(zmq.Socket, "bind", bind_in_process)
        monkeypatch.setattr(Cable, "device", self.device)
        monkeypatch.setattr(registry, "_load", lambda name: (Cable, {}))
        monkeypatch.setattr(signal, "signal", self._handlers.__setitem__)
        monkeypatch.setattr(sys, "setswitchinterval", lambda seconds: None)
        monkeypatch.setattr(os, "fsync", lambda fd: None)
        for name in ("disable", "freeze", "collect"):
            monkeypatch.setattr(gc, name, lambda *_: None)

    def _replace_the_solvers_time(self, monkeypatch):
        clock, solve = self.clock, Engine.plan

        def spend(budget):
            began_s = clock.now_s
            clock.wait(lambda: readable(budget.wake_fds), budget.seconds)
            return clock.now_s - began_s

        def timed_solve(engine, goal, budget):
            self.solves.append(clock.now_s)
            if not budget.wake_fds:
                self.short_solve_until_s = clock.now_s + budget.seconds
            spend(budget)
            if self.solver_fails:
                self.failures_in_a_row += not readable(budget.wake_fds)
                raise BeamctlError("made to fail")
            self._slices, self.failures_in_a_row = 3, 0
            return solve(engine, goal, Budget(self.work_ms, repeatable=True))

        def timed_refine(engine, budget):
            self.searched_s += spend(budget)
            self._slices -= 1
            return self._slices > 0

        monkeypatch.setattr(Engine, "plan", timed_solve)
        monkeypatch.setattr(Engine, "refine", timed_refine)


def _array_and_options(settings):
    return settings.build_array(None), settings.build_options()
