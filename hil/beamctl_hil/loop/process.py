"""A child process of the bench."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from beamctl.errors import BeamctlError
from beamctl.files.text import printable
from beamctl_hil.loop.tether import tethered

_STOP_TIMEOUT_S = 5
_SERVICE_MANAGER = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STATE_DIRECTORY")


class Child:
    """`python ARGUMENTS`, logging to a file. Ctrl-C reaches only the bench, which stops it."""

    def __init__(
        self,
        name: str,
        directory: Path,
        *arguments: str,
        piped: bool = False,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self._name, self._log = name, directory / f"{name}.log"
        stream = subprocess.PIPE if piped else subprocess.DEVNULL
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                tethered(*arguments),
                stdin=stream,
                stdout=stream,
                stderr=log,
                bufsize=0,
                process_group=0,
                env={k: v for k, v in os.environ.items() if k not in _SERVICE_MANAGER}
                | dict(env or {}),
            )

    def check(self) -> None:
        """Raise with its last words if it has ended."""
        if (code := self.process.poll()) is None:
            return
        lines = self._log.read_text(errors="replace").splitlines()
        cause = f": {printable(lines[-1], 400)}" if lines and code > 0 else ""
        raise BeamctlError(f"the {self._name} ended with exit code {code}{cause}")

    def close(self) -> None:
        with self.process:
            self.process.terminate()
            try:
                self.process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.process.kill()
