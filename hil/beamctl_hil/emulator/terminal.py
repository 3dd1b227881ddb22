"""Runs a rig in real time, behind a pseudo-terminal."""

import os
import select
import tty
from contextlib import suppress
from pathlib import Path

from beamctl.errors import InputError
from beamctl_drivers import events
from beamctl_hil.emulator.console import Commands, EventLog
from beamctl_hil.emulator.rig import Rig

_BUFFER_BYTES = 4096
_LONGEST_SLEEP_S = 1.0


class DeviceNode:
    """`link` points to a pseudo-terminal while the device is plugged in."""

    def __init__(self, link: Path) -> None:
        self.fd: int | None = None
        self._link = link

    def plug(self) -> None:
        # Holding the other side open spares this side an error whenever the host closes it.
        self.fd, self._held_fd = os.openpty()
        tty.setraw(self._held_fd)
        os.set_blocking(self.fd, False)
        self._name = os.ttyname(self._held_fd)
        try:
            # The link of an emulator that was killed may be replaced, but nothing else.
            if self._target().rstrip("0123456789") == self._name.rstrip("0123456789"):
                if self._is_taken():
                    raise InputError(f"the link {self._link} is in use by another process")
                self._link.unlink()
            self._link.symlink_to(self._name)
        except OSError as error:
            raise InputError(f"cannot make the link {self._link}: {error.strerror}") from None

    def unplug(self) -> None:
        if self.fd is not None:
            if self._target() == self._name:
                self._link.unlink()
            os.close(self.fd)
            os.close(self._held_fd)
            self.fd = None

    def write(self, data: bytes) -> None:
        """Like a UART, it drops what the host has no room for."""
        if data and self.fd is not None:
            with suppress(BlockingIOError):
                os.write(self.fd, data)

    def _is_taken(self) -> bool:
        """Numbers are reused, so a terminal that is newer than the link is not the one it meant."""
        if self._target() == self._name or not self._link.exists():
            return False
        return self._link.stat().st_ctime_ns <= self._link.lstat().st_ctime_ns

    def _target(self) -> str:
        return os.readlink(self._link) if os.path.islink(self._link) else ""


def serve(rig: Rig, node: DeviceNode, log: EventLog, commands: Commands, stop_fd: int) -> None:
    """Run until `stop_fd` is readable."""
    while stop_fd not in (readable := _wait(rig, node, log, commands.fd, stop_fd)):
        now_s = log.now_s()
        node.write(rig.advance(now_s))
        if node.fd is not None and node.fd in readable:
            with suppress(BlockingIOError):
                rig.write(os.read(node.fd, _BUFFER_BYTES), now_s)
        _follow(rig, node)
        for command in commands.read() if commands.fd in readable else ():
            try:
                rig.obey(command, now_s)
            except InputError as error:
                log.emit(events.rejected(error))
            _follow(rig, node)
        log.flush()


def _wait(rig: Rig, node: DeviceNode, log: EventLog, *other_fds: int | None) -> list[int]:
    host_fd = node.fd if rig.backlog_bytes < _BUFFER_BYTES else None
    inputs = [fd for fd in (host_fd, *other_fds) if fd is not None]
    timeout_s = min(max(rig.due_s - log.now_s(), 0.0), _LONGEST_SLEEP_S)
    return select.select(inputs, [log.fd] if log.unwritten else [], [], timeout_s)[0]


def _follow(rig: Rig, node: DeviceNode) -> None:
    if not rig.plugged:
        node.unplug()
    elif node.fd is None:
        node.plug()
