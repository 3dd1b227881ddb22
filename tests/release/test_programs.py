"""Programs written against the release, with today's service."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from os import environ, pathsep

import numpy as np
import pytest

import beamctl
from beamctl.cli.main import main
from support.release import PROGRAMS, STORED, outline, stored
from support.service import Service, wait_for

SMALL = ("array.elements=8", "array.active=5", "waveform.length=16", "safety.stale_after_s=60")


@contextmanager
def running(*words, **options):
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def board():
    with running(PROGRAMS / "board.py", text=True) as process:
        yield process.stdout


@pytest.fixture(scope="module")
def service(tmp_path_factory, board):
    port = f"frontend.port={board.readline().strip()}"
    with Service(tmp_path_factory.mktemp("service"), *SMALL, "frontend.driver=serial", port) as it:
        yield it


def test_a_board_latches_what_a_client_is_told(service, board):
    client = service.client
    client.wait_for_service()
    client.skip_to_now()
    client.send_attitude(10, 0, age_s=0)
    assert client.send([0], source="default", seq=40, age_s=0) == 40
    design = client.update([-35.2, beamctl.Target(10), {"azimuth_deg": 40, "id": "b"}])
    assert design["covariance"].shape == (8, 8)
    while (latched := json.loads(board.readline()))["seq"] < design["seq"]:
        pass
    codes = design["waveform"]["codes"][np.array(design["mask"], bool)].ravel().tolist()
    assert latched == {"seq": design["seq"], "power": 1, "mask": design["mask"], "codes": codes}
    with pytest.raises(beamctl.InputError):
        client.set({"array.active": 99})
    assert client.update([])["mode"] == "search"


def test_a_tracker_with_no_code_of_ours_gets_every_released_key(service):
    with running(PROGRAMS / "tracker.py", *service.endpoints.values()) as tracker:
        last = json.load(tracker.stdout)
    assert set(stored("interface.json")["messages"]) <= outline(last)
    design = last["design"]
    assert design["covariance"] == {"dtype": "<c16", "shape": [8, 8], "data": 8 * 8 * 16}
    assert design["waveform"]["codes"] == {"dtype": "<u2", "shape": [8, 16], "data": 8 * 16 * 2}
    beams = {t["id"]: (t["azimuth_deg"], t["width_deg"], t["weight"]) for t in design["targets"]}
    assert beams == {"a": pytest.approx((-38, 20, 1)), 7: pytest.approx((25, 29, 2))}
    assert all(message["v"] == 1 for message in last.values())


def test_an_operators_commands(service, capsys):
    def run(*words):
        code = main([*words, *service.flags, "--timeout-s", "30"])
        return code, capsys.readouterr().out

    assert run("send", str(STORED / "targets.csv"), "--source", "file", "--json")[0] == 0
    changes = ("active=4", "design.quiet=[[60,70],[-70,-60,500]]", "targets.a.weight=none")
    assert run("ctl", "set", *changes)[0] == 0
    assert run("ctl", "set", "active=99")[0] == 2
    assert run("ctl", "mute")[0] in (0, 1)
    assert "muted" in run("watch", "--once", "--ascii")[1].lower()
    assert run("ctl", "resume")[0] == 0
    status = json.loads(run("ctl", "status")[1])
    assert (status["array"]["active"], status["latched"]["muted"]) == (4, False)


def test_a_state_file_and_somebody_elses_driver(tmp_path):
    shutil.copy(STORED / "state.json", tmp_path)
    path = pathsep.join(filter(None, [str(PROGRAMS), environ.get("PYTHONPATH")]))
    driver = ("frontend.driver=spool", f"frontend.directory={tmp_path}")
    live = tmp_path / "live.cf32"
    with Service(tmp_path, *SMALL, *driver, env={"PYTHONPATH": path}) as service:
        status = service.status_when(lambda status: status["latched"]["failed"] == [2, 3])
        assert (status["mode"], status["muted_reason"]) == ("muted", "muted by an operator")
        assert live.read_bytes() == b""
        service.client.resume()
        design = service.client.update([20])
        mask, codes = np.array(design["mask"]), design["waveform"]["codes"]
        assert (mask.sum(), mask[2], mask[3]) == (5, 0, 0)
        service.status_when(lambda status: status["frontend"]["confirmed_seq"] == design["seq"])
        samples = mask[:, None] * np.exp(2j * np.pi * codes / 64) / 8**0.5
        assert np.allclose(np.fromfile(live, "<c8").reshape(-1, 8).T, samples, atol=1e-6)
        wait_for((tmp_path / "heartbeat").exists)
        assert service.stop() == 0
    assert live.read_bytes() == b""
    assert (tmp_path / "closed").exists()


def test_the_serial_frames_are_still_the_documented_ones():
    """tests/drivers runs the documented frames against the driver, emulator and firmware."""
    pages = [path.read_text() for path in (STORED.parents[2] / "docs").glob("*.md")]
    assert any((STORED / "serial-frames.txt").read_text() in page for page in pages)
