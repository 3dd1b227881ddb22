import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import beamctl
from beamctl.cli.main import main

SCENE = "--elements 8 --active 5 --targets=-30,25"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags, status=0):
        assert main(["design", *flags.split()]) == status
        return capsys.readouterr()

    return run


def test_every_flag_reaches_the_design(run):
    printed = strict(
        run(
            "--positions 0,0.5,1.2,1.6,2.4,3 --active 4 --power 2 --mirrored --failed 1 "
            "--gains 1,1,0.9,1.1,1,1 --targets -30,25 --width 20,12 --weights 1,0.5 "
            "--sigma-deg 0,1 --cross-weight 3 --quiet -80:-60 --quiet 60:70:5 --search-floor 0.1 "
            "--seed 3 --length 16 --phase-bits 3 --json"
        ).out
    )
    expected = beamctl.design(
        positions_wavelengths=[0, 0.5, 1.2, 1.6, 2.4, 3],
        active=4,
        power=2,
        mirrored=True,
        failed=[1],
        gains=[1, 1, 0.9, 1.1, 1, 1],
        targets=[beamctl.Target(-30, 20), beamctl.Target(25, 12, 0.5, 1)],
        cross_weight=3,
        quiet=[(-80, -60), (60, 70, 5)],
        search_floor=0.1,
        seed=3,
    )
    covariance = np.array(printed["covariance"]["re"]) + 1j * np.array(printed["covariance"]["im"])
    assert covariance == pytest.approx(expected.covariance)
    assert (printed["cost"], printed["alpha"]) == pytest.approx((expected.cost, expected.alpha))
    assert (printed["mask"], printed["widths_deg"]) == (expected.mask.tolist(), [20, 16])
    assert (np.shape(printed["codes"]), np.max(printed["codes"])) == ((6, 16), 7)
    assert "lower_bound" not in printed


def test_the_text_names_each_figure(run):
    text = run("--mask 10110101 --targets=-30,25").out
    for words in ("10110101 (5 of 8 on)", "on this mask", "peak sidelobe", "ripple", "range PSL"):
        assert words in text


def test_exact_states_its_size_and_its_bound(run):
    out, err = run(f"{SCENE} --method exact --json")
    printed = strict(out)
    assert "56 masks" in err
    assert 0.999 * printed["cost"] <= printed["lower_bound"] <= printed["cost"]


def test_exact_states_the_size_of_each_count_that_it_tries(run):
    out, err = run("--elements 5 --active 3 --targets 20 --method exact --max-error 9")
    assert err.splitlines()[0].startswith("exact: 10 masks; Ctrl-C")
    assert err.splitlines()[-1] == "exact: 5 masks with another number of elements"
    assert "over all masks with 1 on" in out


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--active 1 --targets 0 --length 1",
        "--elements 2 --targets 90,90 --phase-bits 1",
        "--elements 4 --targets 0 --quiet -90:90",
        "--elements 4 --targets 0 --quiet -20:20",
    ],
)
def test_degenerate_designs_still_report(run, flags):
    assert "cost J" in run(f"{flags} --out d.json --out d.mat --out d.npz").out
    with open("d.json") as file:
        assert strict(file.read())["optimality_gap"] < 0.01


