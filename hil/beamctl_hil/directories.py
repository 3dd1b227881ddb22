"""Places that the bench writes to."""

import os
from collections.abc import Sequence
from pathlib import Path

from beamctl.errors import InputError
from beamctl.files.atomic import check_writable
from beamctl.files.text import Location


def make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the directory: {error.strerror}") from None


def check_output(path: Location | None, inputs: Sequence[Location | None]) -> None:
    """Refuse, before the work, a file that cannot be written or that the command reads."""
    if not path:
        return
    if os.path.realpath(path) in map(os.path.realpath, filter(None, inputs)):
        raise InputError(f"{path}: is an input of this command; write to another file")
    check_writable(path)
