"""The shipped scenarios, around a real `beamctl serve`."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from beamctl_hil.cli.main import main
from beamctl_hil.loop.run import run_scenario
from beamctl_hil.scenario.load import load_scenario
from beamctl_hil.scoring.result import score
from support.scenarios import ONE_TARGET, bench

ALONE = {"baselines": [], "pass.min_power_over_omni_db": None}
BRIEF = ["--set=duration_s=1.5", '--set=baselines=["omni"]']


def fly(name, changes):
    """The controller's looks and figures, once the scenario has passed."""
    scenario = load_scenario(name, changes)
    traces = run_scenario(scenario)
    result = score(scenario, traces)
    assert result["passed"], result["criteria"]
    return traces["controller"].looks, result["systems"]["controller"]


def run_command(tmp_path, *words):
    done = bench("run", *words, "--json", "--junit", tmp_path / "junit.xml")
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout), ElementTree.parse(tmp_path / "junit.xml")


def test_three_targets_get_more_power_and_finer_angles_than_from_omni(tmp_path):
    code, result, junit = run_command(tmp_path, "three-targets")
    ours, omni, frozen, phased = result["systems"].values()
    assert (code, result["passed"], result["version"]) == (0, True, 1)
    assert omni["power_on_target_db"] == pytest.approx(0, abs=0.3)
    assert ours["power_on_target_db"] >= omni["power_on_target_db"] + 3
    assert ours["weakest_target_db"] >= phased["weakest_target_db"] + 1
    assert ours["angle_error_deg"] < omni["angle_error_deg"]
    assert frozen["power_on_target_db"] < ours["power_on_target_db"]
    assert phased["power_on_target_db"] == pytest.approx(10 * np.log10(0.9 * 10 / 3 + 0.1), abs=0.4)
    names = [case.get("name") for case in junit.iter("testcase")]
    assert names[1:] == [criterion["name"] for criterion in result["criteria"]]
    assert junit.getroot().get("failures") == "0"


def test_mirrored_wiring_fails_three_targets(tmp_path):
    code, result, junit = run_command(
        tmp_path, "three-targets", "--set=hardware.mirrored=true", *BRIEF
    )
    assert (code, result["passed"]) == (1, False)
    assert result["systems"]["controller"]["power_over_omni_db"] < 1
    failure = junit.find(".//testcase[@name='min_power_over_omni_db']/failure")
    assert "must be at least 3" in failure.get("message")


def test_mirrored_wiring_works_once_the_settings_say_so():
    both = {"hardware.mirrored": True, "array.mirrored": True, "duration_s": 1}
    _, ours = fly("three-targets", both | ALONE | {"pass.max_angle_error_to_omni": None})
    assert ours["power_on_target_db"] > 3


def test_no_target_is_lost_in_a_crossing():
    looks, ours = fly("crossing", ALONE | {"duration_s": 5})
    assert min(abs(look.truth_deg[0] - look.truth_deg[1]) for look in looks) < 0.5
    assert ours["lost_targets"] == 0
    assert ours["weakest_target_db"] > 3


def test_beams_stay_on_target_through_a_yaw_between_rare_updates():
    looks, ours = fly("yaw", ALONE | {"duration_s": 4})
    assert np.ptp([look.truth_deg[0] for look in looks]) > 60
    assert sum(look.updated for look in looks) == len(looks) / 10
    assert ours["lost_targets"] == 0
    assert min(look.gains.min() for look in looks[30:]) > 2


def test_failed_elements_are_replaced_through_the_serial_driver_and_the_emulator():
    looks, ours = fly("element-failure", ALONE | {"frontend.driver": "serial"})
    failed, mask = looks[-1].conditions.failed, looks[-1].mask
    assert (len(failed), mask[list(failed)].any(), mask.sum()) == (2, False, 10)
    assert 1 <= ours["recovery_updates"] <= 3


def test_the_loop_through_a_radio_is_the_loop_through_the_simulator():
    brief = ALONE | {"duration_s": 0.6, "design.budget_ms": 3, "pass": {}}
    simulated, _ = fly("three-targets", brief)
    radio, _ = fly("three-targets", brief | {"frontend.driver": "iio"})
    assert simulated[-1].gains.min() > 1.5
    # The loop amplifies the radio's rounding, so only the first designs can agree closely.
    for ours, theirs in zip(radio[:3], simulated[:3], strict=True):
        assert ours.gains == pytest.approx(theirs.gains, rel=0.05)
    assert radio[-1].gains == pytest.approx(simulated[-1].gains, rel=0.2)


