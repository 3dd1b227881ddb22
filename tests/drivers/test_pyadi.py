"""The `iio` and `adar1000` drivers through the real pyadi-iio and libiio, judged at the device."""

import gzip
import math
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import adi
import numpy as np
import pytest

from beamctl.cli.main import main
from beamctl.errors import BeamctlError, InputError
from beamctl.frontend.interface import Requirements
from beamctl.frontend.registry import make_driver
from beamctl.frontend.supervisor import Order, Supervisor
from beamctl.settings import load_settings
from beamctl_hil.emulator.iio.descriptions import describe
from support.frontends import ROOT, board, radiated, random_design, started, until
from support.service import BEAMCTL, Service, wait_for

ADI_DESCRIPTIONS = Path(__file__).with_name("descriptions")
SETTINGS = sorted((ROOT / "drivers" / "settings").glob("*.toml"))
FOUR = Requirements(4, 3, 6, 64)
EIGHT = Requirements(8, 6, 7, 1)
FMCOMMS5 = {"device": "FMComms5"}
TWO_CHIPS = {"chip_ids": ["a", "b"]}
NOWHERE = "ip:127.0.0.1:1"


class Driven:
    """A driver under the supervisor, stepped by the test."""

    def __init__(self, driver, device, options, asked):
        self.device, self.order = device, Order(asked, healthy_until_s=math.inf)
        self.supervisor = Supervisor(make_driver(driver, {"uri": device.port, **options}))
        self.close = self.supervisor.close

    def until(self, condition):
        def stepped():
            self.supervisor.step(self.order, time.monotonic())
            return condition(self.supervisor.state)

        wait_for(stepped)
        self.device.obey("hello", "rejected")  # Every earlier event has now been read.
        return self.supervisor.state

    def transmit(self, seq):
        design = random_design(seq, self.order.requirements)
        self.order = self.order._replace(transmission=design)
        self.until(lambda state: state.confirmed_seq == seq and state.muted is False)
        return design

    def order_mute(self):
        self.order = self.order._replace(ticket=self.order.ticket + 1, transmission=None)

    def mute(self):
        self.order_mute()
        self.until(lambda _: self.supervisor.confirmed_ticket == self.order.ticket)


@pytest.fixture(scope="module")
def boards():
    with board("FMComms5") as radio, board("adar1000", "--chip-ids=a,b") as beamformer:
        yield {"iio": radio, "adar1000": beamformer}


@pytest.fixture
def drive(boards):
    @contextmanager
    def driving(driver, options=None, asked=None):
        device = boards[driver]
        device.command("reset")
        device.obey("accept", "writes")
        usual, size = (FMCOMMS5, FOUR) if driver == "iio" else (TWO_CHIPS, EIGHT)
        with closing(Driven(driver, device, usual | (options or {}), asked or size)) as driven:
            yield driven

    return driving


@pytest.mark.parametrize(
    ("name", "file", "options", "asked", "scale"),
    [
        ("ad9361", "fmcomms2-3", {"sample_rate_hz": 1e6}, Requirements(2, 2, 16, 63), 1),
        ("FMComms5", "fmcomms5", {"sample_rate_hz": 3e7}, replace(FOUR, power=4), 1),
        ("ad9081", "ad9081", {"sample_rate_hz": 250e6}, Requirements(3, 2, 3, 1), 0.1),
    ],
)
def test_the_codes_reach_a_radio_as_adi_describes_it(name, file, options, asked, scale, tmp_path):
    description = tmp_path / "board.xml"
    description.write_bytes(gzip.decompress((ADI_DESCRIPTIONS / f"{file}.xml.gz").read_bytes()))
    options = {"device": name, "carrier_hz": 2.4e9, "attenuation_db": 20, **options}
    with (
        board(name, "--description", description) as device,
        closing(Driven("iio", device, options, asked)) as driven,
    ):
        driven.mute()
        start, radio = len(device.events), getattr(adi, name)(uri=device.port)
        for seq in (1, 2):
            design, samples = driven.transmit(seq), radiated(device.last)
            assert samples.shape[1] % 16 == 0
            phasors = design.mask[:, None] * np.exp(2j * np.pi * design.codes / 2**asked.phase_bits)
            wanted = np.zeros((len(samples), asked.length), complex)
            wanted[: asked.elements] = scale * math.sqrt(asked.power / asked.elements) * phasors
            periods = samples.reshape(len(samples), -1, asked.length)
            assert np.abs(periods - wanted[:, None]).max() < 1 / 2**14
        if name == "ad9081":
            assert radio.tx_main_nco_frequencies == [2.4e9] * 4
        else:
            assert (radio.tx_lo, radio.sample_rate) == (2.4e9, options["sample_rate_hz"])
            assert radio.tx_hardwaregain_chan1 == -20
        if name == "FMComms5":
            assert (radio.tx_lo_chip_b, radio.tx_hardwaregain_chip_b_chan1) == (2.4e9, -20)
        driven.mute()
        assert device.last["event"] == "muted"
        assert name == "ad9081" or radio.tx_hardwaregain_chan0 == -89.75
        assert "tones" not in [event["event"] for event in device.events[start:]]


