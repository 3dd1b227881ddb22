"""The calls of docs/design.md, as a Python user makes them."""

import argparse
import dataclasses
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import beamctl
from beamctl.cli.design import add_arguments

MANUAL = (Path(__file__).parents[3] / "docs" / "design.md").read_text()


@pytest.fixture
def design():
    return beamctl.design(mask="110101", targets=[-30, 20], method="exact")


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], {})
    assert Path("design.png").read_bytes().startswith(b"\x89PNG")
    assert Path("design.mat").read_bytes().startswith(b"MATLAB 5.0")


def test_the_manual_names_every_flag_argument_and_field(design, tmp_path):
    add_arguments(parser := argparse.ArgumentParser(add_help=False))
    names = {flag for action in parser._actions for flag in action.option_strings}
    for call in (beamctl.design, beamctl.synthesize, beamctl.report, beamctl.save, beamctl.plot):
        names |= set(inspect.signature(call).parameters)
    for kind in (beamctl.Design, beamctl.Waveform, beamctl.Report, beamctl.Target):
        names |= {field.name for field in dataclasses.fields(kind)}
    beamctl.save(tmp_path / "d.npz", design, beamctl.synthesize(design), phase_errors_deg=[0] * 6)
    names |= set(np.load(tmp_path / "d.npz"))
    assert names - set(re.findall(r"[-\w]+", " ".join(re.findall("`(.+?)`", MANUAL)))) == set()


def test_a_design_needs_no_codes_to_be_saved_but_for_sigmf(design, tmp_path):
    beamctl.save(tmp_path / "d.json", design)
    saved = json.loads((tmp_path / "d.json").read_text())
    assert saved["gain_db"] == beamctl.report(design).gain_db.tolist()
    assert ("codes" in saved, saved["range_peak_sidelobe_db"]) == (False, None)
    with pytest.raises(beamctl.InputError, match="needs the design's waveform"):
        beamctl.save(tmp_path / "d.sigmf", design)


def test_arguments_that_do_not_belong_together_are_refused(design, tmp_path):
    other = beamctl.synthesize(beamctl.design(mask="111100", targets=[0]))
    for call, cause in (
        (lambda: beamctl.save(design, tmp_path / "d.npz"), "design must come from"),
        (lambda: beamctl.plot(tmp_path / "d.png", design, other.codes), "waveform must come from"),
        (lambda: beamctl.report(design, other), "another mask"),
        (lambda: beamctl.save(tmp_path / "d.npz", design, phase_errors_deg=5), "must be a list"),
    ):
        with pytest.raises(beamctl.InputError, match=cause):
            call()
    assert not list(tmp_path.iterdir())


def test_phase_errors_leave_the_saved_design_as_it_is(tmp_path):
    targets = [beamctl.Target(azimuth_deg, need_db=2) for azimuth_deg in (-30, 20)]
    design = beamctl.design(15, 10, targets, objective="gain")
    beamctl.save(tmp_path / "d.npz", design, phase_errors_deg=np.zeros(15))
    saved = np.load(tmp_path / "d.npz")
    assert saved["spread"] == design.spread > 0.5
    assert saved["optimality_gap"] == pytest.approx(beamctl.report(design).optimality_gap)
