"""One real service on its defaults, as trackers, subscribers and operators meet it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest
import zmq

from beamctl import InputError, Target
from beamctl.cli.main import main
from support.designs import assert_valid, azimuths, gain_db
from support.service import TIMEOUT_S, Service

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), "safety.stale_after_s=600") as service:
        yield service


@pytest.fixture
def service(running):
    """With the sources of earlier tests gone."""
    client = running.client
    client.set({"safety.stale_after_s": 1e-6, "array.active": 10, "array.failed": []})
    client.resume()
    running.status_when(lambda status: status["stale"] and not status["solving"])
    client.set({"safety.stale_after_s": 600})
    running.status_when(lambda status: not status["solving"])
    client.skip_to_now()
    return running


@pytest.fixture
def connect(service):
    context = zmq.Context()
    sockets = []

    def opened(kind, name):
        socket = context.socket(kind)
        sockets.append(socket)
        socket.rcvtimeo, socket.sndhwm = TIMEOUT_S * 1000, 0
        socket.connect(service.endpoints[name])
        if kind == zmq.XPUB:
            socket.recv()
        return socket

    yield opened
    context.destroy(linger=0)


def doa(*azimuths_deg, **fields):
    targets = [{"azimuth_deg": azimuth} for azimuth in azimuths_deg]
    return [b"doa", msgpack.packb({"v": 1, "targets": targets, **fields})]


def test_an_update_gets_a_design_that_the_device_confirms(service):
    design = service.client.update([-40, Target(15, width_deg=10), 120])
    assert_valid(design)
    assert (design["mode"], azimuths(design)) == ("track", [-40, 15])
    assert min(gain_db(design, -40), gain_db(design, 15)) > 2 > gain_db(design, 40)
    service.status_when(lambda status: status["frontend"]["confirmed_seq"] == design["seq"])
    assert service.client.update([])["mode"] == "search"


@pytest.mark.parametrize(
    "extreme", [{"weight": 5e-324}, {"weight": 1e6}, {"width_deg": 5e-324}, {"sigma_deg": 180}]
)
def test_a_target_at_the_limits_gets_a_design(service, extreme):
    assert_valid(service.client.update([{"azimuth_deg": 90, **extreme}]))


def test_the_default_path_loads_no_convex_solver(service):
    service.client.update([0])
    maps = Path(f"/proc/{service.process.pid}/maps").read_text()
    assert "llvmlite" in maps
    assert not re.search("cvxpy|cvxcore|clarabel|_scs|_ecos", maps)


def test_a_latecomer_gets_the_design_and_nobody_gets_it_twice(service, connect):
    first = service.client.update([10])
    late = connect(zmq.SUB, "output")
    late.subscribe(b"")
    (topic, data), (next_topic, _) = late.recv_multipart(), late.recv_multipart()
    assert (topic, next_topic) == (b"design", b"status")
    assert msgpack.unpackb(data)["covariance"] == {
        "dtype": "<c16",
        "shape": [15, 15],
        "data": first["covariance"].tobytes(),
    }
    late.close()
    service.client.send([11])
    assert service.receive("design")["seq"] == first["seq"] + 1


def test_a_flood_builds_no_queue(service, connect):
    before = service.client.status()["counters"]["designs"]
    socket = connect(zmq.XPUB, "input")
    for frames in [doa(seq / 100, seq=seq) for seq in range(3000)]:
        socket.send_multipart(frames)
    assert azimuths(service.receive("design", lambda d: d["doa_seq"] == 2999)) == [29.99]
    assert service.client.status()["counters"]["designs"] - before < 1000


def test_each_cause_is_rejected_through_a_flood_and_the_design_stays(service, connect):
    design, before = service.client.update([10]), service.client.status()["counters"]["rejects"]
    socket = connect(zmq.XPUB, "input")
    causes = {
        "frames must be two, a topic and a msgpack map, not one": [b"doa"],
        "not more": [b"doa"] * 2000,
        "topic must be doa or attitude, not 'doa\\x1b'": [b"doa\x1b", b"\x80"],
        "azimuth_deg must be finite": doa(float("nan")),
        "(in source)": doa(source="x" * 2_000_000),
        "yaw_deg is missing": [b"attitude", msgpack.packb({"v": 1})],
    }
    for frames in [[b"doa", b"\xc1"]] * 2000 + list(causes.values()):
        socket.send_multipart(frames)
    reasons = []
    service.receive("reject", lambda r: reasons.append(r["reason"]) or "yaw_deg" in r["reason"])
    assert [cause for cause in causes if cause not in "\n".join(reasons)] == []
    assert len(reasons) < 100
    status = service.client.status()
    assert (status["design_seq"], status["counters"]["rejects"]) == (design["seq"], before + 2006)
    assert sum(line["event"] == "rejected" for line in service.logs()) < 30


def test_bad_commands_are_answered(connect):
    socket = connect(zmq.DEALER, "control")
    for frames, error in [
        ([b""], "frames must be two"),
        ([b"", b"command"] + [b"x"] * 50, "frames must be two"),
        ([b"command", msgpack.packb({"v": 1, "command": "fire"})], "command must be one of"),
        ([b"command", msgpack.packb({"v": 1, "command": "set"})], "changes is missing"),
    ]:
        socket.send_multipart(frames)
        *_, topic, data = socket.recv_multipart()
        assert topic == b"reply"
        assert error in msgpack.unpackb(data)["error"]


def test_a_muted_service_answers_with_every_key_and_resumes(service):
    client = service.client
    tracking = client.update([10])
    assert client.mute()["confirmed"]
    muted = client.update([20])
    assert muted.keys() == tracking.keys()
    assert (muted["mode"], client.status()["frontend"]["muted"]) == ("muted", True)
    assert_valid(muted, active=0)
    client.resume()
    assert azimuths(service.receive("design")) == [20]
    service.status_when(lambda status: status["frontend"]["muted"] is False)


def test_ctl_changes_all_or_nothing(service, capsys):
    assert main(["ctl", "set", *service.flags, "array.active=8", "failed=[3]"]) == 0
    assert json.loads(service.state_file.read_text())["failed"] == [3]
    assert json.loads(capsys.readouterr().out)["failed"] == [3]
    assert main(["ctl", *service.flags, "set", "array.active=6", "design.budget_ms=-1"]) == 2
    assert "design.budget_ms must be above 0" in capsys.readouterr().err
    design = service.client.update([10])
    assert_valid(design, active=8)
    assert design["mask"][3] == 0
    assert main(["ctl", "status", "--control", service.endpoints["control"]]) == 0
    assert json.loads(capsys.readouterr().out)["array"]["active"] == 8


def test_the_count_can_follow_an_error_limit(service):
    full = service.client.update([-40, 15])
    limit = 3 * full["cost"] / full["alpha"] ** 2
    service.client.set({"design.max_error": limit, "design.budget_ms": 2000})
    design = service.client.update([-40, 15])
    service.client.set({"design.max_error": None, "design.budget_ms": 10})
    assert sum(design["mask"]) < 10
    assert design["cost"] / design["alpha"] ** 2 <= limit


def test_beams_move_between_updates(service):
    service.client.update([{"azimuth_deg": -80, "rate_deg_s": 10}])
    moved = service.receive("design")
    assert moved["doa_seq"] is None
    assert azimuths(moved)[0] > -79.5


def test_stale_targets_lead_to_the_search_pattern(service):
    service.client.update([10])
    service.client.set({"safety.stale_after_s": 0.2})
    design = service.receive("design", lambda design: design["mode"] == "search")
    assert_valid(design)
    assert (design["doa_seq"], design["targets"]) == (None, [])


def test_the_client_refuses_what_the_service_would(service):
    with pytest.raises(InputError, match="azimuth_deg must be finite"):
        service.client.send([float("inf")])


def test_send_loses_no_row(service, tmp_path, capsys):
    file = tmp_path / "flight.csv"
    file.write_text("Time_s;ID;Azimuth_deg\n0;a;-30,5\n0;b;20\n0,01;;\n0,02;a;-29,5\n")
    before = service.client.status()["counters"]["updates_received"]
    assert main(["send", str(file), "--json", *service.flags]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["updates"], summary["targets"], summary["rejects"]) == (3, 3, 0)
    assert service.client.status()["counters"]["updates_received"] == before + 3
    assert azimuths(service.receive("design", lambda d: d["doa_seq"] == 3)) == [-29.5]


def test_the_tracker_in_the_manual_runs_without_beamctl(service):
    code = re.search(r"```python\n(.*?)```", (DOCS / "messages.md").read_text(), re.S)[1]
    assert re.findall(r"import (\w+)", code) == ["sys", "msgpack", "zmq"]
    endpoints = service.endpoints["input"], service.endpoints["output"]
    output = subprocess.check_output([sys.executable, "-c", code, *endpoints], text=True)
    assert [line.split()[:2] for line in output.splitlines()] == [
        [str(seq), "track"] for seq in range(20)
    ]