def test_tones_that_another_program_starts_are_silenced(drive):
    with drive("iio") as driven:
        assert driven.device.last["event"] == "tones"  # as after a boot
        driven.mute()
        adi.FMComms5(uri=driven.device.port).dds_scales = [0] * 15 + [0.5]
        assert "tone generator" in driven.until(lambda state: state.link == "down").detail
        driven.until(lambda state: state.muted)
        driven.transmit(1)
        driven.close()
        wait_for(lambda: driven.device.last["event"] == "muted")


def test_tones_on_a_core_that_the_class_does_not_use_are_silenced(tmp_path):
    (file := tmp_path / "b.xml").write_text(describe("FMComms5").replace("ad9361-A", "ad9361-lpc"))
    with (
        board("ad9361", "--description", file) as device,
        closing(Driven("iio", device, {"device": "ad9361"}, Requirements(2, 2, 6, 64))) as driven,
    ):
        driven.mute()
        assert device.last["event"] == "muted"


def test_the_test_tones_of_an_ad9081_are_silenced():
    with board("ad9081") as device:
        adi.ad9081(uri=device.port).tx_main_nco_test_tone_en = [0, 0, 1, 0]
        with closing(Driven("iio", device, {"device": "ad9081"}, FOUR)) as driven:
            driven.mute()
            assert device.last["event"] == "muted"


@pytest.mark.parametrize(
    ("driver", "options", "attribute"),
    [
        ("iio", {"attenuation_db": 10}, "hardwaregain"),
        ("adar1000", {}, "tx_en"),
        ("adar1000", {"external_tr": True}, "powerdown"),
    ],
)
def test_a_mute_that_does_not_read_back_is_not_confirmed(drive, driver, options, attribute):
    with drive(driver, options) as driven:
        driven.transmit(1)
        with driven.device.spoiling(f"ignore {attribute}"):
            driven.order_mute()
            state = driven.until(lambda state: state.link == "down")
            assert (state.muted, driven.supervisor.confirmed_ticket) == (None, 0)
            assert "reads back" in state.detail
        driven.until(lambda state: state.muted)
        assert driven.device.last["event"] == "muted"


@pytest.mark.parametrize(
    ("driver", "attribute"), [("iio", "scale"), ("adar1000", "tx_en"), ("adar1000", "powerdown")]
)
def test_a_mute_goes_on_past_a_refused_write(drive, driver, attribute):
    with drive(driver) as driven:
        driven.transmit(1)
        with driven.device.spoiling(f"refuse {attribute}"):
            driven.order_mute()
            assert "refused" in driven.until(lambda state: state.link == "down").detail
            assert driven.device.last["event"] == "muted"


@pytest.mark.parametrize("external_tr", [False, True])
def test_no_mixed_design_radiates_and_no_bias_is_written(drive, external_tr):
    with drive("adar1000", {"external_tr": external_tr}) as driven:
        device, start = driven.device, len(driven.device.events)
        for seq, length in enumerate((1, 1, 5, 3, 1, 4), 1):
            driven.order = driven.order._replace(requirements=replace(EIGHT, length=length))
            before = len(device.events)
            wanted = driven.transmit(seq).samples * math.sqrt(8)
            events = [e for e in device.events[before:] if e["event"] in ("muted", "radiating")]
            if seq > 1:  # The old design only loses elements, until none is left.
                dark = [event["event"] for event in events].index("muted")
                masks = [event["mask"] for event in events[:dark]]
                assert sorted(masks, key=sum, reverse=True) == masks
                events = events[dark + 1 :]
            for event in events:
                on = np.array(event["mask"], bool)
                assert np.allclose(radiated(event)[on], wanted[on], atol=1e-5)
            assert np.allclose(radiated(device.last), wanted, atol=1e-5)
        driven.mute()
        assert not [event for event in device.events[start:] if event["event"] == "bias"]


