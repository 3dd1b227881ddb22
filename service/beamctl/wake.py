"""A way for one thread to wake another that waits on file descriptors."""

import os
from collections.abc import Callable
from contextlib import suppress


class Signal:
    """A flag that `select` can wait on: `fd` is readable from `set` until `clear`."""

    def __init__(self) -> None:
        self.fd, self._write_fd = os.pipe()
        os.set_blocking(self.fd, False)
        os.set_blocking(self._write_fd, False)

    def set(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._write_fd, b"\0")

    def clear(self) -> None:
        with suppress(BlockingIOError):
            os.read(self.fd, 1 << 16)

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        close(self.fd)
        close(self._write_fd)
