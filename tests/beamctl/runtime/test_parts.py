import json
import random
import sys

import pytest
import structlog

from beamctl.control.jobs import SavedState as Latched
from beamctl.runtime.limiter import RateLimiter
from beamctl.runtime.logs import logging_to_stderr
from beamctl.runtime.pacing import Pacer, Percentiles
from beamctl.runtime.state import read_state, state_path, write_state
from beamctl.settings.model import LogSettings, SafetySettings
from support.service import wait_for


def test_a_flood_of_one_kind_hides_no_other():
    now_s = 0.0
    limiter = RateLimiter(burst=2, period_s=1.0, clock=lambda: now_s)
    assert [limiter.admit("a") for _ in range(5)] == [0, 0, None, None, None]
    assert limiter.admit("b") == 0
    now_s = 1.0
    assert [limiter.admit("a"), limiter.admit("a")] == [3, None]


@pytest.mark.parametrize("terminal", [True, False])
def test_logs_are_readable_on_a_terminal_and_json_elsewhere(monkeypatch, capfd, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with logging_to_stderr(LogSettings()):
        structlog.get_logger().warning("rejected", reason="\x1b[2J\n")
    structlog.reset_defaults()
    (line,) = wait_for(lambda: capfd.readouterr().err).splitlines()
    assert "rejected" in line
    assert "\x1b[2J" not in line
    assert line.startswith("{") != terminal
    assert terminal or json.loads(line)["reason"] == "\x1b[2J\n"


def test_the_pacer_learns_the_overhead():
    pacer, noise, totals = Pacer(), random.Random(1), Percentiles()
    for _ in range(2000):
        total_ms = 0.05 + pacer.grant_ms(1.0, 0.05) + noise.uniform(0.1, 0.2)
        pacer.learn(1.0, total_ms)
        totals.add(total_ms)
    summary = totals.summary()
    assert 0.9 < summary["p50"] < summary["p90"] < 1 < summary["max"] < 1.05


def test_the_pacer_is_on_time_from_its_second_design():
    pacer, totals_ms = Pacer(), []
    for overhead_ms in [0.45, 0.3, 0.32] + [0.3] * 10:
        totals_ms.append(pacer.grant_ms(1.0, 0) + overhead_ms)
        pacer.learn(1.0, totals_ms[-1])
    assert 0.8 < min(totals_ms) <= max(totals_ms[1:]) <= 1


def test_the_pacer_learns_an_overhead_of_half_the_budget_but_not_a_stall():
    pacer = Pacer()
    for _ in range(200):
        pacer.learn(0.25, total_ms := pacer.grant_ms(0.25, 0) + 0.125)
    assert 0.23 < total_ms < 0.26

    pacer = Pacer()
    for n in range(500):
        pacer.learn(10, pacer.grant_ms(10, 0) + (20 if n % 10 < 4 else 0.1))
    assert pacer.grant_ms(10, 0) > 9.5


def test_state_is_written_with_its_version_and_read_back(tmp_path):
    path, latched = tmp_path / "new" / "state.json", Latched(True, (3, 20), "why")
    assert read_state(path, 32) == Latched()
    write_state(path, latched)
    assert json.loads(path.read_text())["version"] == 1
    assert read_state(path, 32) == latched
    assert read_state(path, 15).failed == (3,)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\0" * 40,
        b"[" * 60_000,
        b'{"version": 2, "muted": false, "failed": []}',
        b'{"version": 1, "failed": []}',
        b'{"version": 1, "muted": false, "failed": [true]}',
    ],
    ids=range(6),
)
def test_an_unreadable_state_is_a_mute(tmp_path, content):
    (tmp_path / "state.json").write_bytes(content)
    latched = read_state(tmp_path / "state.json", 15)
    assert latched.muted
    assert "unreadable" in latched.reason


def test_where_the_state_lives(monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", "/xdg")
    assert str(state_path(SafetySettings())) == "/xdg/beamctl/state.json"
    monkeypatch.setenv("STATE_DIRECTORY", "/first:/second")
    assert str(state_path(SafetySettings())) == "/first/state.json"
    assert str(state_path(SafetySettings(state_file="/own"))) == "/own"