def test_a_design_that_is_loaded_in_part_never_radiates(drive, monkeypatch):
    monkeypatch.setattr("beamctl_drivers.pyadi.adar1000._SLICE_S", 0)
    with drive("adar1000", asked=replace(EIGHT, length=8)) as driven:
        driven.mute()
        start, design = len(driven.device.events), random_design(1, driven.order.requirements)
        driven.order = driven.order._replace(transmission=design)
        for _ in range(10):
            driven.supervisor.step(driven.order, time.monotonic())
        assert driven.supervisor.report.busy
        driven.mute()
        with driven.device.spoiling("refuse tx_load_spi"):
            driven.order = driven.order._replace(transmission=design)
            driven.until(lambda state: state.link == "down")
        assert "radiating" not in [event["event"] for event in driven.device.events[start:]]


@pytest.mark.parametrize("driver", ["iio", "adar1000"])
def test_a_silent_link_goes_down_and_comes_back_without_stopping_the_service(boards, driver):
    device = boards[driver]
    options, asked = (FMCOMMS5, FOUR) if driver == "iio" else (TWO_CHIPS, EIGHT)
    device.obey("accept", "writes")
    with started(driver, {"uri": device.port, **options}, asked) as front_end:
        front_end.submit(random_design(1, asked))
        until(lambda: front_end.state.muted is False, front_end)
        device.obey("stall 3000", "stalled")
        until(lambda: front_end.watch() or front_end.state.link == "down", front_end)
        device.obey("stall 0", "stalled")
        until(lambda: front_end.watch() or front_end.state.muted is False, front_end)
        assert not front_end.failure
        wait_for(lambda: device.last["event"] == "radiating")


@pytest.mark.parametrize(
    ("driver", "options", "asked", "cause"),
    [
        ("iio", {}, Requirements(1024, 512, 6, 64), "array.elements is 1024 but the device has 4"),
        ("iio", {}, replace(FOUR, power=5), "array.power is 5 but the device takes at most 4"),
        ("iio", {"channels": [0, 1, 2, 4]}, FOUR, "the radio's channels are 0 to 3"),
        ("iio", {"carrier_hz": 7e9}, FOUR, "refuses frontend.carrier_hz"),
        ("iio", {"sample_rate_hz": 1e5}, FOUR, "refuses frontend.sample_rate_hz"),
        ("iio", {"device": "ad9081"}, FOUR, "is not the ad9081"),
        ("adar1000", {}, replace(EIGHT, length=122), "waveform.length is 122 .* at most 121"),
        ("adar1000", {}, replace(EIGHT, phase_bits=8), "waveform.phase_bits is 8 .* at most 7"),
        ("adar1000", {}, replace(EIGHT, elements=9), "array.elements is 9 but the device has 8"),
        ("adar1000", {"chip_ids": ["a", "c"]}, EIGHT, "not found for c"),
    ],
)
def test_what_the_device_cannot_carry_stops_the_start(boards, driver, options, asked, cause):
    usual = FMCOMMS5 if driver == "iio" else TWO_CHIPS
    with pytest.raises(BeamctlError, match=cause):
        started(driver, {"uri": boards[driver].port, **usual, **options}, asked).__enter__()


