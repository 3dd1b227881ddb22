"""The `iio` driver: the codes in the cyclic transmit buffer of a pyadi-iio radio.

Three facts of ADI's DAC core (Linux's cf_axi_dds) shape it. A channel without a buffer plays its
tone generators, so their scales stay at zero. Disabling the generators selects zeros, even over
another client's buffer. And a cyclic buffer cannot be changed, only destroyed and made again.
"""

import difflib
import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from beamctl.errors import InputError
from beamctl.frontend.interface import Capabilities, Report, Requirements, Transmission
from beamctl.values import number, whole
from beamctl_drivers.pyadi.base import PyadiDriver, applying, try_each

# A sample of magnitude 1. Half of the DAC's range, which leaves its filters room to overshoot.
UNIT_COUNTS = 2**14
# The DMA engine moves whole words of its bus, so a buffer holds a multiple of this many samples.
_BUFFER_MULTIPLE = 16
_MAX_CHANNEL = 1023
_AD9361_MOST_ATTENUATION_DB = 89.75
_MOST_DIGITAL_ATTENUATION_DB = 40.0
_CARRIER_TOLERANCE = 1e-6
_RATE_TOLERANCE = 1e-4
# pyadi-iio's classes name these properties differently, and have one for each chip or channel.
_OSCILLATORS = re.compile(r"(tx\d?|trx)_lo(_chip_.)?")
_ATTENUATORS = re.compile(r"tx_hardwaregain(_chip_.)?_chan\d(_chip_.)?")
_TEST_TONES = re.compile(r"tx_(main|channel)_nco_test_tone_en")


