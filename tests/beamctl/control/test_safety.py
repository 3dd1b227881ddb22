"""What keeps the transmitter off, and what the controller warns of, on an injected clock."""

import pytest

from beamctl.control.jobs import SavedState
from beamctl.protocol.inbound import Sighting
from support.control import Bench, azimuths


@pytest.mark.parametrize("on_stale", ["hold", "search"])
def test_silence_after_an_empty_list_starts_nothing(on_stale):
    bench = Bench("safety.on_empty=mute", f"safety.on_stale={on_stale}")
    bench.doa(0, 10).run(0)
    assert bench.doa(0.1).one(0.1).mode == "muted"
    assert {job.mode for job in bench.run(5)} <= {"muted"}
    assert bench.doa(6, 10, age_s=2).one(6).mode == "muted"
    assert bench.doa(7, 10).one(7).mode == "track"


def test_hold_brings_back_no_beam_that_a_setting_muted():
    bench = Bench("safety.on_stale=mute", "safety.on_empty=hold")
    bench.doa(0, 10).run(0)
    assert bench.one(1).mode == "muted"
    assert bench.doa(2).one(2).mode == "muted"


def test_losing_the_source_that_breaks_the_solver_starts_nothing():
    bench = Bench().doa(0, 13)
    for _ in range(3):
        bench.controller.fail(bench.doa(0, 13).controller.take(0), "no luck", 0)
    assert [job.mode for job in bench.run(0) + bench.run(1)] == ["muted", "muted"]
    bench.controller.resume()
    assert bench.one(1).mode == "search"


@pytest.mark.parametrize(
    ("changes", "unsafe"),
    [
        ({"array.failed": [0]}, True),
        ({"array.failed": [14]}, False),
        ({"array.active": 9}, True),
        ({"array.active": 11}, False),
        ({"design.quiet": [[20, 30], [50, 60]]}, True),
        ({"design.quiet": []}, False),
        ({"design.field_of_view_deg": 60}, True),
        ({"design.width_deg": 5}, False),
    ],
)
def test_a_design_is_withdrawn_only_when_it_is_unsafe(changes, unsafe):
    bench = Bench("design.budget_ms=3000", "design.quiet=[[20,30]]").doa(0, -40, 0, seq=1)
    bench.run(0)
    assert bool(bench.set(changes).controller.withdrawn) == unsafe
    assert [job.mode for job in bench.run(0)] == ["muted"] * unsafe + ["track"]
    assert bench.controller.withdrawn is None


def test_restrictions_outlive_a_restart_and_never_loosen_the_settings():
    bench = Bench("design.quiet=[[20,30]]")
    bench.set({"on_stale": "mute", "quiet": [[50, 60]], "active": 8, "stale_after_s": 9})
    saved = bench.controller.latched
    assert saved.restrictions.keys() == {"safety.on_stale", "design.quiet", "array.active"}

    again = Bench("design.quiet=[[20,30]]", "array.elements=6", "array.active=4", latched=saved)
    settings = again.controller.settings
    assert (again.first[0].mode, settings.array.active) == ("muted", 4)
    assert [sector.from_deg for sector in settings.design.quiet] == [20, 50]
    again.set({"on_stale": "search"})
    assert again.controller.latched.restrictions.keys() == {"design.quiet", "array.active"}


def test_a_restriction_that_cannot_be_applied_is_a_mute():
    bench = Bench(latched=SavedState(restrictions={"design.quiet": "loud"}))
    assert "design.quiet" in bench.first[0].muted_reason


def test_age_counts_toward_staleness():
    bench = Bench("safety.on_stale=mute")
    assert bench.doa(0, 10, age_s=59).one(0).mode == "muted"
    assert "stale on arrival" in bench.controller.scene.warnings(0)[0]
    assert bench.doa(10, 10, age_s=0.75).one(10).mode == "track"
    assert bench.one(10.25).mode == "muted"


def test_a_long_budget_does_not_lead_the_beam():
    bench = Bench("design.budget_ms=1000").doa(0, Sighting(0, rate_deg_s=20))
    job = bench.one(0)
    assert (job.budget_ms, azimuths(job)) == (25, [0.5])
    assert azimuths(bench.doa(0, Sighting(0, rate_deg_s=20)).controller.take(0, late_s=0.1)) == [
        2.5
    ]
    assert bench.doa(0, 0).one(0).budget_ms == 1000


@pytest.mark.parametrize(
    ("messages", "collides"),
    [
        ([("a", 1), ("a", 2), ("a", 1), ("a", 0)], False),
        ([("a", 1), ("b", 2)], True),
        ([(None, 7), (None, 0), (None, 1)], False),
        ([(None, 7), (None, 0), (None, 8), (None, 1)], True),
    ],
)
def test_two_senders_on_one_source(messages, collides):
    bench = Bench()
    for sender, seq in messages:
        assert bench.doa(0, 10, sender=sender, seq=seq).one(0).answers.sender == sender
    assert ("two senders" in str(bench.controller.scene.warnings(0))) == collides
    assert bench.controller.scene.warnings(6) == []


def test_a_reset_of_yaw_is_no_turn():
    bench = Bench("design.budget_ms=1e-9").yaw(0, 350, 10).doa(0, 20)
    for n in range(1, 9):
        bench.yaw(n / 10, (350 + n + 40 * (n > 4)) % 360, 10)
        assert azimuths(bench.one(n / 10)) == pytest.approx([20 - n])
    assert bench.controller.counters.yaw_resets == 1


def test_a_fast_turn_with_no_rates_is_followed_until_attitude_stops():
    bench = Bench("safety.stale_after_s=60").yaw(0, 0).doa(0, 80)
    for n in range(1, 9):
        assert azimuths(bench.yaw(n / 20, 15 * n).one(n / 20)) == [80 - 15 * n]
    assert bench.controller.scene.warnings(1) == []
    assert "attitude is stale" in bench.controller.scene.warnings(1.5)[0]
