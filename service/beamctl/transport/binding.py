"""Binds a ZeroMQ socket, or says why not. An endpoint in use is never taken over."""

import errno
import fcntl
import os
import socket as native
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import structlog
import zmq

from beamctl.errors import BeamctlError
from beamctl.settings.endpoints import to_bind

_CAUSES: dict[int | None, str] = {
    errno.EADDRINUSE: "it is already in use; is another service running?",
    errno.ENODEV: "give the address or the name of one of this machine's interfaces",
}


def bind(socket: zmq.Socket[bytes], endpoint: str, setting: str) -> None:
    socket.ipv6 = "://[" in endpoint
    try:
        with _claim(endpoint):
            socket.bind(to_bind(endpoint))
    except (zmq.ZMQError, OSError) as error:
        cause = _CAUSES.get(error.errno) or os.strerror(error.errno or errno.EINVAL)
        raise BeamctlError(f"{setting}: cannot bind {endpoint}: {cause}") from None
    if endpoint.startswith("ipc://@") and not socket.curve_server:
        structlog.get_logger().warning(
            "an abstract socket has no file permissions, so every user of this machine can "
            "connect: use a path, or keys",
            setting=setting,
        )


@contextmanager
def _claim(endpoint: str) -> Iterator[None]:
    """ZeroMQ binds an ipc path by deleting what is there, even a live socket or a file."""
    path = endpoint.removeprefix("ipc://")
    if path == endpoint or path.startswith("@"):
        yield
        return
    with ExitStack() as stack:
        with suppress(OSError):
            # Two services that start together take turns to look and bind.
            directory = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
            stack.callback(os.close, directory)
            fcntl.flock(directory, fcntl.LOCK_EX)
        if os.path.lexists(path):
            if not stat.S_ISSOCK(os.stat(path).st_mode):
                raise OSError(errno.EEXIST, path)
            with native.socket(native.AF_UNIX) as probe:
                probe.setblocking(False)
                if probe.connect_ex(path) != errno.ECONNREFUSED:
                    raise OSError(errno.EADDRINUSE, path)
        yield
