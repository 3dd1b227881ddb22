"""Real services through crashes, device faults, and a solver that fails or hangs."""

import os
import socket
import subprocess
import sys
import uuid
from pathlib import Path
from select import select

import pytest
import zmq

from beamctl.cli.main import main
from support.designs import assert_valid, azimuths
from support.service import BEAMCTL, TIMEOUT_S, Service, wait_for

# A beam at 13° breaks the solver, and one at 77° holds it while the file in HOLD exists.
TROUBLED = """
import os, time
from beamctl.cli.main import main
from beamctl.optimizer.engine import Engine as Planner

def plan(self, goal, budget, plan=Planner.plan):
    azimuths = [beam.azimuth_deg for beam in goal.beams]
    while 77 in azimuths and os.path.exists(os.environ["HOLD"]):
        time.sleep(0.01)
    return 1 / 0 if 13 in azimuths else plan(self, goal, budget)

Planner.plan = plan
raise SystemExit(main())
"""
PATIENT = "safety.stale_after_s=600"


def test_the_latched_state_survives_a_kill_and_an_exit_mutes(tmp_path):
    (tmp_path / "state.json").write_text('{"version": 1, "mut')
    with Service(tmp_path, PATIENT) as service, service.connect() as tracker:
        tracker.send([5])
        assert "state file is unreadable" in service.receive("design")["muted_reason"]
        service.client.resume()
        assert service.client.set({"array.failed": [3]})["saved"]
        assert service.client.mute()["saved"]
        service.kill()

        service.start()
        assert service.receive("design")["muted_reason"] == "muted by an operator"
        tracker.send([10], seq=99)  # A client outlives the service.
        service.receive("design", lambda design: design["doa_seq"] == 99)
        service.client.resume()
        design = service.client.update([10])
        assert_valid(design)
        assert design["mask"][3] == 0

        service.process.terminate()
        assert service.receive("design")["mode"] == "muted"
        assert service.process.wait(TIMEOUT_S) == 0
        assert service.logs()[-1]["mute_confirmed"]
        assert '"muted": false' in service.state_file.read_text()


def test_a_cold_start_compiles_in_a_child_that_ends_with_the_service(tmp_path):
    flags = [f"--set=sockets.{name}=ipc://{name}" for name in ("input", "output", "control")]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([*BEAMCTL, "serve", *flags], cwd=tmp_path, env=env) as process:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            child = Path("/proc", wait_for(children.read_text).strip())
            wait_for(lambda: "load_kernels" in (child / "cmdline").read_text())
            wait_for(lambda: "llvmlite" in (child / "maps").read_text())
        finally:
            process.terminate()
    assert (process.returncode, child.exists()) == (0, False)


def test_device_faults_calibration_and_a_dead_link(tmp_path, capsys):
    rows = "".join(f"{m},{1 + m / 100},0\n" for m in range(15))
    (tmp_path / "gains.csv").write_text(f"element,gain,phase_deg\n{rows}")
    (tmp_path / "file").touch()
    with zmq.Context() as context, context.socket(zmq.PAIR) as bench:
        bench.linger = 0
        port = bench.bind_to_random_port("tcp://127.0.0.1")
        settings = (
            f"frontend.monitor=tcp://127.0.0.1:{port}",
            f"frontend.calibration_file={tmp_path}/gains.csv",
            f"safety.state_file={tmp_path}/file/state.json",
        )
        with Service(tmp_path, PATIENT, *settings) as service:
            assert service.client.status()["array"]["gains"][14] == pytest.approx(1.14)
            dead = service.client.update([10])["mask"].index(1)
            bench.send(b"fail %d" % dead)
            design = service.receive("design")
            assert_valid(design)
            assert (design["mask"][dead], azimuths(design)) == (0, [10])

            service.status_when(lambda s: s["frontend"]["confirmed_seq"] == design["seq"])
            bench.send(b"unplug")
            service.status_when(lambda status: status["frontend"]["link"] == "down")
            assert_valid(service.client.update([20]))
            frontend = service.client.status()["frontend"]
            assert frontend["published_seq"] > frontend["confirmed_seq"] == design["seq"]

            assert main(["ctl", "mute", *service.flags]) == 1
            errors = capsys.readouterr().err
            assert "did not confirm" in errors
            assert "will not survive a restart" in errors


