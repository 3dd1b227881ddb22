"""Real services whose threads die, whose device lags, and whose state cannot be saved."""

import json
import sys

import pytest

from beamctl.control.jobs import SavedState
from beamctl.runtime.state import read_state, write_state
from support.service import TIMEOUT_S, Service

# The simulated device takes 0.2 s over a design. Eleven elements end the thread that FAULT names.
FRAIL = """
import os, time
from beamctl.cli.main import main
from beamctl.frontend.interface import Driver
from beamctl.frontend import runner
from beamctl.optimizer.engine import Engine

class Slow(Driver):
    def open(self, requirements): pass
    def close(self): pass
    def mute(self): self.note("mute")
    def transmit(self, design):
        self.note("on")
        time.sleep(0.2)
        if os.environ["FAULT"] == "frontend" and design.mask.sum() == 11:
            raise SystemExit
    def note(self, word):
        with open(os.environ["DEVICE"], "a") as file:
            print(word, file=file)

def plan(self, goal, budget, plan=Engine.plan):
    if os.environ["FAULT"] == "solver" and self.options.active == 11:
        raise SystemExit
    time.sleep(0.1)
    return plan(self, goal, budget)

runner.make_driver = lambda *_: Slow()
Engine.plan = plan
raise SystemExit(main())
"""


@pytest.mark.parametrize("thread", ["solver", "frontend"])
def test_lag_shows_and_a_dead_thread_mutes_and_fails(tmp_path, thread):
    env = {"FAULT": thread, "DEVICE": str(tmp_path / "device")}
    with Service(tmp_path, command=(sys.executable, "-c", FRAIL), env=env) as service:
        status = service.status_when(lambda status: status["latch_ms"]["max"] >= 200)
        assert "overrun design.budget_ms" in str(status["warnings"])
        assert "reach the antenna" in str(status["warnings"])
        service.client.skip_to_now()
        service.client.set({"array.active": 11})
        service.receive("status", lambda status: status["frontend"]["link"] == "down")
        assert service.process.wait(TIMEOUT_S) == 1
        assert (tmp_path / "device").read_text().split()[-1] == "mute"
        assert "thread" in service.log_file.read_text().splitlines()[-1]


def test_a_restriction_acts_at_once_and_is_saved_or_shown_unsaved(tmp_path):
    folder = tmp_path / "state"
    slow = ("design.method=exact", "array.elements=32", "design.repeatable=true")
    settings = (*slow, "safety.stale_after_s=600", f"safety.state_file={folder}/state.json")
    with Service(tmp_path, *settings) as service:
        client = service.client
        driven = client.update([10, 40])["mask"].index(1)
        service.status_when(lambda status: status["frontend"]["muted"] is False)
        reply = client.set({"failed": [driven], "budget_ms": 3_000_000, "on_empty": "mute"})
        status = client.status()
        assert (reply["confirmed"], status["frontend"]["muted"]) == (True, True)
        assert (status["mode"], status["solving"], status["saved"]) == ("muted", True, True)
        saved = json.loads(service.state_file.read_text())["restrictions"]
        assert saved == status["latched"]["restrictions"] == {"safety.on_empty": "mute"}

        client.set({"budget_ms": 10})  # It abandons the long solve.
        assert client.update([10, 40])["mask"][driven] == 0

        folder.rename(tmp_path / "gone")
        folder.touch()
        assert not client.mute()["saved"]
        status = client.status()
        assert not status["saved"]
        assert "will not survive a restart" in str(status["warnings"])


def test_nothing_is_erased_from_the_state_file(tmp_path):
    path = tmp_path / "state.json"
    path.write_text('{"version": 1, "muted": false, "failed": [3, 2')
    write_state(path, SavedState(failed=(3, 20)))
    write_state(path, read_state(path, 15)._replace(muted=True, failed=()))
    assert read_state(path, 32).failed == (20,)
    assert (tmp_path / "state.json.damaged").read_text().endswith("[3, 2")
