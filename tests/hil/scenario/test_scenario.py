import math
import re
from dataclasses import fields
from pathlib import Path

import pytest

from beamctl.errors import InputError
from beamctl_hil.cli.main import main
from beamctl_hil.scenario import model
from beamctl_hil.scenario.load import load_scenario, shipped
from support.scenarios import ONE_TARGET, scenario_of

MANUAL = Path(__file__).parents[3] / "docs/closed-loop.md"
SERIAL = 'driver = "serial", port = "/dev/mine", baud = 115200'
RADIO = 'driver = "iio", uri = "ip:127.0.0.1:1", device = "FMComms5"'


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_scenario_can_be_copied_out_and_used(name, tmp_path, capsys):
    assert main(["run", name, "--show"]) == 0
    script = scenario_of(tmp_path, capsys.readouterr().out).script
    assert script == load_scenario(name).script
    assert script.criteria != model.Criteria()


def test_the_manual_has_every_key_and_an_example_that_loads(tmp_path):
    manual = MANUAL.read_text()
    tables = ["Script", "Hardware", "Receiver", "Tracking", "Platform", "Target", "Jammer", "Fault"]
    keys = {f.metadata.get("name", f.name) for t in tables for f in fields(getattr(model, t))}
    keys |= {f.name for f in fields(model.Criteria)}
    assert keys - set(re.findall(r"\w+", manual)) == set()
    assert scenario_of(tmp_path, re.search(r"```toml\n(.*?)```", manual, re.S)[1]).script.targets


def test_overrides_reach_the_scene_a_target_by_id_and_the_service():
    changes = {"Receiver.SNR_dB": 4, "targets.b.range_m": 90, "design.width_deg": 12}
    scenario = load_scenario("three-targets", changes)
    assert scenario.script.receiver.snr_db == 4
    assert [target.range_m for target in scenario.script.targets] == [190, 90, 210]
    assert (scenario.settings.design.width_deg, scenario.settings.design.search_floor) == (12, 0.1)


def test_a_services_own_file_gives_its_design_but_not_its_sockets_or_device(tmp_path):
    config = tmp_path / "service.toml"
    config.write_text(
        '[array]\nactive = 7\n[sockets]\ninput = "ipc://mine"\n'
        '[frontend]\ndriver = "serial"\nport = "/dev/mine"\n'
    )
    settings = load_scenario("crossing", config=str(config)).settings
    assert (settings.array.active, settings.frontend.driver) == (7, "serial")
    assert "mine" not in str(settings.to_dict())


@pytest.mark.parametrize(
    ("frontend", "asked", "kept"),
    [
        (SERIAL, None, {"driver": "serial", "baud": 115200}),
        (SERIAL, "sim", {"driver": "sim"}),
        (RADIO, None, {"driver": "sim"}),
        (RADIO, "iio", {"driver": "iio", "device": "FMComms5"}),
    ],
)
def test_a_drivers_settings_are_kept_for_a_run_through_that_driver(tmp_path, frontend, asked, kept):
    (config := tmp_path / "service.toml").write_text(f"frontend = {{{frontend}}}")
    scenario = load_scenario("crossing", {"frontend.driver": asked} if asked else {}, str(config))
    assert scenario.settings.to_dict()["frontend"] == kept | {"calibration_file": None}


def test_a_shipped_claim_against_phased_goes_with_gain_but_a_users_own_stays():
    def lead_db(changes):
        return load_scenario("yaw", changes).script.criteria.min_weakest_over_phased_db

    fit = {"design.objective": "pattern"}
    assert (lead_db({}), lead_db(fit), lead_db({"baselines": ["omni"]})) == (1, None, None)
    assert lead_db(fit | {"pass.min_weakest_over_phased_db": -2}) == -2


