"""The lock on a serial port, which the service's driver and every bridge take."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(source: str) -> Iterator[None]:
    """Holds pyserial's exclusive lock if `source` is a device. Take it before any port setting."""
    if not Path(source).is_char_device():
        yield
        return
    descriptor = os.open(source, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "it is in use by another process, such as the service's front end"
            raise OSError(errno.EBUSY, cause) from None
        yield
    finally:
        os.close(descriptor)
