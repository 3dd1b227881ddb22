import json
import shutil

import numpy as np
import pytest

from beamctl import Target
from beamctl.errors import InputError
from beamctl.recording.reader import Recording, recording_files
from beamctl_hil.cli.main import main
from beamctl_hil.replay import player
from beamctl_hil.replay.run import Run
from support.service import Service

UPDATES = 40


def fly(service, lock_step):
    client = service.client
    for step in range(UPDATES):
        time_s = step / 10 if lock_step else None
        client.send_attitude(step / 2, time_s=time_s)
        client.update([-40 + step / 2, {"azimuth_deg": 25, "id": "b"}], time_s=time_s)
        if step == 10:
            client.set({"array.active": 8, "array.failed": [3]})
            with pytest.raises(InputError):
                client.set({"array.active": 99})
        if step == 20:
            client.mute()
        if step == 22:
            client.resume()


def record(directory, *settings, lock_step):
    recording = (f"recording.directory={directory}/mcap", "recording.max_file_mb=0.06")
    with Service(directory, *recording, "design.budget_ms=2", *settings) as service:
        fly(service, lock_step)
    return directory / "mcap"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    settings = ("design.repeatable=true", "safety.clock=messages")
    return record(tmp_path_factory.mktemp("flight"), *settings, lock_step=True)


@pytest.fixture
def replay(capsys):
    def replay(*words):
        code = main(["replay", "--json", *map(str, words)])
        return code, json.loads(capsys.readouterr().out)

    return replay


def test_a_repeatable_run_replays_exactly_across_rotations(flight, replay):
    paths = recording_files(flight)
    channels = [item.channel for path in paths for item in Recording(path).messages()]
    assert len(paths) > 2
    assert [channels.count(name) for name in ("doa", "attitude", "command")] == [
        UPDATES,
        UPDATES,
        4,
    ]
    code, result = replay(flight)
    assert (code, result["notes"], result["differences"]) == (0, [], [])
    assert result["identical"] == channels.count("design") > UPDATES


def test_a_run_on_the_wall_clock_makes_the_same_decisions(tmp_path, replay):
    code, result = replay(record(tmp_path, lock_step=False), "--tolerance=1e9")
    assert (code, result["differences"], result["skipped"]) == (0, [], 0)
    assert result["designs"] > UPDATES


def test_another_setting_shows_what_it_would_change(flight, capsys):
    assert main(["replay", str(flight), "--set=design.width_deg=10"]) == 1
    said = capsys.readouterr().out
    assert "targets was [[-40.0, 20.0, 1.0], [25.0, 20.0, 1.0]], now [[-40.0, 10.0" in said
    assert "cost is +0.00%" not in said


def test_a_later_file_replays_alone_with_the_settings_then_in_force(flight, replay):
    code, result = replay(recording_files(flight)[-2], "--tolerance=1e9")
    assert (code, result["differences"]) == (0, [])
    assert "joined in mid-run" in result["notes"][0]
    assert result["skipped"] < result["designs"]


def test_an_old_status_does_not_end_the_wait_for_the_sources(flight):
    status, *later = Recording(recording_files(flight)[-2]).messages()
    run = Run(old := status.message | {"now_s": -60.0}, (), from_start=False)
    run.feed("status", old)
    run.feed("attitude", next(item.message for item in later if item.channel == "attitude"))
    assert not run.settled


def test_a_missing_file_and_a_cut_are_named(flight, replay, tmp_path):
    paths = recording_files(shutil.copytree(flight, tmp_path / "copy"))
    paths[1].unlink()
    paths[-1].write_bytes(paths[-1].read_bytes()[:-100])
    code, result = replay(tmp_path / "copy", "--tolerance=1e9")
    assert code == 0
    assert f"messages are missing in or before {paths[2].name}" in result["notes"][0]
    assert f"{paths[-1].name} ends early" in result["notes"][-1]


def test_what_is_no_recording_gets_one_line(tmp_path, capsys):
    assert main(["replay", str(tmp_path)]) == main(["replay", __file__]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 2


def test_another_release_is_held_to_the_tolerance_and_named(flight, replay, monkeypatch):
    nudge = "--set=design.budget_ms=1"
    assert replay(flight, nudge, "--tolerance=10")[0] == 1
    monkeypatch.setattr(player, "release", lambda: {"version": "9", "build": "later"})
    code, result = replay(flight, nudge, "--tolerance=10")
    (note,) = result["notes"]
    assert (code, result["different"]) == (0, 0)
    assert "another release" in note


def test_a_planar_flight_published_as_factors_replays_exactly(tmp_path, replay):
    settings = ["array.elements=16", "array.rows=4", "design.publish=factor", "design.budget_ms=2"]
    settings += ["design.repeatable=true", "safety.clock=messages", "design.objective=gain"]
    with Service(tmp_path, f"recording.directory={tmp_path}/mcap", *settings) as service:
        for step in range(6):
            angles = {"roll_deg": 3 * step, "pitch_deg": -step, "roll_rate_deg_s": 30}
            service.client.send_attitude(90, 2, pitch_rate_deg_s=-10, time_s=step / 10, **angles)
            target = {"azimuth_deg": 100, "elevation_deg": -25, "elevation_rate_deg_s": 1}
            beside = Target(70, elevation_deg=-10, need_db=2)
            design = service.client.update([target, beside], frame="ned", time_s=step / 10)
        service.client.mute()
    assert [beam["need_db"] for beam in design["targets"]] == [None, 2]
    assert design["factor"].shape[0] == 16
    assert np.diag(design["covariance"]) == pytest.approx(np.array(design["mask"]) / 16)
    code, result = replay(tmp_path / "mcap")
    assert (code, result["identical"]) == (0, result["designs"])
    code, result = replay(tmp_path / "mcap", "--set=mount.pitch_deg=-5")
    assert code == 1
