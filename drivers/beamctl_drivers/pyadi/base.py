"""What the `iio` and `adar1000` drivers share: the connection, its errors and the read-backs."""

import errno
import hashlib
import socket
import time
import traceback
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from beamctl.errors import BeamctlError, InputError
from beamctl.frontend.interface import Driver, Requirements

# Short enough that a call which meets two timeouts is not taken for a stuck thread.
_TIMEOUT_MS = 600
_CHECK_PERIOD_S = 0.25
_LINK_ERRORS = (errno.ETIMEDOUT, errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.ENODEV)
# pyadi-iio raises a bare Exception with this text when libiio cannot connect.
_UNREACHABLE = "No device found"


def load_pyadi() -> ModuleType:
    try:
        return import_module("adi")
    except ModuleNotFoundError as error:
        cause = f"{error}: run pip install '.[iio]' in a checkout of beamctl"
    except Exception as error:
        cause = f"libiio did not load ({error}): it needs libiio 0.2x, Debian's libiio0"
    raise InputError(f"this driver needs the 'iio' extra; {cause}")


@dataclass
class PyadiDriver(Driver):
    """A device at libiio's `uri`. It has no watchdog, so its state is read back instead: after a
    mute, and four times a second. A difference is an OSError, which has it muted and reopened.
    """

    uri: str

    def __post_init__(self) -> None:
        # With no address, libiio would take whichever device it finds on the network.
        scheme, _, address = self.uri.partition(":")
        known = self.uri == "local:" or (scheme in ("ip", "usb", "serial") and address.strip())
        if not (known and self.uri.isascii() and self.uri.isprintable()):
            raise InputError(
                "frontend.uri must name one device, such as ip:192.168.2.1, usb:1.5.5 or local:, "
                f"not {self.uri!r:.80}"
            )
        self._adi = load_pyadi()

    @abstractmethod
    def _parts(self) -> Iterable[str]:
        """Names for what this driver takes over at `uri`, which no other process may hold."""

    @abstractmethod
    def _connect(self, cleanup: ExitStack) -> Any:
        """Make pyadi-iio's objects, and return their libiio context."""

    @abstractmethod
    def _configure(self, requirements: Requirements) -> None:
        """Apply the settings to the device, which is muted."""

    @abstractmethod
    def _check(self) -> None:
        """Raise OSError unless the device reads back as it was last set."""

    def open(self, requirements: Requirements) -> None:
        with ExitStack() as cleanup:
            for part in self._parts():
                cleanup.enter_context(_lock(f"{part} at {self.uri}"))
            try:
                with self._talking():
                    context = self._connect(cleanup)
                    self.mute()
                    self._configure(requirements)
                    context.set_timeout(_TIMEOUT_MS)
            except (OSError, BeamctlError):
                raise
            except Exception as error:
                if str(error) == _UNREACHABLE:
                    raise OSError(f"cannot reach {self.uri}") from None
                raise BeamctlError(
                    f"the device at {self.uri} is not the {', '.join(self._parts()):.200} "
                    f"that the settings name: {error!r:.200}"
                ) from None
            self._check_due_s = 0.0
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def _check_if_due(self) -> None:
        if time.monotonic() >= self._check_due_s:
            self._check()
            self._check_due_s = time.monotonic() + _CHECK_PERIOD_S

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # A buffer left in a traceback could outlive its context, and libiio would crash.
            traceback.clear_frames(error.__traceback__)
            if isinstance(error, OSError) and error.errno is not None:
                what = "lost" if error.errno in _LINK_ERRORS else "a request was refused by"
                raise OSError(f"{what} {self.uri}: {error.strerror}") from None
            raise


@contextmanager
def applying(setting: str, value: object) -> Iterator[None]:
    """Name the setting whose value the device or pyadi-iio refuses."""
    try:
        yield
    except KeyError as error:
        raise InputError(
            f"the device has no attribute {error} for frontend.{setting}: leave that setting out"
        ) from None
    except (OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.EINVAL, errno.ERANGE):
            raise
        raise InputError(f"the device refuses frontend.{setting} = {value}: {error}") from None


def try_each(steps: Iterable[Callable[[], object]]) -> None:
    """Take every step of a mute, even if the device refuses some; then raise the first error."""
    refusals = []
    for step in steps:
        try:
            step()
        except OSError as error:
            if error.errno in _LINK_ERRORS:
                raise
            refusals.append(error.errno)
    if refusals:
        raise OSError(refusals[0], "a part of the mute failed")


def _lock(name: str) -> socket.socket:
    """An abstract socket's name is freed when its process dies, and needs no writable path."""
    holder = socket.socket(socket.AF_UNIX)
    try:
        holder.bind("\0beamctl-" + hashlib.sha256(name.encode()).hexdigest())
    except OSError:
        holder.close()
        raise BeamctlError(f"{name} is in use by another process") from None
    return holder