@pytest.mark.parametrize(
    ("driver", "options", "cause"),
    [
        ("iio", {"uri": "", **FMCOMMS5}, "frontend.uri must name one device"),
        ("iio", {"uri": "ip:", **FMCOMMS5}, "frontend.uri must name one device"),
        ("iio", {"device": "FMComm5"}, "did you mean FMComms5"),
        ("iio", {"device": "adar1000"}, "no transmitter"),
        ("iio", {"channels": [0, 0], **FMCOMMS5}, "channel 0 to two elements"),
        ("iio", {"channels": 3, **FMCOMMS5}, "must be a list"),
        ("iio", {"attenuation_db": -10, **FMCOMMS5}, "attenuation_db must be at least 0"),
        ("adar1000", {"chip_ids": "a"}, "must list"),
        ("adar1000", {"chip_ids": ["a", "A"]}, "a chip twice"),
        ("adar1000", {"element_map": [[0, 1, 2]]}, "a row of 4"),
        ("adar1000", {"element_map": [[0, 1, 1, -1]]}, "lacks element 2"),
        ("adar1000", {"gain_code": 128}, "gain_code must be from 0 to 127"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_opened(driver, options, cause):
    with pytest.raises(InputError, match=cause):
        make_driver(driver, {"uri": NOWHERE, **options})


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "adi", None)
    with pytest.raises(InputError, match=r"pip install '\.\[iio\]'"):
        make_driver("adar1000", {"uri": NOWHERE})


def test_a_second_service_cannot_take_a_chip(drive):
    with drive("adar1000") as driven:
        driven.transmit(1)
        options = {"uri": driven.device.port, "chip_ids": ["B"]}
        with pytest.raises(BeamctlError, match="in use by another process"):
            started("adar1000", options, Requirements(4, 4, 7, 1)).__enter__()
        assert driven.device.last["event"] == "radiating"


@pytest.mark.parametrize("file", SETTINGS, ids=lambda path: path.stem)
def test_each_settings_file_runs_and_its_device_can_be_muted_after_kill(file, tmp_path):
    settings = load_settings(file)
    options, elements = settings.frontend.options, settings.array.elements
    chips = ["--chip-ids", ",".join(options["chip_ids"])] if "chip_ids" in options else []
    with board(options.get("device", "adar1000"), *chips) as device:
        uri = f"frontend.uri={device.port}"
        service = Service(tmp_path, uri, "safety.stale_after_s=60", "design.repeatable=true")
        service.flags += ["--config", str(file)]
        with service:
            service.status_when(lambda status: status["frontend"]["muted"])
            wait_for(lambda: device.last["event"] == "muted")
            warnings = " ".join(service.client.status()["warnings"])
            is_unsynchronised = options.get("device") == "FMComms5" and not find_spec("ad9361")
            assert ("not synchronised" in warnings) == is_unsynchronised
            design = service.client.update([20])
            wait_for(lambda: sum(device.last.get("mask", ())) == sum(design["mask"]))
            # By hand: the gain toward 20 degrees, on a grid at half a wavelength.
            samples = radiated(device.last)
            if "element_map" in options:
                samples = samples[np.argsort(np.ravel(options["element_map"]))]
            columns = np.arange(elements) % (elements // settings.array.rows)
            field = np.exp(-1j * np.pi * columns * np.sin(np.radians(20))) @ samples
            gain = np.sum(np.abs(field) ** 2) / np.sum(np.abs(samples) ** 2)
            assert gain > 0.4 * elements
            assert 10 * np.log10(gain) == pytest.approx(design["targets"][0]["gain_db"], abs=0.01)
            service.kill()
        if chips:
            device.obey("hello", "rejected")
            assert device.last["event"] == "radiating"
        assert main(["mute-device", "--config", str(file), "--set", uri]) == 0
        wait_for(lambda: device.last["event"] == "muted")


def test_mute_device_fails_when_the_device_is_out_of_reach(boards):
    device = boards["adar1000"]
    words = ["--set=frontend.driver=adar1000", f"--set=frontend.uri={device.port}"]
    with device.unplugged():
        command = [*BEAMCTL, "mute-device", *words, "--timeout-s=0.3"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert f"did not confirm a mute: cannot reach {device.port}" in done.stderr


def test_the_daemon_listens_on_loopback_only_and_survives_nonsense(boards):
    port = int(boards["iio"].port.rpartition(":")[2])
    listening = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    assert [row[1] for row in listening if row[1].endswith(f":{port:04X}") and row[3] == "0A"] == [
        f"0100007F:{port:04X}"
    ]
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as replies:
        for request in (b"\xff\0", b"WRITE a b -1", b"READ a b", b"OPEN a 1 zz", b"WRITEBUF a 4"):
            link.sendall(request + b"\r\n")
            assert int(replies.readline()) < 0
        link.sendall(b"VERSION\r\n")
        assert replies.readline().startswith(b"0.24.")
