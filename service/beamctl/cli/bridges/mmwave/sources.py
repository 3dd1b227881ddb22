"""Frames from a capture, or from the sensor's data port."""

import errno
import os
import termios
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import serial

from beamctl.cli.bridges.mmwave.frames import Frame
from beamctl.cli.bridges.mmwave.stream import FrameStream
from beamctl.cli.bridges.relay import Notices, locked
from beamctl.errors import InputError
from beamctl.files.text import explained

_READ_BYTES = 65536
_POLL_S = 0.02
_SILENT_AFTER_S = 3.0
# After a longer wait for the service, what the port holds is too old to aim a beam by.
_STALE_AFTER_S = 1.0
_REPORT_EVERY_S = 10.0


def read_capture(path: Path, stream: FrameStream) -> Iterator[Frame]:
    with explained(path, "read"), path.open("rb") as file:
        while data := file.read1(_READ_BYTES):
            yield from stream.feed(data)
    yield from stream.feed(b"")
    stream.cut()
    if not stream.counts.frames:
        raise InputError(
            f"{path}: holds no whole mmWave frame ({stream.counts.damaged} damaged); it must be "
            "the data port's raw bytes, from SDK 3 or later, and not text or ADC samples"
        )


class DataPort:
    """The sensor's serial port, or a pyserial URL. Nothing is ever written to it."""

    def __init__(self, source: str, baud: int, stream: FrameStream, notices: Notices) -> None:
        self._source, self._baud, self._stream, self._notices = source, baud, stream, notices
        self._reported = 0, 0
        self._reported_s = -_REPORT_EVERY_S

    def open(self) -> Iterator[Frame]:
        """Open the port, and return its frames. Both raise OSError if the port fails."""
        with ExitStack() as stack:
            stack.enter_context(locked(self._source))
            try:
                port = serial.serial_for_url(self._source, self._baud, timeout=_POLL_S)
            except ValueError as error:
                raise InputError(f"cannot open {self._source}: {error}") from None
            except (OSError, termios.error) as error:
                code = getattr(error, "errno", None)
                raise OSError(
                    code or errno.EIO, os.strerror(code) if code else str(error)
                ) from None
            stack.enter_context(closing(port))
            stack.callback(self._stream.cut)
            return self._read(port, stack.pop_all())

    def _read(self, port: serial.Serial, cleanup: ExitStack) -> Iterator[Frame]:
        heard_s = time.monotonic()
        with cleanup:
            while True:
                # A URL's port cannot say how much waits, so it is read for one poll.
                size = max(port.in_waiting, 1) if "://" not in self._source else _READ_BYTES
                for frame in self._stream.feed(port.read(size)):
                    heard_s = time.monotonic()
                    self._notices.state("source", "heard", f"reading frames from {self._source}")
                    yield frame
                    if time.monotonic() - heard_s > _STALE_AFTER_S:
                        self._discard(port)
                        heard_s = time.monotonic()
                        break
                self._report(heard_s)

    def _discard(self, port: serial.Serial) -> None:
        self._stream.skip()
        try:
            port.reset_input_buffer()
        except termios.error as error:
            raise OSError(*error.args) from None

    def _report(self, heard_s: float) -> None:
        now_s, counts = time.monotonic(), self._stream.counts
        if now_s - heard_s > _SILENT_AFTER_S:
            self._notices.state(
                "source",
                "silent",
                f"no frames from {self._source}: is it the data port, at {self._baud} baud, "
                "and has the sensor been configured and started?",
            )
        losses = counts.damaged, counts.missing
        if losses != self._reported and now_s - self._reported_s >= _REPORT_EVERY_S:
            self._reported, self._reported_s = losses, now_s
            self._notices.say(f"so far {counts}")
