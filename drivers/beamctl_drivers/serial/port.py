"""A pyserial port that never blocks for long and fails only with the errors a driver may raise."""

import errno
import os
import termios
from contextlib import suppress
from importlib.util import find_spec

import serial

from beamctl.errors import BeamctlError, InputError

_WRITE_TIMEOUT_S = 0.25
_MAX_READ_BYTES = 4096


def check_name(name: str) -> None:
    scheme, is_url, _ = name.lower().partition("://")
    if not name or not name.isprintable():
        raise InputError(f"frontend.port must be a device path or a URL, not {name!r:.80}")
    if is_url and not (scheme.isalnum() and find_spec(f"serial.urlhandler.protocol_{scheme}")):
        raise InputError(f"frontend.port: pyserial knows no URL scheme {scheme!r:.40}")


class Port:
    """`fd` is None for the URL forms that have no descriptor to wait on."""

    def __init__(self, name: str, baud: int) -> None:
        # pyserial's RFC 2217 client refuses a write timeout; its socket has one of its own.
        write_timeout_s = None if name.lower().startswith("rfc2217:") else _WRITE_TIMEOUT_S
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=0, write_timeout=write_timeout_s, exclusive=True
            )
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
        # Closing a terminal waits for its output to drain, which on a dead line takes 30 s.
        if self.fd is not None and os.isatty(self.fd):
            with suppress(termios.error):
                self._serial.reset_output_buffer()
        self._serial.close()
