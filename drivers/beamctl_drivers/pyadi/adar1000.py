"""The `adar1000` driver: the mask on the channel enables, the codes on the phase shifters.

Chips latch one after another, and a channel's enable takes effect at once. So a design is loaded
with every channel off, and only then turned on.

Nothing here touches a bias. That rules out pyadi-iio's `initialize`, and also its
`common_mem_enable`, whose setter writes `bias_enable`.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from beamctl.errors import InputError
from beamctl.frontend.interface import (
    HEARTBEAT_PERIOD_S,
    Capabilities,
    Report,
    Requirements,
    Transmission,
)
from beamctl.values import whole
from beamctl_drivers.pyadi.base import PyadiDriver, try_each

CHANNELS_A_CHIP = 4
BEAM_STATES = 121
PHASE_BITS = 7
MAX_GAIN_CODE = 127
UNCONNECTED = -1
# A mute takes about 13 round trips a chip, and must end well before its thread counts as stuck.
_MAX_CHIPS = 32
# A design is loaded in slices, so that a mute can interrupt it.
_SLICE_S = 0.02
_STEPPING = "codes longer than 1 advance only on TX_LOAD pulses from your own hardware"


@dataclass
class Adar1000Driver(PyadiDriver):
    """`chip_ids` are the chips' labels. Row `i` of `element_map` has the elements on the four
    channels of chip `i`; without it they are in order.

    With `external_tr`, the chips' TR pin switches between transmit and receive.
    """

    chip_ids: list[str] | None = None
    element_map: list[list[int]] | None = None
    gain_code: int = MAX_GAIN_CODE
    attenuator: bool = False
    external_tr: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._labels = chip_labels(self.chip_ids)
        self._wiring = None
        if self.element_map is not None:
            self._wiring = channels_of_elements(self.element_map, len(self._labels))
        whole(0, MAX_GAIN_CODE)("frontend.gain_code", self.gain_code)
        self._loading: Iterator[None] | None = None
        self._enabled: list[Any] = []

    def transmit(self, transmission: Transmission) -> None:
        self._loading = self._load(transmission)
        self._length = transmission.codes.shape[1]

    def mute(self) -> None:
        self._loading = None
        self._next_load_s = 0.0
        with self._talking():
            try_each(self._off_steps(self._channels))
            self._check()

    def poll(self) -> Report:
        now_s = time.monotonic()
        with self._talking():
            if (loading := self._loading) and now_s >= self._next_load_s:
                for _ in loading:
                    if time.monotonic() > now_s + _SLICE_S or self._loading is not loading:
                        break
                else:
                    self._loading = None
            else:
                self._check_if_due()
        return Report(
            busy=self._loading is not None,
            capabilities=self._capabilities,
            detail=_STEPPING if self._length > 1 else "",
            wait_s=self._next_load_s - now_s if self._loading else HEARTBEAT_PERIOD_S,
        )

    def _parts(self) -> list[str]:
        return [f"ADAR1000 {label.lower()}" for label in self._labels]

    def _connect(self, cleanup: ExitStack) -> Any:
        # pyadi-iio's maps serve its own beam steering, so any consistent ones will do.
        numbers = range(1, len(self._labels) + 1)
        rows = [[CHANNELS_A_CHIP * n + c for c in range(CHANNELS_A_CHIP)] for n in numbers]
        array = self._adi.adar1000_array(
            self.uri, self._labels, [list(numbers)], rows, dict(zip(numbers, rows, strict=True))
        )
        self._chips = [array.devices[n] for n in numbers]
        self._channels = [channel for chip in self._chips for channel in chip.channels]
        for chip in self._chips:
            # A chip and its channels refer to each other, which would keep the connection open.
            cleanup.callback(vars(chip).clear)
        return array.ctx

    def _configure(self, requirements: Requirements) -> None:
        wiring = self._wiring or range(min(requirements.elements, len(self._channels)))
        self._elements = [self._channels[index] for index in wiring]
        self._capabilities = Capabilities(
            len(wiring), max_phase_bits=PHASE_BITS, max_length=BEAM_STATES
        )
        self._length = requirements.length
        for chip in self._chips:
            chip.tx_vga_enable = chip.tx_vm_enable = chip.tx_pa_enable = True
            if self.external_tr:
                chip.tr_source = "external"
        for channel in self._elements:
            channel.tx_gain, channel.tx_attenuator = self.gain_code, self.attenuator

    def _check(self) -> None:
        for channel in self._channels:
            if channel.tx_enable != (wanted := channel in self._enabled):
                raise OSError(f"{_name(channel)} reads back as {'off' if wanted else 'on'}")
        for chip in () if self.external_tr else self._chips:
            if chip._tx_enable != bool(self._enabled):
                raise OSError(f"the transmit enable of {chip.chip_id} reads back wrong")

    def _off_steps(self, channels: list[Any]) -> Iterator[Callable[[], object]]:
        """One write a chip stops it, unless the TR pin rules. `mode` would take three."""
        self._enabled = []
        for chip in () if self.external_tr else self._chips:
            yield partial(setattr, chip, "_tx_enable", False)
        for channel in channels:
            yield partial(setattr, channel, "tx_enable", False)
        for chip in () if self.external_tr else self._chips:
            yield partial(setattr, chip, "mode", "disabled")

    def _load(self, design: Transmission) -> Iterator[None]:
        """Put a design on air. It pauses at each `yield`, where every channel is off."""
        dark_s = time.monotonic()
        try_each(self._off_steps(self._enabled))
        self._check()
        on = np.flatnonzero(design.mask)
        channels = [self._elements[m] for m in on]
        phases_deg = (design.codes[on] * (360 / 2**design.phase_bits)).tolist()
        length = design.codes.shape[1]
        for chip in self._chips:
            chip.sequencer_enable, chip.beam_mem_enable = False, length > 1
        for channel, row in zip(channels, phases_deg, strict=True):
            yield from self._store(channel, row)
        for chip in self._chips:
            yield
            self._latch(chip, length)
        yield
        self._turn_on(channels)
        # However fast designs come, the array radiates for at least as long as it was dark.
        self._next_load_s = 2 * time.monotonic() - dark_s

    def _store(self, channel: Any, phases_deg: list[float]) -> Iterator[None]:
        if len(phases_deg) == 1:
            yield
            channel.tx_phase = phases_deg[0]
            if abs(channel.tx_phase - phases_deg[0]) > 180 / 2**PHASE_BITS:
                raise OSError(f"the phase of {_name(channel)} reads back wrong")
            return
        for state, phase_deg in enumerate(phases_deg):
            yield
            channel.save_tx_beam(state, self.attenuator, self.gain_code, phase_deg)
        channel.tx_beam_state = 0

    def _latch(self, chip: Any, length: int) -> None:
        if length > 1:
            # The chip starts from its common state or each channel's own, as the user has it.
            chip.common_tx_beam_state = 0
            chip.generate_clocks()
        chip.latch_tx_settings()
        if length > 1:
            chip.tx_sequencer_start, chip.tx_sequencer_stop = 0, length - 1
            chip.sequencer_enable = True

    def _turn_on(self, channels: list[Any]) -> None:
        self._enabled = channels
        for chip in () if self.external_tr else self._chips:
            chip.tr_spi = "tx"
        for channel in channels:
            channel.tx_enable = True
        for chip in () if self.external_tr else self._chips:
            chip._tx_enable = True
        self._check()


def chip_labels(chip_ids: object) -> list[str]:
    labels = ["csb1_chip1"] if chip_ids is None else chip_ids
    if not (isinstance(labels, (list, tuple)) and 0 < len(labels) <= _MAX_CHIPS) or not all(
        isinstance(label, str) and label and label.isprintable() for label in labels
    ):
        raise InputError(f"frontend.chip_ids must list the labels of 1 to {_MAX_CHIPS} chips")
    if len({label.lower() for label in labels}) < len(labels):
        raise InputError("frontend.chip_ids names a chip twice")
    return list(labels)


def channels_of_elements(element_map: object, chips: int) -> list[int]:
    """Each element's channel, counted through all the chips. Elements count from 0 or from 1."""
    if not (isinstance(element_map, (list, tuple)) and len(element_map) == chips) or not all(
        isinstance(row, (list, tuple)) and len(row) == CHANNELS_A_CHIP for row in element_map
    ):
        raise InputError(
            f"frontend.element_map must have a row of {CHANNELS_A_CHIP} elements "
            f"for each of the {chips} in frontend.chip_ids"
        )
    flat = [
        whole(UNCONNECTED, CHANNELS_A_CHIP * _MAX_CHIPS)("an element in frontend.element_map", m)
        for row in element_map
        for m in row
    ]
    wired = [m for m in flat if m != UNCONNECTED]
    first = 0 if 0 in wired else 1
    for m in range(first, first + max(len(wired), 1)):
        if m not in wired:
            raise InputError(
                f"frontend.element_map lacks element {m}: name each element once, "
                f"and give {UNCONNECTED} for a channel with none"
            )
    return [flat.index(m) for m in sorted(wired)]


def _name(channel: Any) -> str:
    return f"channel {channel.adar1000_channel + 1} of {channel.adar1000_parent.chip_id}"
