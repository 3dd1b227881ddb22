"""A pyserial port that never blocks for long and fails only with the errors a driver may raise."""

import errno
import os
import termios
import time
from contextlib import suppress
from importlib.util import find_spec

import serial

from beamctl.errors import BeamctlError, InputError

_WRITE_TIMEOUT_S = 0.25
_DRAIN_TIMEOUT_S = 0.25
_DRAIN_POLL_S = 0.005
_MAX_READ_BYTES = 4096


def check_name(name: str) -> None:
    scheme, is_url, _ = name.lower().partition("://")
    if not name or not name.isprintable():
        raise InputError(f"frontend.port must be a device path or a URL, not {name!r:.80}")
    if is_url and not (scheme.isalnum() and find_spec(f"serial.urlhandler.protocol_{scheme}")):
        raise InputError(f"frontend.port: pyserial knows no URL scheme {scheme!r:.40}")


class Port:
    """`fd` is None for the URL forms that have no descriptor to wait on."""

    def __init__(self, name: str, baud: int, *lines_off: str) -> None:
        """`lines_off` may name "dtr" and "rts", which are otherwise asserted."""
        # pyserial's RFC 2217 client refuses a write timeout; its socket has one of its own.
        write_timeout_s = None if name.lower().startswith("rfc2217:") else _WRITE_TIMEOUT_S
        try:
            self._serial = serial.serial_for_url(
                name,
                baud,
                timeout=0,
                write_timeout=write_timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            self._serial.dtr, self._serial.rts = "dtr" not in lines_off, "rts" not in lines_off
            self._serial.open()
        except ValueError as error:
            raise BeamctlError(f"frontend.port {name}: {error}") from None
        except (OSError, termios.error) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EAGAIN, errno.EBUSY):
                raise BeamctlError(f"frontend.port {name} is in use by another process") from None
            raise OSError(f"cannot open {name}: {os.strerror(code) if code else error}") from None
        self.fd: int | None = None
        with suppress(OSError):
            self.fd = self._serial.fileno()

    def read(self) -> bytes:
        data: bytes = self._serial.read(_MAX_READ_BYTES)
        # Without a descriptor, pyserial hands over one byte a call.
        while self.fd is None and len(data) < _MAX_READ_BYTES and self._serial.in_waiting:
            if not (more := self._serial.read(_MAX_READ_BYTES)):
                break
            data += more
        return data

    def write(self, data: bytes) -> None:
        if data:
            self._serial.write(data)

    def close(self) -> None:
        if self.fd is not None and os.isatty(self.fd):
            with suppress(OSError, termios.error):
                self._drain()
        self._serial.close()

    def _drain(self) -> None:
        """Give a last mute time to leave. Closing would wait too, but for 30 s on a dead line."""
        deadline_s = time.monotonic() + _DRAIN_TIMEOUT_S
        while self._serial.out_waiting:
            if time.monotonic() > deadline_s:
                self._serial.reset_output_buffer()
                return
            time.sleep(_DRAIN_POLL_S)