def test_warnings_go_to_standard_error(run):
    out, err = run("--elements 8 --active 6 --targets=0,120 --penalty 1e-6 --json --out d.mat")
    assert "120°" in err
    assert "collapsed" in err
    assert len(strict(out)["warnings"]) == 2
    assert loadmat("d.mat", squeeze_me=True)["warnings"][0].endswith("view: 120 deg")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--elements 8 --active 9", "active is 9"),
        ("--targets 120", "no target is visible"),
        (f"{SCENE} --max-error 1e-9", "not met"),
        (f"{SCENE} --max-error 1e-9 --method paper", "not met"),
        (f"{SCENE} --failed 0,1,2,3", "only 4 elements"),
        ("--elements 200 --active 9 --targets 0 --method paper", "limit for scs is 128"),
        (f"{SCENE} --solver ecos", "no semidefinite cone"),
        (f"{SCENE} --width 1,2,3", "3 values for 2 targets"),
        ("--width 0", "width_deg must be above 0"),
        ("--targets 1;2", "not a number"),
        ("--targets nan", "finite"),
        ("--mask 1021", "zeros and ones"),
        ("--quiet 10", "FROM:TO"),
        ("--failed 1.5", "whole numbers"),
        ("--phase-bits 17", "phase_bits"),
        ("--sample-rate-hz 0", "sample_rate_hz"),
        ("--calibration absent.csv", "absent.csv"),
        ("--elements 60 --active 30 --targets 0 --method exact --out d.txt", "must end in"),
        ("--elements 60 --active 30 --targets 0 --method exact --out no/d.npz", "cannot write"),
        ("--elements 60 --active 30 --targets 0 --method exact --plot d.bmp", "must end in"),
    ],
)
def test_a_bad_request_gets_one_line_and_exit_code_2(run, flags, cause):
    out, err = run(flags, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_file_holds_enough_to_work_the_cost_out_again(run, suffix):
    printed = strict(run(f"{SCENE} --quiet 60:80 --json --out d.{suffix}").out)
    d = np.load("d.npz") if suffix == "npz" else loadmat("d.mat", squeeze_me=True)

    def steering(azimuths_deg):
        sines = np.sin(np.radians(azimuths_deg))
        return np.exp(2j * np.pi * np.outer(d["positions_wavelengths"], sines))

    a, t, r = steering(d["grid_deg"]), steering(d["targets_deg"]), d["covariance"]
    errors = np.diag(a.conj().T @ r @ a).real - d["alpha"] * d["desired"]
    cross = np.sum(d["pair_weights"] * np.abs(t.conj().T @ r @ t) ** 2)
    assert np.mean(d["grid_weights"] * errors**2) + cross == pytest.approx(printed["cost"])
    samples = d["mask"][:, None] * np.exp(2j * np.pi * d["codes"] / 64) / np.sqrt(8)
    assert d["samples"] == pytest.approx(samples)
    assert {name for name in printed if d[name] is not None} == set(printed)
    assert (d["format_version"], str(d["method"])) == (1, "cyclic")


def test_a_calibration_enters_the_design_and_the_samples_to_play(run, tmp_path):
    (tmp_path / "cal.csv").write_text("element,gain,phase_deg\n0,1,0\n1,0.5,90\n2,1,-45\n")
    run("--elements 3 --targets 10 --calibration cal.csv --out d.npz --out d.sigmf-meta")
    d = np.load("d.npz")
    played = np.fromfile("d.sigmf-data", "<c8").reshape(64, 3).T
    radiated = played * np.exp(1j * np.radians([[0], [90], [-45]]))
    assert d["element_gains"].tolist() == [1, 0.5, 1]
    assert radiated == pytest.approx(d["samples"], abs=1e-6)
    assert np.array_equal((d["compensated_codes"] + [[0], [16], [56]]) % 64, d["codes"])


def test_the_figures_are_those_of_the_played_samples_on_the_true_elements(run, tmp_path):
    rng = np.random.default_rng(0)
    gains, phases_deg = rng.uniform(0.7, 1.2, 8), rng.uniform(-180, 180, 8)
    rows = [f"{m},{gains[m]},{phases_deg[m]}" for m in range(8)]
    (tmp_path / "cal.csv").write_text("\n".join(["element,gain,phase_deg", *rows]))
    flags = "--calibration cal.csv --phase-bits 3 --quiet 50:70 --json --out d.sigmf-meta"
    printed = strict(run(f"{SCENE} {flags}").out)
    played = np.fromfile("d.sigmf-data", "<c8").reshape(64, 8).T
    sent = played * (gains * np.exp(1j * np.radians(phases_deg)))[:, None]

    def gain_db(azimuths_deg):
        paths = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(azimuths_deg)), range(8)))
        power = np.sum(abs(paths @ sent) ** 2, axis=1) / np.sum(abs(played) ** 2)
        return 10 * np.log10(power / np.median(gains) ** 2)

    assert printed["on_air"]
    assert printed["gain_db"] == pytest.approx(gain_db([-30, 25]), abs=1e-4)
    assert printed["quiet_peak_db"] == pytest.approx(gain_db(np.linspace(50, 70)).max(), abs=0.02)


def test_the_plot_shows_pattern_mask_and_covariance(run, tmp_path):
    run(f"{SCENE} --failed 2 --quiet 60:80 --plot d.svg")
    drawing = (tmp_path / "d.svg").read_text()
    for label in ("goal", "pattern", "codes", "quiet", "failed", "|R|", "position (wavelengths)"):
        assert f"<!-- {label} -->" in drawing


def test_ctrl_c_gives_the_best_of_exact_and_no_heavy_library_was_loaded():
    script = (
        "import signal, sys; from beamctl.cli.main import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); status = main(sys.argv[1:]);"
        "assert not {'cvxpy', 'matplotlib'} & set(sys.modules); sys.exit(status)"
    )
    flags = "design --elements 40 --active 20 --targets=-30,25 --method exact --json"
    command = [sys.executable, "-c", script, *flags.split()]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        try:
            assert any("best cost" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0, err
    printed = strict(out)
    assert (printed["stop"], sum(printed["mask"])) == ("interrupted", 20)
    assert 0 <= printed["lower_bound"] <= printed["cost"]
