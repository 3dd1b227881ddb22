"""The controller at the edges of its rules, and its bookkeeping."""

import pytest

from beamctl.control.controller import Controller
from beamctl.control.jobs import SavedState
from beamctl.protocol.inbound import Sighting
from beamctl.settings import load_settings
from support.control import Bench, azimuths


def test_the_first_and_last_elements_can_fail_and_no_others_beyond_them():
    controller = Bench().controller
    controller.on_faults([-1, 0, 14, 15])
    assert controller.array.failed == controller.settings.array.failed == (0, 14)


def test_a_fault_that_is_already_known_brings_no_new_design():
    bench = Bench()
    bench.controller.on_faults([3])
    bench.one(0)
    bench.controller.on_faults([3])
    assert bench.run(0.1) == []


def test_the_calibration_and_the_settings_reach_the_job():
    settings = ["array.elements=2", "array.active=2", "design.search_floor=0.2"]
    job = Controller(load_settings(None, settings), None, (1, 0.5), (0, 30)).take(0)
    assert (job.array.gains, job.array.phase_errors_deg) == ((1, 0.5), (0, 30))
    assert (job.goal.search_floor, job.warnings) == (0.2, ())


def test_a_beam_names_its_target():
    (beam,) = Bench().doa(0, Sighting(10, id="a"), source="radar").one(0).goal.beams
    assert (beam.id, beam.source) == ("a", "radar")


@pytest.mark.parametrize(("in_file", "saved"), [("hold", "mute"), ("mute", "hold")])
def test_mute_is_stricter_than_hold(in_file, saved):
    state = SavedState(restrictions={"safety.on_stale": saved})
    bench = Bench(f"safety.on_stale={in_file}", latched=state)
    assert bench.controller.settings.safety.on_stale == "mute"


@pytest.mark.parametrize(("field_deg", "kept"), [(90, True), (70, False)])
def test_hold_keeps_a_beam_only_inside_the_field_of_view(field_deg, kept):
    bench = Bench("safety.on_stale=hold")
    bench.doa(0, 40).run(0)
    bench.run(5)
    bench.set({"design.field_of_view_deg": field_deg})
    assert (bench.controller.withdrawn is None) == kept
    assert bench.run(5)[-1].mode == ("track" if kept else "muted")


def test_hold_keeps_a_search_as_a_search():
    bench = Bench("safety.on_stale=hold")
    bench.doa(0).run(0)
    bench.run(5)
    assert bench.set({"array.active": 12}).one(5).mode == "search"


def test_a_failure_with_nothing_on_air_is_a_mute_at_once():
    controller = Bench("safety.on_stale=mute").doa(0, 10).controller
    controller.fail(controller.take(0), "bug", 0)
    assert controller.take(0).muted_reason == "the solver failed: bug"


def test_each_mute_gives_its_reason():
    bench = Bench("safety.on_stale=mute")
    assert bench.first[-1].muted_reason == "no source is live"
    bench.controller.mute()
    assert bench.one(0).muted_reason == "muted by an operator"
    bench.controller.resume()
    assert bench.controller.saved == SavedState()


def test_the_counters_count():
    bench = Bench()
    for _ in range(3):
        bench.doa(0, 10, 120).yaw(0, 0).run(0)
    for _ in range(2):
        bench.doa(0, 10).controller.fail(bench.controller.take(0), "bug", 0)
    counted = bench.controller.counters
    assert (counted.updates_received, counted.updates_taken, counted.attitudes) == (5, 5, 3)
    assert (counted.targets_out_of_view, counted.solver_failures) == (3, 2)
    assert counted.designs == bench.controller.in_force.seq == 4


def test_an_old_attitude_is_carried_forward_by_its_age():
    bench = Bench("motion.redesign_deg=10").yaw(0, 0).doa(0, 10)
    job = bench.yaw(0.5, 0, 10, 0.2).one(0.5)
    assert azimuths(job) == pytest.approx([10 - 10 * 0.21])


def test_a_sighting_is_placed_between_the_attitudes_around_it():
    bench = Bench()
    for time_s, yaw_deg in ((0, 0), (0.2, 1), (0.4, 9), (0.6, 12)):
        bench.yaw(time_s, yaw_deg)
    assert azimuths(bench.doa(0.6, 10, age_s=0.3).one(0.6)) == pytest.approx([10 - (12 - 5)])


def test_a_target_that_moves_with_the_turn_keeps_the_whole_budget():
    bench = Bench("design.budget_ms=40").yaw(0, 0, 30).doa(0, Sighting(10, rate_deg_s=30))
    assert bench.one(0).budget_ms == pytest.approx(40)
