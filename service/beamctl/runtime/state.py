"""The state file, which carries a mute, failed elements and live restrictions across a crash."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from beamctl.control.jobs import Latched
from beamctl.errors import InputError
from beamctl.files.atomic import write_atomic
from beamctl.files.text import printable, read_text
from beamctl.model.checks import MAX_ELEMENTS
from beamctl.settings.model import SafetySettings

VERSION = 1
_MAX_BYTES = 65_536


def state_path(safety: SafetySettings) -> Path:
    if safety.state_file:
        return Path(safety.state_file)
    if directories := os.environ.get("STATE_DIRECTORY"):
        return Path(directories.split(":")[0], "state.json")
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "beamctl", "state.json")


def read_state(path: Path, elements: int) -> Latched:
    """A file that is there but cannot be understood may have held a mute, so it is one."""
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return Latched()
    except OSError:
        pass  # Reading it names the cause.
    try:
        latched = _parse(path, read_text(path, max_bytes=_MAX_BYTES))
    except InputError as error:
        return Latched(True, (), f"the state file is unreadable: {error}")
    return latched._replace(
        failed=tuple(m for m in latched.failed if m < elements),
        absent=tuple(m for m in latched.failed if m >= elements),
    )


def write_state(path: Path, latched: Latched) -> None:
    """A file that could not be understood is first copied to `NAME.damaged`."""
    try:
        _parse(path, read_text(path, max_bytes=_MAX_BYTES))
    except InputError:
        if os.path.isfile(path):
            with suppress(OSError):
                shutil.copyfile(path, f"{path}.damaged")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    stored = {"version": VERSION, **latched._asdict(), "failed": latched.failed + latched.absent}
    del stored["absent"]
    write_atomic(path, json.dumps(stored).encode() + b"\n")


def _parse(path: Path, text: str) -> Latched:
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
    return Latched(muted, tuple(sorted(set(failed))), reason if muted else None, restrictions)
