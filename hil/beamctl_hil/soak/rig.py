"""A service of the soak's own, on free loopback ports, with raw sockets to load it."""

import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import zmq

from beamctl.client import Client
from beamctl.errors import BeamctlError
from beamctl.protocol.wire import Message, unpack
from beamctl.settings import Settings, load_settings
from beamctl_hil.loop.process import Child
from beamctl_hil.soak.garbage import Frames

TIMEOUT_S = 30.0
# A first start may have to compile the kernels.
_START_TIMEOUT_S = 900.0
_SOCKETS = ("input", "output", "control")
Socket = zmq.Socket[bytes]


@contextmanager
def started(
    arguments: Sequence[str], directory: Path, **env: str
) -> Iterator[tuple[subprocess.Popen[bytes], float]]:
    """`python ARGUMENTS` once it has sent systemd's READY=1, and the seconds that this took."""
    (address := directory / "notify").unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(address))
        manager.settimeout(0.1)
        begun_s, env["NOTIFY_SOCKET"] = time.monotonic(), str(address)
        with closing(Child("process under test", directory, *arguments, env=env)) as child:
            while not _hears_ready(manager):
                child.check()
                if time.monotonic() - begun_s > _START_TIMEOUT_S:
                    raise BeamctlError("the process under test did not start")
            yield child.process, time.monotonic() - begun_s


def _hears_ready(manager: socket.socket) -> bool:
    try:
        return manager.recv(64) == b"READY=1"
    except TimeoutError:
        return False


def free_endpoints(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


def serve_arguments(directory: Path, overrides: Sequence[str] = ()) -> tuple[list[str], Settings]:
    """What follows `python` to start a service, and the settings that it will have."""
    endpoints = zip(_SOCKETS, free_endpoints(len(_SOCKETS)), strict=True)
    words = [f"sockets.{name}={endpoint}" for name, endpoint in endpoints]
    words += [f"safety.state_file={directory / 'state.json'}", *overrides]
    flags = [f"--set={word}" for word in words]
    return ["-m", "beamctl", "serve", *flags], load_settings(None, words)


class Rig:
    """Its own sockets drop nothing, so every message sent reaches the service."""

    def __init__(
        self, process: subprocess.Popen[bytes], settings: Settings, context: zmq.Context[Socket]
    ) -> None:
        self.process, self.settings, self._context = process, settings, context
        self._feed, self._designs = context.socket(zmq.XPUB), context.socket(zmq.SUB)
        self._feed.hwm = self._designs.hwm = 0
        self._designs.subscribe(b"design")
        self._feed.connect(settings.sockets.input)
        self._designs.connect(settings.sockets.output)
        # The service's subscription and its latest design show that both ways are open.
        if not all(each.poll(round(TIMEOUT_S * 1000)) for each in (self._feed, self._designs)):
            raise BeamctlError("the service is ready, but its sockets do not answer")

    def send(self, frames: Frames) -> None:
        self._feed.send_multipart(frames)

    def receive(self, timeout_ms: int) -> Message | None:
        return unpack(self._designs.recv_multipart()[1]) if self._designs.poll(timeout_ms) else None

    def designs_until(self, doa_seq: int) -> Iterator[Message]:
        """Each design, up to the one that answers this update of the source `soak`."""
        deadline_s = time.monotonic() + TIMEOUT_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            if design := self.receive(100):
                yield design
                if (design["doa_source"], design["doa_seq"]) == ("soak", doa_seq):
                    return
        code = self.process.returncode
        raise BeamctlError(
            "the service hangs" if code is None else f"the service ended with {code}"
        )

    def client(self) -> Client:
        sockets = self.settings.sockets
        return Client(sockets.input, sockets.output, sockets.control, timeout_s=TIMEOUT_S)

    def add_deaf_subscriber(self) -> None:
        """One that takes a message or two off the network, and then nothing."""
        self._deaf = self._context.socket(zmq.SUB)
        self._deaf.hwm, self._deaf.rcvbuf = 1, 4096
        self._deaf.subscribe(b"")
        self._deaf.connect(self.settings.sockets.output)
        if not self._deaf.poll(round(TIMEOUT_S * 1000)):
            raise BeamctlError("a second subscriber got nothing from the service")

    def memory_mb(self, field: str = "VmRSS") -> float:
        """Resident memory now, or at its peak with `VmHWM`."""
        try:
            status = Path(f"/proc/{self.process.pid}/status").read_text()
            return int(re.findall(rf"{field}:\s*(\d+) kB", status)[0]) * 1024 / 1e6
        except (OSError, IndexError):
            raise BeamctlError("cannot read the service's memory from Linux's /proc") from None


@contextmanager
def open_rig(*overrides: str) -> Iterator[Rig]:
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamctl-soak-")))
        arguments, settings = serve_arguments(directory, overrides)
        process, _ = stack.enter_context(started(arguments, directory))
        context: zmq.Context[Socket] = zmq.Context()
        stack.callback(context.destroy, linger=0)
        yield Rig(process, settings, context)
