import json
import math
import os
import subprocess
import tty

import numpy as np
import pytest

from beamctl.cli.bridges import relay
from beamctl.cli.bridges.mmwave.frames import decode
from beamctl.cli.bridges.mmwave.targets import Rules, TargetFinder, mount_rotation
from beamctl.cli.main import main
from support.mmwave import cloud, frame, place, track
from support.service import BEAMCTL, Service, wait_for


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("mmwave"), "safety.stale_after_s=3600") as running:
        yield running


def find(*frames, **rules):
    finder = TargetFinder(Rules(**rules))
    return [finder.targets(decode(data)) for data in frames]


def column(targets, key):
    return [target[key] for target in targets]


def test_a_cluster_has_a_direction_a_width_and_a_strength():
    wide = [(place(azimuth, 5, 0), 1, 20) for azimuth in (22, 26, 30, 34, 38)]
    ((weak, strong),) = find(cloud(1, (place(-40, 8, 15), 1, 21), *wide))
    assert column([strong, weak], "azimuth_deg") == pytest.approx([30, -40])
    assert column([strong, weak], "elevation_deg") == pytest.approx([0, 15])
    assert column([strong, weak], "width_deg") == pytest.approx([16, 10])
    assert column([strong, weak], "snr_db") == pytest.approx([27, 21], abs=0.02)
    assert column([strong, weak], "weight") == pytest.approx([1, 0.5], abs=0.01)
    (targets,) = find(cloud(1, (place(-40, 8), 1, 21), *wide), weights="weak")
    assert column(targets, "weight") == pytest.approx([1, 0.5], abs=0.01)


def test_ids_hold_through_noise_dropouts_and_a_crossing():
    rng, frames = np.random.default_rng(0), []
    for step in range(60):
        centres = [place(-30 + step, 4), place(30 - step, 7)]
        seen = [centre for index, centre in enumerate(centres) if (step + 3 * index) % 9 < 7]
        points = [(rng.normal(c, 0.1), 1, rng.uniform(10, 25)) for c in seen for _ in range(4)]
        frames.append(cloud(step, *points))
    found = find(*frames)
    assert len({(t["id"], t["range_m"] > 5.5) for targets in found for t in targets}) == 2
    assert {len(targets) for targets in found} == {1, 2}
    assert {len(targets) for targets in find(*frames, hold_frames=2)} == {2}


@pytest.mark.parametrize(
    ("rules", "azimuths_deg"),
    [
        ({}, [-30, 10, 50]),
        ({"min_speed_m_s": 0.05}, [10, 50]),
        ({"max_range_m": 10}, [-30, 10]),
        ({"min_points": 2}, [10]),
    ],
)
def test_clutter_can_be_left_out(rules, azimuths_deg):
    points = [(place(-30), 0, 30), (place(10), -1, 20), (place(10, 5.2), -1, 20)]
    (targets,) = find(cloud(1, *points, (place(50, 20), 2, 9), ((0, 0, 0), 0, 50)), **rules)
    assert column(targets, "azimuth_deg") == pytest.approx(azimuths_deg)


@pytest.mark.parametrize(
    ("turn_deg", "offset_m", "seen", "direction_deg"),
    [
        ((20, 0, 0), (0, 0, 0), place(10), (30, 0)),
        ((20, -15, 0), (0, 0, 0), place(0), (20, -15)),
        ((0, 0, 90), (0, 0, 0), place(10), (0, -10)),
        ((0, 0, 0), (5, 0, 0), place(0), (45, 0)),
    ],
)
def test_the_mount_moves_a_target_into_the_array_s_frame(turn_deg, offset_m, seen, direction_deg):
    rotation = mount_rotation(*turn_deg)
    ((target,),) = find(cloud(1, (seen, 1, 20)), rotation=rotation, offset_m=offset_m)
    found_deg = target["azimuth_deg"], target["elevation_deg"]
    assert found_deg == pytest.approx(direction_deg, abs=1e-4)


