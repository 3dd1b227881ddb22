"""Writes that leave the old file or the new one, even through a power cut."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from beamctl.files.text import Location, explained


def write_atomic(path: Location, data: bytes, *, mode: int | None = None) -> None:
    """Replace `path`, or the file that it links to, with `data`.

    Without `mode`, an existing file keeps its permissions and a new one follows the umask. A
    device or pipe, such as /dev/stdout, is written in place.
    """
    with explained(path, "write"):
        if _is_stream(path):
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        if mode is None and target.exists():
            mode = stat.S_IMODE(target.stat().st_mode)
        with _beside(target, mode) as (temporary, descriptor):
            with open(descriptor, "wb", closefd=False) as file:
                file.write(data)
            os.fsync(descriptor)
            temporary.replace(target)
        sync_directory(target.parent)


def check_writable(path: Location) -> None:
    """Raise now the InputError that `write_atomic` would raise after long work."""
    with explained(path, "write"):
        if not _is_stream(path):
            with _beside(Path(os.path.realpath(path)), None):
                pass


def sync_directory(directory: Path) -> None:
    """Make a new name durable, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_stream(path: Location) -> bool:
    if os.path.isdir(path):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _beside(target: Path, mode: int | None) -> Iterator[tuple[Path, int]]:
    """A new open file in `target`'s directory, removed afterwards unless it was renamed."""
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    descriptor = os.open(temporary, flags, 0o666 if mode is None else mode)
    try:
        if mode is not None:
            with suppress(PermissionError):  # FAT, as on an SD card, has no modes.
                os.fchmod(descriptor, mode)
        yield temporary, descriptor
    finally:
        os.close(descriptor)
        temporary.unlink(missing_ok=True)
