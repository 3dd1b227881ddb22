"""A board as iiod shows it: attributes and transmit buffers, and what they make it radiate.

The behaviour follows ADI's Linux drivers, cf_axi_dds and adar1000. It models no analogue part.
"""

import errno
import re
from collections.abc import Callable
from typing import NamedTuple
from xml.etree.ElementTree import ParseError, fromstring, tostring

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl_drivers import events
from beamctl_drivers.events import Event
from beamctl_drivers.pyadi.adar1000 import BEAM_STATES, CHANNELS_A_CHIP, MAX_GAIN_CODE, PHASE_BITS
from beamctl_drivers.pyadi.radio import UNIT_COUNTS

# libiio validates a description against the declaration that comes with it.
_DECLARATION = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED label CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY>
<!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED scale CDATA #IMPLIED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #IMPLIED filename CDATA #IMPLIED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #IMPLIED>
<!ELEMENT buffer-attribute EMPTY><!ATTLIST buffer-attribute name CDATA #IMPLIED>]>"""
_NUMBER = re.compile(r"\s*-?\d+(\.\d*)?")
_STEP_DEG = 360 / 2**PHASE_BITS


class Key(NamedTuple):
    """An attribute. `place` is as in a request: "", "DEBUG", "OUTPUT voltage0" and so on."""

    device: str
    place: str
    name: str


class Board:
    """Stores attributes, and emits an event whenever a write changes what is radiated.

    A request that the board refuses raises OSError.
    """

    def __init__(self, description: str, emit: Callable[[Event], None]) -> None:
        try:
            self._root = root = fromstring(description)
        except ParseError as error:
            raise InputError(f"the description is not XML: {error}") from None
        self._emit = emit
        # A real board's description names its address, which no client should be given.
        root.attrib = {"name": "network", "description": "an emulated board"}
        root[:] = root.findall("device")
        self._boot_values: dict[Key, str] = {}
        for device in root.iter("device"):
            places = [("", device, "attribute"), ("DEBUG", device, "debug-attribute")]
            places.append(("BUFFER", device, "buffer-attribute"))
            for channel in device.iter("channel"):
                place = f"{channel.get('type', '').upper()} {channel.get('id')}"
                places.append((place, channel, "attribute"))
            for place, parent, tag in places:
                for each in parent.findall(tag):
                    key = Key(device.get("id", ""), place, each.get("name", ""))
                    self._boot_values[key] = each.attrib.pop("value", "0")
        self.xml = (_DECLARATION + tostring(root, encoding="unicode")).encode()
        self._shown: Event | None = None

    def boot(self) -> None:
        self._values = dict(self._boot_values)
        self._shown = None
        self._show()

    def read(self, key: Key) -> str:
        if key not in self._values:
            raise OSError(errno.ENOENT, key.name)
        return self._values[key]

    def write(self, key: Key, value: str) -> None:
        self.read(key)
        limits = self._values.get(key._replace(name=f"{key.name}_available"), "")
        if found := re.fullmatch(r"\[(\S+) \S+ (\S+)\]", limits):
            # The AD9361's range of rates depends on its filter, so only the others are held to.
            is_within = float(found[1]) <= _number(value) <= float(found[2])
            if not is_within and key.name != "sampling_frequency":
                raise OSError(errno.EINVAL, key.name)
        self._values[key] = value
        self._written(key, value)
        if "bias" in key.name:
            self._emit({"event": "bias", "attribute": key.name, "value": value})
        self._show()

    def open_buffer(self, device: str, mask: int, *, cyclic: bool) -> None:
        raise OSError(errno.ENOSYS, device)

    def fill_buffer(self, data: bytes) -> None:
        raise OSError(errno.ENOSYS, "no buffer")

    def close_buffer(self) -> None:
        raise OSError(errno.ENOSYS, "no buffer")

    def _written(self, key: Key, value: str) -> None:
        """Carry out what a write does beyond storing its value."""

    def _state(self) -> Event:
        raise NotImplementedError

    def _show(self) -> None:
        if (state := self._state()) != self._shown:
            if state["event"] == "muted":
                self._emit(events.muted("command" if self._shown else "boot"))
            else:
                self._emit(state)
            self._shown = state

    def _get(self, device: str, place: str, name: str) -> float:
        return _number(self._values.get(Key(device, place, name), "0"))