def test_a_true_pattern_file_is_found_beside_the_scenario_and_kept_from_the_controller(tmp_path):
    rows = [
        f"{m},{az},{-3 * m},{-180 * m * math.sin(math.radians(az))}"
        for m in range(2)
        for az in range(-90, 91, 2)
    ]
    (tmp_path / "true.csv").write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    told = "controller.array = {elements = 2, active = 2, element_cosine_power = 1}"
    scenario = scenario_of(
        tmp_path, f"{told}\nhardware.array.pattern_file = 'true.csv'\n{ONE_TARGET}"
    )
    assert abs(scenario.truth.build_array().steering(60)).ravel() == pytest.approx([1, 0.708], 0.01)
    assert abs(scenario.array.steering(60)).ravel() == pytest.approx([0.707, 0.707], 0.01)


def test_a_pose_file_is_found_beside_the_scenario_and_sets_its_length(tmp_path):
    (tmp_path / "pose.csv").write_text("time_s,yaw_deg\n0,0\n3,30\n")
    text = f'{ONE_TARGET}[platform]\npose_file = "pose.csv"'
    assert scenario_of(tmp_path, text).duration_s == 3
    with pytest.raises(InputError, match="pose file ends after 3 s"):
        scenario_of(tmp_path, text, {"duration_s": 4})


@pytest.mark.parametrize(
    ("latency_s", "budget_ms", "lead_ms"), [(0.02, 10, 20), (0.045, 10, 45), (0.02, 100, 30)]
)
def test_beams_are_aimed_for_the_first_look_they_can_reach(latency_s, budget_ms, lead_ms):
    changes = {"tracker.latency_s": latency_s, "design.budget_ms": budget_ms}
    assert load_scenario("crossing", changes).settings.motion.lead_ms == pytest.approx(lead_ms)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no targets"),
        ("[[targets]\n", "line 1"),
        ("version = 2", "is version 2"),
        (f"duraton_s = 1\n{ONE_TARGET}", "duraton_s.*duration_s"),
        (f"duration_s = nan\n{ONE_TARGET}", "duration_s must be"),
        (f"duration_s = 1e6\n{ONE_TARGET}", "limit is 100000 looks"),
        (f"{ONE_TARGET}north_m = 3", r"targets\[0\] needs either"),
        (f"{ONE_TARGET}rcs_m2 = -1", r"targets\[0\].rcs_m2"),
        (f"{ONE_TARGET}from_s = 2\nuntil_s = 1", "until_s must be after"),
        (f"{ONE_TARGET}id = 1\n{ONE_TARGET}", "same id"),
        (f"{ONE_TARGET}[design]\nwidth_deg = 3", r"write \[controller.design\]"),
        (f"{ONE_TARGET}[controller.array]\nactive = 99", "active"),
        (f"{ONE_TARGET}[controller.sockets]\ninput = 'ipc://x'", "set by the bench"),
        (f"{ONE_TARGET}[hardware]\ndead = [15]", "from 0 to 14"),
        (f"{ONE_TARGET}[hardware.array]\nelements = 16", "has 16 elements"),
        (f"{ONE_TARGET}[hardware.mount]\npitch = 3", r"\[hardware\].*pitch_deg"),
        (f"{ONE_TARGET}[receiver]\nrows = 4", "divide its 15"),
        (f"{ONE_TARGET}[pass]\nmax_quiet_peak_db = -20", "needs a sector"),
        (f"{ONE_TARGET}[[faults]]\nkind = 'element'", "needs from_s"),
        (f"{ONE_TARGET}[pass]\nmax_recovery_updates = 3", "needs an element fault"),
        (f"baselines = []\n{ONE_TARGET}[pass]\nmin_power_over_omni_db = 3", "needs omni"),
    ],
)
def test_a_bad_scenario_is_refused_by_cause_before_anything_starts(tmp_path, capsys, text, cause):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    assert main(["run", str(path)]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert "bad.toml" in err
    assert re.search(cause, err)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["crosing"], "crossing"),
        (["yaw", "--set", "targets.z.range_m=1"], "no entry z"),
        (["yaw", "--pose", "absent.csv"], "absent.csv"),
        (["yaw", "--report", "absent/report.html"], "absent"),
    ],
)
def test_bad_usage_is_refused_by_cause(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *words]) == 2
    assert cause in capsys.readouterr().err
