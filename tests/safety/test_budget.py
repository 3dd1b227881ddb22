"""How the service spends its time, on a virtual clock."""

import pytest

from support.simulation import Simulation

TARGET = [{"azimuth_deg": 20}]


@pytest.fixture
def started(monkeypatch, tmp_path):
    with Simulation(monkeypatch, tmp_path, "safety.stale_after_s=60", "safety.on_stale=mute") as it:
        it.start()
        it.run(0.1)
        yield it


def answer(sim, seq):
    return next(design for design in sim.designs.values() if design["doa_seq"] == seq)


@pytest.mark.parametrize("budget_ms", [10, 400])
def test_a_design_is_published_inside_its_budget_and_uses_most_of_it(started, budget_ms):
    started.command("set", changes={"design.budget_ms": budget_ms})
    for seq in range(5):
        sent_s = started.clock.now_s
        started.send("doa", seq=seq, targets=TARGET)
        started.run(4 * budget_ms / 1000)
        taken_ms = 1000 * (answer(started, seq)["time_s"] - sent_s)
        assert 0.8 * budget_ms < taken_ms <= budget_ms
        assert answer(started, seq)["solve_ms"] == pytest.approx(taken_ms)


def test_a_change_does_not_wait_for_the_solve_that_it_outdates(started):
    started.command("set", changes={"design.budget_ms": 3000})
    started.send("doa", targets=TARGET)
    started.run(0.1)
    started.command("set", changes={"design.budget_ms": 10, "array.active": 3})
    started.run(0.05)
    assert sum(started.device.on_air.mask) == 3


def test_idle_time_goes_to_the_search_until_it_has_no_more_to_gain(started):
    started.send("doa", targets=TARGET)
    started.run(1)
    searched_s = started.searched_s
    assert searched_s > 0
    started.run(1)
    assert started.searched_s == searched_s


def test_the_search_gives_way_to_an_update(started):
    started.send("doa", targets=TARGET)
    started.run(0.012)
    sent_s = started.clock.now_s
    started.send("doa", targets=TARGET)
    assert started.searched_s > 0
    assert started.solves[-1] == sent_s