class Radio(Board):
    """A DAC core plays its buffer, its tone generators, or zeros: whichever was chosen last."""

    def __init__(self, description: str, emit: Callable[[Event], None]) -> None:
        super().__init__(description, emit)
        scanned = "channel[@type='output']/scan-element"
        dacs = [device for device in self._root.iter("device") if device.findall(scanned)]
        if not dacs:
            raise InputError("the description has no device with a transmit buffer")
        self._dac, self._parts = dacs[0].get("id"), len(dacs[0].findall(scanned))
        keys = self._boot_values
        self._scales = [k for k in keys if k.name == "scale" and "OUTPUT altvoltage" in k.place]
        self._test_tones = [key for key in keys if key.name.endswith("nco_test_tone_en")]

    def boot(self) -> None:
        self._mask: int | None = None
        self._playing: Event | None = None
        self._toning = {
            key.device
            for key in self._scales
            if _number(self._boot_values.get(key._replace(name="raw"), "0"))
        }
        super().boot()

    def open_buffer(self, device: str, mask: int, *, cyclic: bool) -> None:
        if self._mask is not None:
            raise OSError(errno.EBUSY, device)
        if device != self._dac or not cyclic or not 0 < mask < 1 << self._parts:
            raise OSError(errno.EINVAL, device)
        self._mask = mask

    def fill_buffer(self, data: bytes) -> None:
        assert self._mask is not None
        enabled = [part for part in range(self._parts) if self._mask >> part & 1]
        if not data or len(data) % (2 * len(enabled)):
            raise OSError(errno.EINVAL, "not whole samples")
        parts = np.zeros((self._parts, len(data) // (2 * len(enabled))), np.complex128)
        parts[enabled] = np.frombuffer(data, "<i2").reshape(-1, len(enabled)).T
        self._playing = _radiating((parts[0::2] + 1j * parts[1::2]) / UNIT_COUNTS)
        # Channels that are not in the buffer get their tone generators.
        self._toning = set() if len(enabled) == self._parts else self._cores()
        self._show()

    def close_buffer(self) -> None:
        self._mask = self._playing = None
        self._toning = self._cores()
        self._show()

    def _cores(self) -> set[str]:
        return {key.device for key in self._scales}

    def _written(self, key: Key, value: str) -> None:
        if key.name == "raw":
            # One switch for the whole core, which every generator's `raw` shows.
            for scale in self._scales:
                if scale.device == key.device:
                    self._values[scale._replace(name="raw")] = value
            (self._toning.add if _number(value) else self._toning.discard)(key.device)
            if key.device == self._dac:
                self._playing = None

    def _state(self) -> Event:
        sources = [key for key in self._scales if key.device in self._toning] + self._test_tones
        if any(self._get(*key) for key in sources):
            return {"event": "tones"}
        return self._playing or {"event": "muted"}


class Beamformer(Board):
    """ADAR1000 chips. Their TR pins count as high, and their sequencers as being stepped."""

    def __init__(self, description: str, emit: Callable[[Event], None]) -> None:
        super().__init__(description, emit)
        self._chips = [key.device for key in self._boot_values if key.name == "tx_load_spi"]
        if not self._chips:
            raise InputError("the description has no ADAR1000")
        self._places = [f"OUTPUT voltage{n}" for n in range(CHANNELS_A_CHIP)]

    def boot(self) -> None:
        shape = (len(self._chips), CHANNELS_A_CHIP)
        self._working = np.zeros(shape, np.complex128)
        self._memory = np.zeros((*shape, BEAM_STATES), np.complex128)
        super().boot()

    def _written(self, key: Key, value: str) -> None:
        if key.name == "beam_pos_save" and key.place in self._places:
            fields = [_number(field) for field in value.split(",")]
            if len(fields) != 4 or not 0 <= fields[0] < BEAM_STATES:
                raise OSError(errno.EINVAL, key.name)
            where = self._chips.index(key.device), self._places.index(key.place), int(fields[0])
            self._memory[where] = _weight(*fields[2:])
        elif key.name == "tx_load_spi":
            chip = self._chips.index(key.device)
            self._working[chip] = [self._staged(chip, n) for n in range(CHANNELS_A_CHIP)]

    def _staged(self, chip: int, channel: int) -> complex:
        device, place = self._chips[chip], self._places[channel]
        if not self._get(device, "", "beam_mem_enable"):
            return _weight(*(self._get(device, place, name) for name in ("hardwaregain", "phase")))
        is_common = self._get(device, "", "common_mem_enable")
        source = ("", "static_tx_beam_pos_load") if is_common else (place, "beam_pos_load")
        return complex(self._memory[chip, channel, int(self._get(device, *source)) % BEAM_STATES])

    def _state(self) -> Event:
        rows = {
            CHANNELS_A_CHIP * chip + channel: self._sequence(chip, channel)
            for chip, device in enumerate(self._chips)
            if self._is_transmitting(device)
            for channel, place in enumerate(self._places)
            if not self._get(device, place, "powerdown")
        }
        length = max(map(len, rows.values()), default=0)
        samples = np.zeros((CHANNELS_A_CHIP * len(self._chips), length), np.complex128)
        for index, row in rows.items():
            samples[index] = np.resize(row, length)
        return _radiating(samples) or {"event": "muted"}

    def _is_transmitting(self, device: str) -> bool:
        def are_on(*names: str) -> bool:
            return all(self._get(device, "", name) for name in names)

        is_keyed = are_on("tr_source") or are_on("tx_en", "tr_spi")
        return is_keyed and are_on("tx_vga_enable", "tx_vm_enable", "tx_drv_enable")

    def _sequence(self, chip: int, channel: int) -> NDArray[np.complex128]:
        device = self._chips[chip]
        if self._get(device, "", "sequencer_enable") and self._get(device, "", "beam_mem_enable"):
            start, end = (
                int(self._get(device, self._places[0], f"sequence_{name}"))
                for name in ("start", "end")
            )
            return self._memory[chip, channel, start : end + 1]
        return self._working[chip, channel : channel + 1]


def _weight(gain_code: float, phase_deg: float) -> complex:
    stepped_deg = round(phase_deg / _STEP_DEG) * _STEP_DEG
    return complex(gain_code / MAX_GAIN_CODE * np.exp(1j * np.radians(stepped_deg)))


def _radiating(samples: NDArray[np.complex128]) -> Event | None:
    if not samples.any():
        return None
    return {
        "event": "radiating",
        "mask": samples.any(axis=1).astype(int).tolist(),
        "samples": {"re": samples.real.round(6).tolist(), "im": samples.imag.round(6).tolist()},
    }


def _number(text: str) -> float:
    """The number that an attribute's text starts with, as in "-10.000000 dB"; otherwise 0."""
    found = _NUMBER.match(text)
    return float(found[0][:40]) if found else 0.0
