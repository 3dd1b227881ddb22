"""What the controller and a front-end driver say to each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from beamctl.model.results import code_samples

Link = Literal["up", "connecting", "down", "refused"]

HEARTBEAT_PERIOD_S = 0.1
WATCHDOG_S = 0.5


class _OnDemand:
    """A field that takes a matrix, or a function that makes it when it is first read."""

    def __get__(self, owner: object, _: type | None = None) -> NDArray[np.complex128]:
        if owner is None:
            raise AttributeError  # Tells `dataclass` that the field has no default.
        held = vars(owner)
        if callable(held["covariance"]):
            held["covariance"] = held["covariance"]()
        matrix: NDArray[np.complex128] = held["covariance"]
        return matrix

    def __set__(
        self, owner: object, value: NDArray[np.complex128] | Callable[[], NDArray[np.complex128]]
    ) -> None:
        vars(owner)["covariance"] = value


@dataclass(frozen=True, eq=False)
class Transmission:
    """One design to put on air: a mask of `M`, `M×L` codes and the `M×M` covariance.

    The arrays are shared with the controller, so nobody may write to them. The covariance may be
    given as a function, so that a large array's is only built for a driver that reads it.
    """

    seq: int
    mask: NDArray[np.int64]
    codes: NDArray[np.uint16]
    phase_bits: int
    covariance: _OnDemand = _OnDemand()
    power: float  # type: ignore[misc]  # mypy takes the descriptor above for a default

    @property
    def samples(self) -> NDArray[np.complex64]:
        """`mask[m] · sqrt(power / M) · exp(j2π · codes[m, l] / 2^phase_bits)`."""
        return code_samples(self.mask, self.codes, self.phase_bits, self.power).astype(np.complex64)


@dataclass(frozen=True, slots=True)
class Requirements:
    """What the settings ask of the device."""

    elements: int
    active: int
    phase_bits: int
    length: int
    power: float = 1.0

    @property
    def code_bytes(self) -> int:
        """The size of the active elements' codes, bit-packed."""
        return (self.active * self.length * self.phase_bits + 7) // 8

    @property
    def covariance_bytes(self) -> int:
        """The size of the active elements' covariance: its upper triangle, in complex64."""
        return self.active * (self.active + 1) // 2 * 8


@dataclass(frozen=True, slots=True)
class Capabilities:
    """What a device can do. None sets no limit.

    A device that `wants_covariance` makes its own waveforms. One with `continuous_phase` has no
    phase steps, so calibrated codes reach it at 16 bits instead of their own.
    """

    elements: int | None = None
    rf_chains: int | None = None
    phase_bits: int | None = None
    code_memory_bytes: int | None = None
    wants_covariance: bool = False
    continuous_phase: bool = False
    max_phase_bits: int | None = None
    max_length: int | None = None
    max_power: float | None = None

    def mismatch(self, asked: Requirements) -> str:
        """Every way in which the device falls short, by setting; empty if it does not."""
        causes = []
        if self.elements not in (None, asked.elements):
            causes.append(
                f"array.elements is {asked.elements} but the device has {self.elements} elements"
            )
        if self.rf_chains is not None and asked.active > self.rf_chains:
            causes.append(
                f"array.active is {asked.active} but the device has {self.rf_chains} RF chains"
            )
        if not self.wants_covariance and self.phase_bits not in (None, asked.phase_bits):
            causes.append(
                f"waveform.phase_bits is {asked.phase_bits} "
                f"but the device has {self.phase_bits} phase bits"
            )
        for setting, value, most in (
            ("waveform.phase_bits", asked.phase_bits, self.max_phase_bits),
            ("waveform.length", asked.length, self.max_length),
            ("array.power", asked.power, self.max_power),
        ):
            if most is not None and value > most:
                causes.append(f"{setting} is {value:g} but the device takes at most {most:g}")
        size = asked.covariance_bytes if self.wants_covariance else asked.code_bytes
        if self.code_memory_bytes is not None and size > self.code_memory_bytes:
            what = "the covariance" if self.wants_covariance else f"waveform.length {asked.length}"
            causes.append(
                f"{what} with array.active {asked.active} needs {size} bytes "
                f"but the device has {self.code_memory_bytes} bytes of code memory"
            )
        return "; ".join(causes)


@dataclass(frozen=True, slots=True)
class Report:
    """A driver's account of its device. The defaults say that all is well.

    `busy` means that the device has not yet confirmed the last `transmit` or `mute`. A `link`
    other than "up" means that the device's state is unknown, and `detail` says why; once it is up
    again, the device is muted and then given the current design. A `detail` while it is up is
    shown as a warning. The next `poll` comes within
    `wait_s`, or sooner if `wake_fd` becomes readable.
    """

    link: Link = "up"
    busy: bool = False
    capabilities: Capabilities = Capabilities()
    failed: tuple[int, ...] = ()
    detail: str = ""
    counters: Mapping[str, int] = field(default_factory=dict)
    wait_s: float = HEARTBEAT_PERIOD_S
    wake_fd: int | None = None


@dataclass(frozen=True, slots=True)
class LinkState:
    """What the device has confirmed. `muted` is None while that is unknown.

    `confirmed_seq` is the last design that it latched, and stays through a mute or an outage.
    """

    link: Link = "connecting"
    muted: bool | None = None
    confirmed_seq: int | None = None
    failed: tuple[int, ...] = ()
    detail: str = ""
    counters: Mapping[str, int] = field(default_factory=dict)


class Driver(ABC):
    """A front end, registered in the entry-point group `beamctl.drivers`.

    The constructor's arguments are the driver's settings under `[frontend]`. It checks them and
    opens nothing. The other methods run on the front end's own thread and should return within
    tens of milliseconds. If one raises, the driver is closed, opened again and given the current
    state. From `open`, an `OSError` means that the device is absent, and a `BeamctlError` that
    the service must not start.

    A call that lasts 2 s (30 s for `open` and `close`) stops the service. Only then is the driver
    entered from a second thread, for a last `mute`.
    """

    corrects_phase_exactly: ClassVar[bool] = False
    """Whether the device takes any phase, so that calibration need not be rounded to a step."""

    @abstractmethod
    def open(self, requirements: Requirements) -> None:
        """Reach the device, without putting anything on air."""

    @abstractmethod
    def transmit(self, transmission: Transmission) -> None:
        """Put a design on air, whole or not at all. Never called while `poll` says busy."""

    @abstractmethod
    def mute(self) -> None:
        """Stop radiating, and abandon a design that is on its way."""

    @abstractmethod
    def close(self) -> None:
        """Release the device. Called once for each `open` that returned."""

    def heartbeat(self) -> None:  # noqa: B027
        """Feed the device's watchdog. Called every 0.1 s while the control loop is healthy."""

    def poll(self) -> Report:
        """Do pending I/O. By default a `transmit` or `mute` that returned counts as confirmed."""
        return Report()

    def max_rate_hz(self, requirements: Requirements) -> float | None:
        """The designs a second that the link can carry, if it has a limit. Does no I/O."""
        return None