def test_a_solver_that_fails_or_hangs(tmp_path):
    hold = tmp_path / "hold"
    hold.touch()
    settings = (PATIENT, "design.budget_ms=60", "safety.solver_timeout_s=2")
    manager, address = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), str(uuid.uuid4())
    manager.bind(f"\0{address}")
    manager.settimeout(TIMEOUT_S)
    env = {"HOLD": str(hold), "NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "100000"}
    troubled = {"command": (sys.executable, "-c", TROUBLED), "env": env}

    def notices():
        """What systemd has heard since the last call."""
        return {manager.recv(64) for _ in iter(lambda: select([manager], [], [], 0)[0], [])}

    with manager, Service(tmp_path, *settings, **troubled) as service:
        assert manager.recv(64) == b"READY=1"
        client = service.client
        client.update([10])
        client.send([13])
        assert "ZeroDivisionError" in service.receive("reject")["reason"]
        assert "the solver failed" in service.receive("design")["muted_reason"]
        assert_valid(client.update([20]))

        # Heartbeats go on through a long solve, and stop once it counts as hung.
        service.status_when(lambda status: status["frontend"]["muted"] is False)
        seq = client.send([77])
        status = service.status_when(lambda status: status["frontend"]["muted"])
        assert "heartbeats have stopped" in status["warnings"][0]
        assert notices() == {b"WATCHDOG=1"}
        later_s = status["uptime_s"] + 0.2
        service.status_when(lambda status: status["uptime_s"] > later_s)
        assert notices() == set()

        assert client.mute()["confirmed"]
        muted = service.receive("design")
        assert (muted["mode"], muted["doa_seq"]) == ("muted", seq)
        hold.unlink()
        assert client.update([30])["mode"] == "muted"
        client.resume()
        assert azimuths(service.receive("design")) == [30]
        assert wait_for(notices) == {b"WATCHDOG=1"}


def test_the_cross_check_through_cvxpy_agrees(tmp_path):
    small = ("array.elements=6", "array.active=4", "design.budget_ms=20000", "design.method=exact")
    with Service(tmp_path, PATIENT, *small) as service:
        proved = service.client.update([-30, 20])
        assert proved["lower_bound"] == pytest.approx(proved["cost"], rel=1e-3)
        service.client.set({"design.method": "cyclic", "design.solver": "clarabel"})
        checked = service.client.update([-30, 20])
        assert_valid(checked, active=4, elements=6)
        assert checked["cost"] == pytest.approx(proved["cost"], rel=0.02)


def test_lock_step_repeats_however_the_messages_bunch(tmp_path):
    def run(wait):
        with Service(tmp_path, "safety.clock=messages", "design.repeatable=true") as service:
            client, designs = service.client, []
            client.skip_to_now()
            for step in range(6):
                client.send_attitude(5 * step, time_s=step / 10)
                if step % 3 == 0:
                    client.send([-30, 20], time_s=step / 10)
                if wait:
                    service.status_when(lambda s, n=step: s["counters"]["attitudes"] > n)
            client.send_attitude(0, time_s=9)
            service.receive("design", lambda d: designs.append(d) or d["mode"] == "search")
            return [(azimuths(d), d["mask"], d["waveform"]["codes"].tobytes()) for d in designs]

    first = run(wait=False)
    assert [design[0][:1] for design in first] == [
        [-30],
        [-35],
        [-40],
        [-45],
        [-30],
        [-35],
        [-40],
        [],
    ]
    assert first == run(wait=True)
