"""What the sockets and the loop add to a design, beside a bare pyzmq echo of the same sizes."""

import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import zmq

from beamctl.errors import BeamctlError
from beamctl.messages.wire import pack, unpack
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import echo
from beamctl_hil.bench.scenes import track
from beamctl_hil.loop.process import Child
from beamctl_hil.soak.rig import TIMEOUT_S, Socket, free_endpoints, open_rig

_BLOCK = 100  # the two take turns, so that both meet the same state of the machine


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
    updates = [
        pack({"v": 1, "seq": seq, "targets": [{"azimuth_deg": at} for at in scene.targets]})
        for seq, scene in enumerate(track(0, _BLOCK))
    ]
    with ExitStack() as stack:
        context: zmq.Context[Socket] = zmq.Context()
        stack.callback(context.destroy, linger=0)
        sockets = stack.enter_context(open_rig("design.budget_ms=1")).settings.sockets
        service = _Peer(context, sockets.input, sockets.output)
        service.join(updates[0])
        size, endpoints = len(service.exchange(updates[0])[1]), free_endpoints(2)
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(
            closing(Child("echo", directory, "-P", echo.__file__, *endpoints, str(size)))
        )
        bare = _Peer(context, *endpoints)
        bare.join(updates[0])
        service_s, echo_s = [], []
        for _ in trial.each(range(1 if trial.quick else 20)):
            for update in updates:
                seconds, answer = service.exchange(update)
                service_s.append(seconds - unpack(answer)["solve_ms"] / 1e3)
            echo_s += [bare.exchange(update)[0] for update in updates]
    return [
        Figure("service_less_solve_us", 1e6 * median(service_s)),
        Figure("echo_us", 1e6 * median(echo_s)),
        Figure("time_over_echo", median(service_s) / median(echo_s), "<", 3),
    ]
