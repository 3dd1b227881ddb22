"""Directories that the bench writes into."""

from pathlib import Path

from beamctl.errors import InputError


def make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the directory: {error.strerror}") from None
