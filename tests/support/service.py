"""A real `beamctl serve` process on sockets and a state file of its own."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from beamctl import BeamctlError, Client

# A first start may have to compile the solver.
START_TIMEOUT_S = 150
TIMEOUT_S = 30
BEAMCTL = (sys.executable, "-m", "beamctl")


def wait_for(condition, timeout_s=TIMEOUT_S):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.01)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Service:
    """`settings` are `section.key=value` words. `flags` lets a command find this service.

    `client_options` go to `Client`, and `command` replaces `python -m beamctl`.
    """

    def __init__(self, directory, *settings, env=None, client_options=None, command=BEAMCTL):
        self.directory = Path(directory)
        # A socket's path has a limit that pytest's directories can exceed.
        self._sockets = tempfile.mkdtemp(prefix="beamctl-")
        names = ("input", "output", "control")
        chosen = dict(word.split("=", 1) for word in settings)
        self.endpoints = {
            name: chosen.get(f"sockets.{name}", f"ipc://{self._sockets}/{name}") for name in names
        }
        self.state_file = Path(chosen.get("safety.state_file", self.directory / "state.json"))
        own = [f"sockets.{name}={endpoint}" for name, endpoint in self.endpoints.items()]
        words = [*own, f"safety.state_file={self.state_file}", *settings]
        self.flags = [part for word in words for part in ("--set", word)]
        self.log_file = self.directory / "service.log"
        self._env = {**os.environ, **(env or {})}
        self._command, self._client_options = command, client_options or {}
        self.process = self.client = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._sockets, ignore_errors=True)

    def start(self):
        """Returns once the service answers. It may be started again after `stop` or `kill`."""
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                [*self._command, "serve", *self.flags], stderr=log, env=self._env
            )
        self.client = self.connect(timeout_s=0.2)
        wait_for(self._answers, START_TIMEOUT_S)
        self.client.timeout_s = TIMEOUT_S
        return self

    def connect(self, **options):
        return Client(
            **{**self.endpoints, "timeout_s": TIMEOUT_S, **self._client_options, **options}
        )

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        if self.client:
            self.client.close()
        if self.process is None:
            return None
        self.process.terminate()
        try:
            return self.process.wait(TIMEOUT_S)
        finally:
            self.process.kill()

    def kill(self):
        self.process.kill()
        self.stop()

    def logs(self):
        lines = self.log_file.read_text().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{")]

    def receive(self, topic, condition=lambda _: True):
        """The next message on `topic` that meets `condition`."""
        deadline_s = time.monotonic() + TIMEOUT_S
        while time.monotonic() < deadline_s:
            got = self.client.receive(1)
            if got and got[0] == topic and condition(got[1]):
                return got[1]
        raise AssertionError(f"no such {topic} came:\n{self.log_file.read_text()}")

    def status_when(self, condition):
        return wait_for(lambda: condition(status := self.client.status()) and status)

    def _answers(self):
        assert self.process.poll() is None, f"the service ended:\n{self.log_file.read_text()}"
        try:
            return self.client.status()
        except BeamctlError:
            return None
