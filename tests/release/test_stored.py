"""What users stored still opens, and what is written now still suits their readers."""

import csv
import json
import shutil

import numpy as np
import pytest
import scipy.io
from sigmf import sigmffile

from beamctl.cli.main import main
from beamctl_hil.cli.main import main as hil_main
from support.release import STORED, assert_holds, assert_same_form, outline, stored

DESIGN = (
    "design --elements 8 --active 5 --targets=-30,20 --width 25 --weights 1,2 --quiet 50:60:10 "
    "--search-floor 0.1 --failed 1 --calibration calibration.csv --method exact --length 8"
)


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of the stored files, and gives the JSON that it prints."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))

    def run(program, words, codes=(0,)):
        assert program(words.split()) in codes
        return json.loads(capsys.readouterr().out.replace(f"{tmp_path}/stored/", ""))

    return run


def test_settings_keep_their_meaning(printed):
    assert_holds(printed(main, "check-config settings.toml"), stored("settings-in-force.json"))
    assert printed(main, "check-config deployed.toml")["array"]["elements"] == 15


def test_defaults_stay(printed):
    assert_holds(printed(main, "check-config"), stored("interface.json")["defaults"])


@pytest.mark.parametrize("kind", ["repeatable", "timed"])
def test_a_recording_replays(printed, kind):
    summary = printed(hil_main, f"replay recording-{kind} --json")
    assert (summary["inputs"], summary["designs"]) == (16, 17)
    assert summary["identical"] + summary["within_tolerance"] == 17


def cost_of(d):
    """The cost from an exported file, by the formula that the release documents."""
    x = d["positions_wavelengths"] * (1 - 2 * d["mirrored"])
    grid, targets = (
        d["element_gains"][:, None] * np.exp(2j * np.pi * np.outer(x, np.sin(np.radians(deg))))
        for deg in (d["grid_deg"], d["targets_deg"])
    )
    r = d["covariance"] - d["search_floor"] * np.diag(np.diag(d["covariance"]))
    error = np.sum(grid.conj() * (r @ grid), axis=0).real - d["alpha"] * d["desired"]
    cross = d["pair_weights"] * np.abs(targets.conj().T @ r @ targets) ** 2
    return np.mean(d["grid_weights"] * error**2) + cross.sum()


@pytest.mark.parametrize(
    ("suffix", "load"),
    [("npz", np.load), ("mat", lambda path: scipy.io.loadmat(path, squeeze_me=True))],
)
def test_an_exported_design_has_the_same_fields(printed, suffix, load):
    as_json = printed(main, f"{DESIGN} --json --out new.{suffix}")
    assert outline(stored("design.json")) <= outline(as_json)
    then, now = load(f"design.{suffix}"), load(f"new.{suffix}")
    assert now["format_version"] == as_json["format_version"] == 1
    for name in set(then) - {"warnings", "__header__", "__version__", "__globals__"}:
        assert np.asarray(now[name]).dtype.kind == np.asarray(then[name]).dtype.kind, name
        assert np.ndim(now[name]) == np.ndim(then[name]), name
    for name in ("positions_wavelengths", "failed", "widths_deg", "quiet", "phase_bits", "power"):
        assert np.array_equal(now[name], then[name]), name
    for each in (then, now):
        assert cost_of(each) == pytest.approx(each["cost"], rel=1e-6)


def test_sigmf_files_have_the_same_form(printed):
    printed(main, f"{DESIGN} --json --out new.sigmf-meta --out whole.sigmf")
    for then, now in (("design.sigmf-meta", "new.sigmf-meta"), ("design.sigmf", "whole.sigmf")):
        then, now = sigmffile.fromfile(then), sigmffile.fromfile(now)
        assert outline(then.get_global_info()) <= outline(now.get_global_info())
        assert now.read_samples().shape == then.read_samples().shape == (8, 8)
    printed(main, "design --elements 3 --targets=10 --length 4 --json --out new.sigmf-collection")
    with open("new.sigmf-collection") as index:
        assert outline(stored("collection/design.sigmf-collection")) <= outline(json.load(index))


@pytest.mark.usefixtures("printed")
def test_a_scenario_runs_and_its_campaign_keeps_what_it_had(tmp_path):
    runs = tmp_path / "stored/campaign/runs"
    (old,) = runs.iterdir()
    kept, command = old.read_bytes(), ["campaign", "scenario.toml", "--out", "campaign"]
    command += ["--seeds", "1", "--jobs", "1"]
    old.rename(old := old.with_stem("other"))
    assert hil_main(command) == 0
    assert old.read_bytes() == kept
    (new,) = set(runs.iterdir()) - {old}
    result, then = json.loads(new.read_text()), stored("run.json")
    assert outline(then) <= outline(result)
    assert_holds(result, {key: then[key] for key in ("version", "looks", "faults", "passed")})

    # Under the name that this version gives it, the release's run counts as done.
    old.replace(new)
    assert hil_main(command) == 0
    assert new.read_bytes() == kept
    with open("campaign/results.csv") as now, open(STORED / "campaign/results.csv") as before:
        assert_holds(list(csv.DictReader(now)), list(csv.DictReader(before)))


def test_estimates_have_the_same_form(printed):
    look = printed(
        hil_main,
        "estimate echoes.npy --transmitted design.npz --set array.elements=8 --set array.active=5 "
        "--json --spectra new.npz",
    )
    assert outline(stored("estimate.jsonl")) <= outline(look)
    assert sorted(p["azimuth_deg"] for p in look["peaks"]) == pytest.approx([-31, 18], abs=0.1)
    now = np.load("new.npz")
    assert all(now[name].ndim == then.ndim for name, then in np.load("spectra.npz").items())


def test_the_papers_table_has_the_same_form(printed):
    """The tests of `bench` and `soak` hold their results in the same way."""
    assert_same_form(printed(hil_main, "paper --only one-lobe --quick --json"), "paper-table.json")
