"""The state file, which carries a mute, failed elements and live restrictions across a crash."""

import json
import os
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import structlog

from beamctl.control.jobs import SavedState
from beamctl.errors import InputError
from beamctl.files.atomic import write_atomic
from beamctl.files.text import explained, printable, read_text
from beamctl.model.limits import MAX_ELEMENTS
from beamctl.runtime.worker import Worker
from beamctl.settings.model import SafetySettings
from beamctl.wake import Signal

VERSION = 1
_MAX_BYTES = 65_536
_RETRY_S = 5.0
_SLOW_S = 1.0
_CLOSE_WAIT_S = 2.0


def state_path(safety: SafetySettings) -> Path:
    if safety.state_file:
        return Path(safety.state_file)
    if directories := os.environ.get("STATE_DIRECTORY"):
        return Path(directories.split(":")[0], "state.json")
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "beamctl", "state.json")


def read_state(path: Path, elements: int) -> SavedState:
    """A file that is there but cannot be understood may have held a mute, so it is one."""
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return SavedState()
    except OSError:
        pass  # Reading it names the cause.
    try:
        saved = _parse(path, read_text(path, max_bytes=_MAX_BYTES))
    except InputError as error:
        return SavedState(True, (), f"the state file is unreadable: {error}")
    return saved._replace(
        failed=tuple(m for m in saved.failed if m < elements),
        absent=tuple(m for m in saved.failed if m >= elements),
    )


def write_state(path: Path, saved: SavedState) -> None:
    """A file that could not be understood is first copied to `NAME.damaged`."""
    try:
        _parse(path, read_text(path, max_bytes=_MAX_BYTES))
    except InputError:
        if os.path.isfile(path):
            with suppress(OSError):
                shutil.copyfile(path, f"{path}.damaged")
    with explained(path, "write"):
        path.parent.mkdir(parents=True, exist_ok=True)
    stored = {"version": VERSION, **saved._asdict(), "failed": saved.failed + saved.absent}
    del stored["absent"]
    write_atomic(path, json.dumps(stored).encode() + b"\n")


class StateWriter:
    """Keeps the file up to date from a thread, since a flush to an SD card can take a second.

    `error` says why the file is behind, if it is.
    """

    def __init__(self, path: Path, stored: SavedState, wake: Signal) -> None:
        self.error: str | None = None
        self._path = path
        self._written = stored
        self._retry_s = self._started_s = 0.0
        self._worker: Worker[None] = Worker("state", wake)

    def is_settled(self, saved: SavedState) -> bool:
        """Whether `saved` is in the file, or could not be put there."""
        return not self._worker.busy and saved == self._written

    def keep(self, saved: SavedState, now_s: float) -> None:
        if self._worker.is_done:
            self._note(self._worker.collect())
            self._retry_s = now_s + _RETRY_S
        if self._worker.busy:
            if now_s - self._started_s > _SLOW_S and not self.error:
                self._note(TimeoutError(f"{self._path} is still being written"))
            return
        if saved != self._written or (self.error and now_s >= self._retry_s):
            self._written, self._started_s = saved, now_s
            self._worker.start(partial(write_state, self._path, saved))

    def close(self, saved: SavedState) -> None:
        if saved != self._written or self.error:
            self._worker.start(partial(write_state, self._path, saved))
        self._worker.close(_CLOSE_WAIT_S)

    def _note(self, failure: Exception | None) -> None:
        error = failure and f"the state will not survive a restart: {failure}"
        if error and error != self.error:
            structlog.get_logger().error("cannot write the state file", reason=str(failure))
        self.error = error or None


def _parse(path: Path, text: str) -> SavedState:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is not valid JSON") from None
    if not isinstance(stored, dict) or stored.get("version") != VERSION:
        raise InputError(f"{path}: is not version {VERSION} of the format")
    muted, failed, reason = stored.get("muted"), stored.get("failed"), stored.get("reason")
    if not isinstance(muted, bool):
        raise InputError(f"{path}: muted must be true or false")
    if not isinstance(failed, list) or not all(
        type(m) is int and 0 <= m < MAX_ELEMENTS for m in failed
    ):
        raise InputError(f"{path}: failed must be a list of element numbers")
    if not isinstance(restrictions := stored.get("restrictions", {}), dict):
        raise InputError(f"{path}: restrictions must be a map of settings")
    reason = printable(reason, 500) if isinstance(reason, str) else "muted in the state file"
    return SavedState(muted, tuple(sorted(set(failed))), reason if muted else None, restrictions)
