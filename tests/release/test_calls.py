"""The released Python calls and flags."""

import inspect
import json
import math
import pkgutil
import re
from datetime import datetime

import numpy as np
import pytest

import beamctl
from beamctl.optimizer.array import Array
from beamctl_hil.estimation import Detector
from support.release import STORED, stored

INTERFACE = stored("interface.json")
MAINS = {"beamctl": "beamctl.cli.main:main", "beamctl-hil": "beamctl_hil.cli.main:main"}


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_argument_keeps_its_name_and_place(name):
    now, then = inspect.signature(pkgutil.resolve_name(name)), INTERFACE["signatures"][name]
    positional, keywords = then["positional"], then["keywords"]
    assert list(now.parameters)[: len(positional)] == positional
    now.bind(*positional, **dict.fromkeys(keywords))
    now.bind(**dict.fromkeys(then["required"]))


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_offered(command, capsys):
    program, name = command.split()
    with pytest.raises(SystemExit):
        pkgutil.resolve_name(MAINS[program])([name, "--help"])
    offered = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert set(INTERFACE["flags"][command]) <= offered


def test_the_readme_example_gives_the_documented_figures(tmp_path):
    assert set(INTERFACE["all"]) <= set(beamctl.__all__)
    d = beamctl.design(15, 10, [-50, 0, 50], 20)
    w = beamctl.synthesize(d, length=64, phase_bits=6)
    r = beamctl.report(d, w)
    for result in (d, w, r):
        for name in INTERFACE["fields"][type(result).__name__]:
            getattr(result, name)
    assert (sum(d.mask), d.method, d.stop, d.lower_bound) == (10, "cyclic", "converged", None)
    assert (d.cost, d.alpha) == pytest.approx((0.0503022, 1.28955), rel=2e-3)
    assert d.relative_error == pytest.approx(d.cost / d.alpha**2)
    assert np.diag(d.covariance) == pytest.approx(d.mask / 15)
    assert w.samples == pytest.approx(d.mask[:, None] * np.exp(2j * np.pi * w.codes / 64) / 15**0.5)
    assert d.cost <= w.cost < 1.1 * d.cost
    assert r.gain_db == pytest.approx([3.29, 3.17, 3.29], abs=0.2)
    beamctl.save(tmp_path / "d.json", d, w, sample_rate_hz=1e6, phase_errors_deg=np.zeros(15))
    assert json.loads((tmp_path / "d.json").read_text())["codes"] == w.codes.tolist()
    beamctl.plot(tmp_path / "d.png", d, w)
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_the_other_arguments_keep_their_meaning():
    steps = []
    d = beamctl.design(
        active=4,
        targets=[beamctl.Target(-30, 20, 2, 1), 380],
        positions_wavelengths=[0, 0.5, 1, 1.5, 2, 2.6],
        quiet=[(60, 70), beamctl.QuietSector(-70, -60, 10)],
        method="exact",
        power=3,
        mirrored=True,
        failed=[1],
        search_floor=0.1,
        progress=lambda *step: steps.append(step),
    )
    assert (d.stop, d.mask[1], steps[0][0]) == ("proved", 0, 0)
    assert d.lower_bound == pytest.approx(d.cost, rel=2e-3)
    assert np.trace(d.covariance) == pytest.approx(2)
    assert beamctl.report(d).targets_deg == pytest.approx([-30, 20])
    fixed = beamctl.design(targets=[0], mask="110101")
    assert (fixed.mask.tolist(), fixed.mask_given) == ([1, 1, 0, 1, 0, 1], True)
    assert sum(beamctl.design(8, 6, [0], 40, max_error=0.2).mask) < 6
    with pytest.raises(beamctl.InputError) as refusal:
        beamctl.design(4, 5, [0])
    assert isinstance(refusal.value, ValueError)
    assert isinstance(refusal.value, beamctl.BeamctlError)


def test_the_detector_feeds_stone_soup():
    from beamctl_hil.tracking.stonesoup import Sensor

    array = Array(Array.uniform_positions(8))
    detector = Detector(transmit=array, receive=array, false_alarm_rate=1e-3)
    sent = np.tile(np.load(STORED / "design.npz")["samples"], 8)
    peaks = detector.estimate(np.load(STORED / "echoes.npy"), sent).peaks
    peaks = sorted(peaks, key=lambda peak: peak.azimuth_deg)
    assert [peak.azimuth_deg for peak in peaks] == pytest.approx([-31, 18], abs=0.1)
    sensor = Sensor(boresight_rad=math.pi / 2, mapping=(0, 2), velocity_mapping=(1, 3))
    found = sensor.detections(peaks, datetime(2030, 1, 1))
    bearings_deg = sorted(math.degrees(each.state_vector[0, 0]) for each in found)
    assert bearings_deg == pytest.approx([72, 121], abs=0.1)
