"""What the sockets, the loop and the front end add to the time of a design."""

import json
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import numpy as np
import zmq

from beamctl.errors import BeamctlError
from beamctl.protocol.wire import pack, unpack
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import echo
from beamctl_hil.bench.measures import p99
from beamctl_hil.bench.scenes import track
from beamctl_hil.loop.process import Child
from beamctl_hil.scene import Scene
from beamctl_hil.soak.rig import TIMEOUT_S, Rig, Socket, free_endpoints, open_rig

_BLOCK = 100  # the peers take turns, so that all meet the same state of the machine
_BUDGET_S, _PERIOD_S = 1e-3, 2e-3


class _Peer:
    """A tracker's two sockets."""

    def __init__(self, context: zmq.Context[Socket], input_at: str, output_at: str) -> None:
        self._out, self._in = context.socket(zmq.PUB), context.socket(zmq.SUB)
        self._out.connect(input_at)
        self._in.subscribe(b"design")
        self._in.connect(output_at)
        self._in.rcvtimeo = round(1000 * TIMEOUT_S)

    def join(self, data: bytes) -> None:
        """Send until answers come: messages vanish until both subscriptions have arrived."""
        deadline_s, answers = time.monotonic() + TIMEOUT_S, 0
        while answers < 3:
            if time.monotonic() > deadline_s:
                raise BeamctlError("the process under test does not answer")
            self._out.send_multipart([b"doa", data])
            while self._in.poll(50):
                answers += bool(self._in.recv_multipart())

    def exchange(self, data: bytes) -> tuple[float, bytes]:
        while self._in.poll(0):
            self._in.recv_multipart()
        started = time.perf_counter()
        self._out.send_multipart([b"doa", data])
        _, answer = self._in.recv_multipart()
        return time.perf_counter() - started, answer


def round_trip(trial: Trial) -> list[Figure]:
    """Beside a bare pyzmq echo of the same sizes: paced like a tracker, and back to back.

    The client's core sleeps during a solve, and waking it adds latency that the echo does not
    pay. The busy echo, which spins for one budget before it answers, shows that cost alone.
    """
    updates = [
        pack({"v": 1, "seq": seq, "targets": [{"azimuth_deg": at} for at in scene.targets_deg]})
        for seq, scene in enumerate(track(0, _BLOCK))
    ]
    with ExitStack() as stack:
        context: zmq.Context[Socket] = zmq.Context()
        stack.callback(context.destroy, linger=0)
        rig = stack.enter_context(open_rig(f"design.budget_ms={1e3 * _BUDGET_S}"))
        service = _Peer(context, rig.settings.sockets.input, rig.settings.sockets.output)
        service.join(updates[0])
        size = len(service.exchange(updates[0])[1])
        bare, busy = (_echo(stack, context, size, busy_s) for busy_s in (0, _BUDGET_S))
        runs: dict[str, tuple[_Peer, float, Callable[[bytes], float]]] = {
            "paced_service": (service, _PERIOD_S, _solve_s),
            "paced_echo": (bare, _PERIOD_S, lambda _: 0),
            "service": (service, 0, _solve_s),
            "echo": (bare, 0, lambda _: 0),
            "busy_echo": (busy, 0, lambda _: _BUDGET_S),
        }
        times: dict[str, list[float]] = {name: [] for name in runs}
        for _ in trial.each(range(1 if trial.quick else 20)):
            for name, (peer, period_s, work_s) in runs.items():
                for update in updates:
                    seconds, answer = peer.exchange(update)
                    times[name].append(seconds - work_s(answer))
                    if period_s > seconds:
                        time.sleep(period_s - seconds)
    us = {name: 1e6 * median(seconds) for name, seconds in times.items()}
    return [
        *(Figure(f"{name}_us", value) for name, value in us.items()),
        Figure("paced_over_echo", us["paced_service"] / us["paced_echo"], "<", 3),
        Figure("back_to_back_over_echo", us["service"] / us["echo"], "<", 3),
        Figure("back_to_back_over_busy_echo", us["service"] / us["busy_echo"]),
    ]


def to_latch(trial: Trial) -> list[Figure]:
    """From sending an update until the `sim` device latches its design, at the default 10 ms.

    The targets move at 30°/s, so the service also designs by itself between updates. These come
    at random times, so that some meet such a design under way.
    """
    random, figures = np.random.default_rng(0), []
    for objective in ("gain", "pattern"):
        with ExitStack() as stack:
            context: zmq.Context[Socket] = zmq.Context()
            stack.callback(context.destroy, linger=0)
            device, (endpoint,) = context.socket(zmq.PAIR), free_endpoints(1)
            device.rcvtimeo = round(1000 * TIMEOUT_S)
            device.bind(endpoint)
            settings = f"frontend.monitor={endpoint}", f"design.objective={objective}"
            rig = stack.enter_context(open_rig(*settings))
            spent = []
            for seq, scene in enumerate(trial.each(track(0, 5 if trial.quick else 200))):
                time.sleep(random.uniform(0.005, 0.04))
                spent.append(_time_to_latch_s(rig, device, seq, scene))
        budgets = 1e3 * np.array(spent) / rig.settings.design.budget_ms
        figures.append(Figure(f"{objective}_median_budgets", float(np.median(budgets))))
        figures.append(Figure(f"{objective}_p99_budgets", p99(budgets), "<=", 1.2))
    return figures


def _time_to_latch_s(rig: Rig, device: Socket, seq: int, scene: Scene) -> float:
    targets = [{"azimuth_deg": at, "rate_deg_s": 30} for at in scene.targets_deg]
    update = pack({"v": 1, "source": "soak", "seq": seq, "targets": targets})
    while rig.receive(0) or (device.poll(0) and device.recv()):
        pass
    sent_s = time.perf_counter()
    rig.send([b"doa", update])
    *_, answer = rig.designs_until(seq)
    while json.loads(device.recv()).get("seq", 0) < answer["seq"]:
        pass
    return time.perf_counter() - sent_s


def _solve_s(answer: bytes) -> float:
    return float(unpack(answer)["solve_ms"] / 1e3)


def _echo(stack: ExitStack, context: zmq.Context[Socket], size: int, busy_s: float) -> _Peer:
    directory, endpoints = stack.enter_context(tempfile.TemporaryDirectory()), free_endpoints(2)
    arguments = ("-P", echo.__file__, *endpoints, str(size), str(busy_s))
    stack.enter_context(closing(Child("echo", Path(directory), *arguments)))
    peer = _Peer(context, *endpoints)
    peer.join(b"")
    return peer