def test_the_sensor_s_tracks_replace_its_points():
    tracks = frame(
        2, (1010, track(0, (0, 5, 0), (1, 0, 0)) + track(9, place(-20, 3, 5), (0, 0, 0)))
    )
    points = cloud(3, (place(40), 1, 20))
    before, tracked, after = find(points, tracks, points)
    assert [column(each, "id") for each in (before, tracked, after)] == [[1000], [0, 9], [1001]]
    assert find(points, use="tracks") == [[]]
    assert column(tracked, "rate_deg_s") == pytest.approx([math.degrees(1 / 5), 0])
    assert column(find(tracks, min_speed_m_s=0.05)[0], "id") == [0]
    assert len(find(tracks, points, use="points")[1]) == 1


def test_the_strongest_are_kept_when_there_are_too_many():
    (targets,) = find(cloud(1, *((place(0, 2 * 1.2**n), 1, n) for n in range(5, 45))))
    assert sorted(column(targets, "snr_db")) == pytest.approx(range(13, 45))


def test_a_capture_is_paced_by_its_frame_numbers_and_aims_the_service(
    service, tmp_path, capsys, monkeypatch
):
    frames = [cloud(number, (place(number), 1, 20)) for number in (10, 11, 12, 15)]
    frames[1] = frames[1][:-20]
    (tmp_path / "a.dat").write_bytes(b"".join(frames))
    due_s, paced = [], relay.paced
    monkeypatch.setattr(
        "beamctl.cli.mmwave.paced",
        lambda *args: (due_s.append(item[0]) or item for item in paced(*args)),
    )
    words = [tmp_path / "a.dat", "--json", "--frame-rate-hz=20", "--mount-yaw-deg=-40"]
    assert main(["mmwave", *map(str, words), *service.flags]) == 0
    assert json.loads(capsys.readouterr().out) == {"frames": 3, "damaged": 1, "missing": 2}
    assert due_s == pytest.approx([0, 0.1, 0.25])
    design = service.receive("design", lambda d: (d["doa_source"], d["doa_seq"]) == ("mmwave", 3))
    assert column(design["targets"], "azimuth_deg") == pytest.approx([-25], abs=1e-4)


def test_a_port_is_read_again_after_a_replug(service, tmp_path):
    link = tmp_path / "sensor"

    def plug():
        line, port = os.openpty()
        tty.setraw(port)
        link.symlink_to(os.ttyname(port))
        return line, port

    def aims_at(line, azimuth_deg):
        os.write(line, cloud(1, (place(azimuth_deg), 1, 20)))
        topic, message = service.client.receive(0.1) or ("", {})
        beams = message["targets"] if topic == "design" else []
        return any(abs(beam["azimuth_deg"] - azimuth_deg) < 0.01 for beam in beams)

    line, port = plug()
    command = [*BEAMCTL, "mmwave", link, "--source=live", *service.flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as bridge:
        try:
            wait_for(lambda: aims_at(line, 33))
            assert main(["mmwave", str(link), *service.flags]) == 1
            link.unlink()
            os.close(line)
            os.close(port)
            line, port = plug()
            wait_for(lambda: aims_at(line, -44))
        finally:
            bridge.terminate()
        out, err = bridge.communicate()
    os.close(line)
    os.close(port)
    assert (bridge.returncode, b"damaged" in out, b"lost" in err) == (0, True, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([__file__], "holds no whole mmWave frame"),
        (["absent.dat"], "No such file"),
        ([__file__, "--mount-m=1,2"], "three numbers"),
        ([__file__, "--cluster-m=nan"], "--cluster-m must be finite"),
        (["nonsense://port"], "cannot open"),
    ],
)
def test_bad_input_is_named(service, capsys, words, cause):
    assert main(["mmwave", *words, *service.flags]) == 2
    assert cause in capsys.readouterr().err
