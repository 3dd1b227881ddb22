"""Reports, files and plots under the objective `gain`, and on planar arrays."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat

import beamctl
from beamctl.cli.main import main

PLANE = (
    "--objective gain --elements 24 --rows 4 --active 14 --element-cosine-power 1.5 --failed 1 "
    "--targets=-30,25 --elevations=-20,10 --need-db=none,3 --width 6 --budget-ms 30 "
    "--quiet 40:60:max_db=-18:elevation_deg=-40..-20 --range-sidelobe-db=-60"
)


def steering(azimuth_deg, elevation_deg, columns=6, rows=4):
    """Half a wavelength apart, in reading order."""
    azimuth, elevation = np.radians(np.broadcast_arrays(azimuth_deg, elevation_deg)).reshape(2, -1)
    y, x = np.divmod(np.arange(columns * rows), columns)
    turns = np.outer(x, np.cos(elevation) * np.sin(azimuth)) + np.outer(y, np.sin(elevation))
    return np.exp(1j * np.pi * turns)


def test_the_files_of_a_planar_design_hold_what_its_samples_radiate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = "--out d.json --out d.npz --out d.mat --out d.sigmf --plot d.svg"
    assert main(["design", *f"{PLANE} {files}".split()]) == 0
    text = capsys.readouterr().out
    saved = json.loads((tmp_path / "d.json").read_text(), parse_constant=pytest.fail)
    (recording := sigmf.fromfile("d.sigmf")).validate()
    samples = recording.read_samples().T

    def gain_db(azimuth_deg, elevation_deg):
        power = np.sum(abs(steering(azimuth_deg, elevation_deg).conj().T @ samples) ** 2, axis=1)
        element = np.cos(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))
        return 10 * np.log10(power * np.ravel(element) ** 1.5 / np.sum(abs(samples) ** 2))

    assert saved["gain_db"] == pytest.approx(gain_db([-30, 25], [-20, 10]), abs=1e-3)
    assert recording.get_global_field("beamctl:gain_db") == pytest.approx(
        saved["gain_db"], abs=1e-3
    )
    quiet_db = gain_db(*np.meshgrid(np.linspace(40, 60), np.linspace(-40, -20))).max()
    assert saved["limits_reached"][0] == pytest.approx(quiet_db, abs=0.05)
    assert (saved["limits_asked"], saved["needs_db"]) == ([-18, -60], [None, 3])
    assert (saved["objective"], saved["relative_error"]) == ("gain", None)
    assert saved["targets_elevation_deg"] == [-20, 10]
    assert all(0 < drop < 1.5 for drop in np.subtract(saved["gain_db"], saved["least_gain_db"]))
    for d in (np.load("d.npz"), loadmat("d.mat", squeeze_me=True)):
        assert d["positions_wavelengths"][7].tolist() == [0.5, 0.5]
        expected = gain_db(d["grid_deg"], d["grid_elevation_deg"])
        assert d["grid_gain_db"] == pytest.approx(expected, abs=0.01)

    assert "limit kept         max_db from 40 to 60" in text
    assert "limit MISSED       range_sidelobe_db" in text
    marks = np.reshape(["x" if m == 1 else ".#"[on] for m, on in enumerate(saved["mask"])], (4, 6))
    assert f"\n{' ' * 19}".join(["element 0 top left, +az left", *map(" ".join, marks)]) in text
    for label in ("elevation (°)", "element 0", "quiet", "beams", f"{saved['gain_db'][0]:.1f} dB"):
        assert f"<!-- {label} -->" in (tmp_path / "d.svg").read_text()


def test_a_steered_grid_has_its_textbook_sidelobe():
    design = beamctl.design(
        64, 64, [beamctl.Target(20, elevation_deg=-15)], rows=8, objective="gain"
    )
    a = steering(20, -15, 8, 8)
    figures = beamctl.report(replace(design, covariance=a @ a.conj().T / 64))
    assert figures.gain_db == pytest.approx([10 * np.log10(64)])
    assert figures.peak_sidelobe_db == pytest.approx(-12.80, abs=0.02)
    assert figures.optimality_gap < 0.01


def test_a_slanting_ridge_is_one_lobe():
    along = 0.5 * np.arange(8)[:, None] * [np.cos(0.4), np.sin(0.4)]
    across = 0.1 * np.array([-np.sin(0.4), np.cos(0.4)])
    positions = np.vstack([along, along + across])
    design = beamctl.design(positions_wavelengths=positions, targets=[0], objective="gain")
    assert beamctl.report(design).peak_sidelobe_db == pytest.approx(-12.80, abs=0.1)


def test_a_line_under_gain_reports_its_limits_and_draws_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--objective gain --positions-m 0,0.015,0.03,0.045,0.06,0.075 --carrier-hz 1e10 "
    flags += "--targets=-40,20 --need-db 2 --max-correlation 0.5 --quiet 60:70:max_db=-15"
    assert main(["design", *flags.split(), "--json", "--plot", "d.svg"]) == 0
    saved = json.loads(capsys.readouterr().out)
    assert saved["positions_wavelengths"][1] == pytest.approx(0.50035, abs=1e-5)
    assert (saved["widths_deg"], saved["limits"][1]) == ([2, 2], "max_correlation")
    assert saved["limits_reached"] == [saved["quiet_peak_db"], saved["cross_correlation"][0][1]]
    for label in ("need", "limit", "element 0"):
        assert f"<!-- {label} -->" in (tmp_path / "d.svg").read_text()


@pytest.mark.parametrize("flags", ["", "--targets 0 --length 1", "--targets 0 --quiet=-90:90"])
@pytest.mark.parametrize("positions", ["0,0.5,1", "[[0,0],[0.5,0],[0,0.5]]"])
def test_degenerate_designs_under_gain_still_report(flags, positions, capsys):
    assert main(["design", "--objective=gain", f"--positions={positions}", *flags.split()]) == 0
    assert "nan" not in capsys.readouterr().out
