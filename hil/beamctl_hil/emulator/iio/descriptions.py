"""Descriptions of boards in libiio's XML, with what pyadi-iio needs of each to transmit.

An attribute's `value` is the one that it has after a boot. As on the real boards, the tone
generators are then on.
"""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

RADIOS = ("ad9361", "FMComms5", "ad9081")
BOARDS = (*RADIOS, "adar1000")

_Attributes = Mapping[str, object]
_TONE = {"frequency": 1_000_000, "phase": 0, "raw": 1, "scale": "0.250000"}
_CHIP_SWITCHES = (
    *("tx_en", "rx_en", "tr_source", "tr_spi", "tx_vga_enable", "tx_vm_enable", "tx_drv_enable"),
    *("sequencer_enable", "static_tx_beam_pos_load", "tx_load_spi", "gen_clk_cycles", "reset"),
    *("bias_enable", "bias_ctrl", "bias_current_tx", "bias_current_tx_drv", "bias_mem_enable"),
    *("lna_bias_on", "lna_bias_off", "lna_bias_out_enable"),
)
_CHIP_CHANNEL = (
    *("phase", "hardwaregain", "attenuation", "beam_pos_save", "beam_pos_load"),
    *("sequence_start", "sequence_end", "pa_bias_on", "pa_bias_off"),
)


def describe(board: str, channels: int = 4, chip_ids: Iterable[str] = ()) -> str:
    """`channels` is for the AD9081, whose count depends on its FPGA image."""
    context = Element("context")
    if board == "adar1000":
        for label in chip_ids:
            _adar1000(context, label)
    elif board == "ad9081":
        _ad9081(context, channels)
    else:
        _ad9361(context, two_chips=board == "FMComms5")
    return tostring(context, encoding="unicode")


def _ad9361(context: Element, *, two_chips: bool) -> None:
    for suffix in ("", "-B") if two_chips else ("",):
        rates = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"
        settings = {"filter_fir_config": "", "tx_path_rates": rates}
        phy = _device(context, f"ad9361-phy{suffix}", settings)
        rate = {"sampling_frequency": 30_720_000}
        _channel(phy, "voltage0", rate | _range("sampling_frequency", 520_833, 61_440_000), "input")
        _channel(phy, "out", {"voltage_filter_fir_en": 0}, "input")
        carrier = {"frequency": 2_450_000_000} | _range("frequency", 46_875_001, 6_000_000_000)
        _channel(phy, "altvoltage1", carrier)
        gain = {"hardwaregain": "-10.000000 dB"} | _range("hardwaregain", -89.75, 0)
        _channel(phy, "voltage0", gain)
        _channel(phy, "voltage1", gain)
    names = [f"voltage{n}" for n in range(8 if two_chips else 4)]
    _dac(context, "cf-ad9361-dds-core-lpc", names, tones=8)
    if two_chips:
        _dac(context, "cf-ad9361-dds-core-B", [], tones=8)
    adc = _device(context, "cf-ad9361-A" if two_chips else "cf-ad9361-lpc", {})
    for index, name in enumerate(names):
        _channel(adc, name, {}, "input", index)


def _ad9081(context: Element, channels: int) -> None:
    control = _device(context, "axi-ad9081-rx-hpc", {})
    names = [f"voltage{n}_{part}" for n in range(channels) for part in "iq"]
    for index, name in enumerate(names[:2]):
        _channel(control, name, {"label": "FDDC0->CDDC0->ADC0"}, "input", index)
    for n in range(channels):
        path = {
            "label": f"FDUC{n}->CDUC{n}->DAC{n}",
            "sampling_frequency": 250_000_000,
            "main_nco_frequency": 1_000_000_000,
            **_range("main_nco_frequency", -6_000_000_000, 6_000_000_000),
            "channel_nco_frequency": 0,
            "main_nco_test_tone_en": 0,
            "channel_nco_test_tone_en": 0,
        }
        _channel(control, f"voltage{n}_i", path)
    _dac(context, "axi-ad9081-tx-hpc", names, tones=4 * channels)


def _adar1000(context: Element, label: str) -> None:
    switches = dict.fromkeys(_CHIP_SWITCHES, 0) | {"beam_mem_enable": 1, "common_mem_enable": 1}
    chip = _device(context, "adar1000", {"label": label, **switches})
    for n in range(4):
        _channel(chip, f"voltage{n}", dict.fromkeys(_CHIP_CHANNEL, 0) | {"powerdown": 1})


def _dac(context: Element, name: str, scanned: list[str], tones: int) -> None:
    dac = _device(context, name, {})
    for index, channel in enumerate(scanned):
        _channel(dac, channel, {}, index=index)
    for n in range(tones):
        _channel(dac, f"altvoltage{n}", _TONE)


def _range(name: str, low: float, high: float) -> dict[str, object]:
    return {f"{name}_available": f"[{low} 1 {high}]"}


def _device(context: Element, name: str, attributes: _Attributes) -> Element:
    device = SubElement(context, "device", id=f"iio:device{len(context)}", name=name)
    _add(device, attributes)
    return device


def _channel(
    device: Element,
    name: str,
    attributes: _Attributes,
    direction: str = "output",
    index: int | None = None,
) -> None:
    channel = SubElement(device, "channel", id=name, type=direction)
    if index is not None:
        SubElement(channel, "scan-element", index=str(index), format="le:S16/16>>0")
    _add(channel, attributes)


def _add(parent: Element, attributes: _Attributes) -> None:
    for name, value in attributes.items():
        SubElement(parent, "attribute", name=name, value=str(value))