@dataclass
class IioDriver(PyadiDriver):
    """`device` is the radio's class in pyadi-iio, and `channels[m]` the channel of element `m`.

    A carrier, sample rate or attenuation that is not given stays as the radio has it.
    """

    corrects_phase_exactly = True

    device: str
    carrier_hz: float | None = None
    sample_rate_hz: float | None = None
    attenuation_db: float | None = None
    channels: list[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._class = self._find_class()
        self._attenuators = self._properties(_ATTENUATORS)
        self._test_tones = self._properties(_TEST_TONES)
        self._is_ad9361 = issubclass(self._class, self._adi.ad9364)
        if self.carrier_hz is not None:
            number(1e3, 1e12)("frontend.carrier_hz", self.carrier_hz)
        if self.sample_rate_hz is not None:
            number(1e3, 1e11)("frontend.sample_rate_hz", self.sample_rate_hz)
        self._on_air = False
        self._counts = float(UNIT_COUNTS)
        if self.attenuation_db is not None:
            most = (
                _AD9361_MOST_ATTENUATION_DB if self._attenuators else _MOST_DIGITAL_ATTENUATION_DB
            )
            number(0, most)("frontend.attenuation_db", self.attenuation_db)
            if not self._attenuators:
                self._counts *= 10 ** (-self.attenuation_db / 20)
        if self.channels is not None:
            _check_channels(self.channels)

    def transmit(self, transmission: Transmission) -> None:
        samples = transmission.samples
        repeats = _BUFFER_MULTIPLE // math.gcd(samples.shape[1], _BUFFER_MULTIPLE)
        rows = np.zeros((self._channel_count, samples.shape[1] * repeats), np.complex64)
        rows[self._channels] = np.tile(np.rint(samples * self._counts), repeats)
        with self._talking():
            self._radio.tx_destroy_buffer()
            if not self._on_air:
                self._on_air = True
                self._attenuate()
            self._radio.tx(rows[0] if len(rows) == 1 else list(rows))

    def mute(self) -> None:
        self._on_air = False
        with self._talking():
            try:
                try_each(self._mute_steps())
            finally:
                self._radio.tx_destroy_buffer()
            self._check()

    def poll(self) -> Report:
        with self._talking():
            self._check_if_due()
        return self._report

    def _parts(self) -> list[str]:
        return [self._class.__name__]

    def _connect(self, cleanup: ExitStack) -> Any:
        self._radio = self._class(uri=self.uri)
        cleanup.callback(delattr, self, "_radio")
        cleanup.callback(self._radio.tx_destroy_buffer)
        # Not pyadi-iio's `dds_scales`, which misses the second DAC core of some radios.
        self._tones = [
            channel
            for device in self._radio.ctx.devices
            for channel in device.channels
            if channel.output
            and "altvoltage" in channel.id
            and {"raw", "scale"} <= {*channel.attrs}
        ]
        cleanup.callback(self._tones.clear)
        return self._radio.ctx

    def _configure(self, requirements: Requirements) -> None:
        radio = self._radio
        if not radio._complex_data:
            raise InputError(f"frontend.device {self.device} takes real samples, not I and Q")
        # Every channel is in the buffer, with zeros if unused: not every subset is allowed.
        self._channel_count = count = len(radio.tx_channel_names) // 2
        radio.tx_enabled_channels = list(range(count))
        radio.tx_cyclic_buffer = True
        self._channels = self.channels or list(range(min(requirements.elements, count)))
        if max(self._channels) >= count:
            raise InputError(
                f"frontend.channels has {max(self._channels)}, "
                f"but the radio's channels are 0 to {count - 1}"
            )
        if self.sample_rate_hz is not None:
            self._set_sample_rate(round(self.sample_rate_hz))
        if self.carrier_hz is not None:
            self._set_carrier(round(self.carrier_hz))
        elements = len(self._channels)
        self._report = Report(
            capabilities=Capabilities(elements, continuous_phase=True, max_power=elements),
            detail=self._caution(),
        )

    def _check(self) -> None:
        radio = self._radio
        # While a buffer plays, the generators' enables say nothing; their scales must still be 0.
        names = ("scale",) if self._on_air else ("scale", "raw")
        tones = [float(tone.attrs[name].value) for tone in self._tones for name in names]
        test_tones = [on for name in self._test_tones for on in _numbers(getattr(radio, name))]
        if any(tones + test_tones):
            raise OSError(f"a tone generator of {self.uri} reads back as on")
        if (wanted_db := self._wanted_attenuation_db()) is not None:
            for name in self._attenuators:
                if abs((gain_db := getattr(radio, name)) + wanted_db) > 0.25:
                    raise OSError(f"{name} reads back as {gain_db:g} dB, not {-wanted_db:g} dB")

    def _mute_steps(self) -> Iterator[Callable[[], object]]:
        for tone in self._tones:
            yield partial(setattr, tone.attrs["scale"], "value", "0")
        yield self._radio.tx_destroy_buffer
        for tone in self._tones:
            yield partial(setattr, tone.attrs["raw"], "value", "0")
        for name in self._test_tones:
            yield partial(self._set_all, name, 0)
        yield self._attenuate

    def _wanted_attenuation_db(self) -> float | None:
        """A muted AD9361 gets all that it has, against the leakage of its oscillator."""
        if self.attenuation_db is not None and self._is_ad9361 and not self._on_air:
            return _AD9361_MOST_ATTENUATION_DB
        return self.attenuation_db

    def _attenuate(self) -> None:
        if (wanted_db := self._wanted_attenuation_db()) is not None:
            for name in self._attenuators:
                setattr(self._radio, name, -float(wanted_db))

    def _set_sample_rate(self, rate_hz: int) -> None:
        """Most converters' rates are fixed by their FPGA image, and can only be checked."""
        names = self._properties(re.compile(r"(tx0?_)?sample_rate"))
        if not names:
            raise InputError(f"{self.device} has no sample rate: leave out frontend.sample_rate_hz")
        if getattr(self._class, names[0]).fset is not None:
            with applying("sample_rate_hz", rate_hz):
                setattr(self._radio, names[0], rate_hz)
        self._confirm("sample_rate_hz", names[0], rate_hz, _RATE_TOLERANCE)

    def _set_carrier(self, carrier_hz: int) -> None:
        names = self._properties(_OSCILLATORS)
        with applying("carrier_hz", carrier_hz):
            for name in names:
                setattr(self._radio, name, carrier_hz)
            if not names and hasattr(self._class, "tx_main_nco_frequencies"):
                names = ["tx_main_nco_frequencies"]
                self._set_all("tx_channel_nco_frequencies", 0)
                self._set_all(names[0], carrier_hz)
        if not names:
            raise InputError(f"{self.device} has no carrier to set: leave out frontend.carrier_hz")
        for name in names:
            self._confirm("carrier_hz", name, carrier_hz, _CARRIER_TOLERANCE)

    def _confirm(self, setting: str, name: str, wanted_hz: int, tolerance: float) -> None:
        for got_hz in _numbers(getattr(self._radio, name)):
            if not math.isclose(got_hz, wanted_hz, rel_tol=tolerance):
                raise InputError(
                    f"frontend.{setting} is {wanted_hz} but the radio stays at {got_hz:.0f}"
                )

    def _set_all(self, name: str, value: int) -> None:
        setattr(self._radio, name, [value] * len(_numbers(getattr(self._radio, name))))

    def _caution(self) -> str:
        if isinstance(self._radio, self._adi.FMComms5) and not (
            import_module("adi.fmcomms5").libad9361
        ):
            return "the two chips were not synchronised: install libad9361 and its Python binding"
        return ""

    def _properties(self, pattern: re.Pattern[str]) -> list[str]:
        names = filter(pattern.fullmatch, dir(self._class))
        return [name for name in names if isinstance(getattr(self._class, name), property)]

    def _find_class(self) -> Any:
        radios = {
            name.lower(): found
            for name, found in vars(self._adi).items()
            if isinstance(found, type) and hasattr(found, "tx_destroy_buffer")
        }
        if self.device.lower() not in radios:
            close = difflib.get_close_matches(self.device.lower()[:40], radios, n=1)
            hint = f"did you mean {radios[close[0]].__name__}?" if close else "try FMComms5"
            raise InputError(
                f"frontend.device {self.device!r:.40} is no transmitter of pyadi-iio; {hint}"
            )
        return radios[self.device.lower()]


def _check_channels(channels: object) -> None:
    if not isinstance(channels, (list, tuple)) or not channels:
        raise InputError("frontend.channels must be a list with a channel for each element")
    for m, channel in enumerate(channels):
        whole(0, _MAX_CHANNEL)(f"frontend.channels[{m}]", channel)
        if channel in channels[:m]:
            raise InputError(f"frontend.channels gives channel {channel} to two elements")


def _numbers(value: Any) -> list[float]:
    """pyadi-iio returns nothing, a number, a list, or a list for each chip, some as text."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [each for item in value for each in _numbers(item)]
    return [] if value is None else [float(value)]