def test_a_beamformer_plays_on_without_its_cable_and_is_told_of_failed_elements():
    faults = [
        {"kind": "frontend-link", "from_s": 0.4, "until_s": 0.6},
        {"kind": "element", "element": 7, "from_s": 0.7},
    ]
    brief = {"duration_s": 0.9, "design.budget_ms": 3, "waveform.length": 16, "pass": {}}
    # Under `gain`, a target that is not yet tracked, or needs little, may rightly get little.
    brief |= {"design.objective": "pattern", "design.width_deg": 8}
    looks, _ = fly(
        "three-targets", ALONE | brief | {"frontend.driver": "adar1000", "faults": faults}
    )
    unplugged = [look for look in looks if not look.conditions.frontend_link]
    assert unplugged
    assert all(look.mask.sum() == 10 for look in unplugged)
    assert (looks[-1].mask[7], looks[-1].mask.sum()) == (False, 10)
    assert looks[-1].gains.min() > 1.5


def test_a_lost_tracker_leads_to_the_search_pattern_and_a_lost_cable_to_silence():
    looks, _ = fly("link-loss", ALONE | {"design.budget_ms": 3, "duration_s": 6})
    gains = {look.conditions.time_s: look.gains for look in looks}
    assert min(gains[1.8]) > 2.5
    assert gains[2.4] == pytest.approx([1, 1], abs=0.4)
    assert max(gains[4.5]) == 0
    assert min(gains[5.5]) > 2.5


def test_lock_step_charges_the_links_latency_and_the_budget():
    delays = {"tracker.latency_s": 0.145, "design.budget_ms": 10, "receiver.snr_db": 15}
    looks, _ = fly("crossing", ALONE | delays | {"duration_s": 0.4})
    tracked = next(k for k, look in enumerate(looks) if look.tracks_deg)
    beamed = next(k for k, look in enumerate(looks) if look.gains.mean() > 1.7)
    assert beamed - tracked == 4


def test_spare_power_finds_faint_targets_that_full_beams_leave_dark():
    brief = {"baselines": [], "duration_s": 2}
    _, ours = fly("faint", brief | {"pass.min_detection_rate": 0.6})
    _, greedy = fly("faint", brief | {"tracker.send_need": False, "pass": {}})
    assert ours["weakest_target_db"] > 3
    assert greedy["weakest_target_db"] < 0


def test_looking_down_from_a_banking_drone_needs_roll_and_pitch():
    brief = {"duration_s": 3, "tracker.every_looks": 2}
    looks, ours = fly("look-down", brief | {"baselines": ["phased"]})
    assert ours["weakest_over_phased_db"] > 1.5
    assert np.ptp([look.truth_elevation_deg[0] for look in looks]) > 20
    level = {"duration_s": 1.5, "baselines": [], "platform.send_tilt": False, "pass": {}}
    blind, _ = fly("look-down", brief | level)
    told, untold = (np.mean([k.gains for k in each[5:15]], axis=0) for each in (looks, blind))
    assert untold.min() < told.min() / 2


def test_coupled_dipoles_keep_a_sector_quiet_only_with_their_patterns():
    brief = ALONE | {"duration_s": 0.6, "pass.min_detection_rate": None}
    _, informed = fly("coupled", brief)
    _, naive = fly("coupled", brief | {"hardware.tell_patterns": False, "pass": {}})
    assert informed["quiet_peak_db"] < -24.5
    assert naive["quiet_peak_db"] > -22


def test_a_service_that_waits_for_a_target_stays_dark_and_the_run_says_why():
    done = bench("run", "pop-up", "--set=safety.on_empty=mute", "--set=duration_s=0.2", "--json")
    assert json.loads(done.stdout)["systems"]["controller"]["time_to_acquire_s"] is None
    assert "--set safety.on_empty=search" in done.stderr


def test_a_service_that_dies_is_an_error_in_junit_too(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "numba.py").write_text("raise SystemExit('this numba is broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert main(["run", "yaw", "--junit", str(tmp_path / "junit.xml")]) == 1
    assert "the service ended" in capsys.readouterr().err
    error = ElementTree.parse(tmp_path / "junit.xml").find(".//error")
    assert "this numba is broken" in error.get("message")


@pytest.mark.parametrize(
    "words", ["run --report", "run --junit", "campaign --junit", "estimate --spectra"]
)
def test_no_output_replaces_the_commands_own_input(tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "mine.toml").write_text(ONE_TARGET)
    assert main([*words.split(), path.name, str(path)]) == 2
    assert "is an input" in capsys.readouterr().err
    assert path.read_text() == ONE_TARGET
