"""The controller on an injected clock, with no solver."""

import math

import pytest

from beamctl import InputError
from beamctl.control.controller import RETRY_AFTER_S
from beamctl.control.jobs import SavedState as Latched
from beamctl.protocol.inbound import Sighting
from support.control import Bench, azimuths


def test_a_static_scene_gets_one_design_for_each_update():
    bench = Bench()
    for seq in range(3):
        assert bench.doa(seq / 2, 10, seq=seq).one(seq / 2).answers.seq == seq
        assert bench.run(seq / 2 + 0.4) == []


def test_the_newest_of_each_source_wins_and_each_is_answered():
    bench = Bench()
    bench.doa(0, 50, source="rare", seq=7)
    for seq in range(100):
        bench.doa(0, -seq / 2, source="flood", seq=seq)
    jobs = bench.run(0)
    assert [job.answers[:2] for job in jobs] == [("rare", 7), ("flood", 99)]
    assert azimuths(jobs[0]) == [50, -49.5]
    assert bench.controller.counters.updates_superseded == 99


def test_a_stale_source_leaves_the_others():
    bench = Bench()
    bench.doa(0, 10, source="a").doa(0.5, 20, source="b").run(0.5)
    assert bench.controller.due_s == 1
    job = bench.one(1)
    assert (azimuths(job), job.answers) == ([20], None)


@pytest.mark.parametrize(
    ("action", "at_start", "when_stale"),
    [("search", "search", ["search"]), ("hold", "muted", []), ("mute", "muted", ["muted"])],
)
def test_stale_targets(action, at_start, when_stale):
    bench = Bench(f"safety.on_stale={action}")
    assert [job.mode for job in bench.first] == [at_start]
    assert bench.doa(1, 10).one(1).mode == "track"
    assert [job.mode for job in bench.run(2)] == when_stale
    assert bench.doa(3, 10).one(3).mode == "track"
    assert bench.doa(3).one(3).mode == "search"


def test_held_beams_still_avoid_a_failed_element():
    bench = Bench("safety.on_stale=hold", "safety.on_empty=hold")
    bench.doa(0, 10).run(0)
    assert azimuths(bench.doa(0.1).one(0.1)) == [10]
    bench.controller.on_faults([2])
    job = bench.one(5)
    assert (azimuths(job), job.array.failed) == ([10], (2,))


def test_targets_out_of_view_are_left_out_and_counted():
    bench = Bench("design.field_of_view_deg=120")
    assert azimuths(bench.doa(0, 61, -60, 350, 170).one(0)) == [-60, -10]
    assert bench.controller.counters.targets_out_of_view == 2
    assert bench.doa(0, 170).one(0).mode == "search"


def test_sources_and_merged_targets_are_bounded():
    bench = Bench()
    for n in range(16):
        bench.doa(0, 1, 2, Sighting(3, weight=2), source=str(n))
    with pytest.raises(InputError, match="16 live sources"):
        bench.doa(0, 1, source="more")
    job = bench.run(0)[-1]
    assert (len(job.aims), azimuths(job).count(3), len(job.warnings)) == (32, 16, 1)
    bench.run(1)
    assert bench.doa(1, 1, source="more").one(1).mode == "track"


def test_endless_new_sources_build_no_queue_behind_a_slow_solver():
    bench = Bench()
    for second in range(100):
        bench.controller.take(second, busy=True)
        for n in range(16):
            bench.doa(second, 1, source=f"{second}.{n}")
    assert [job.answers.source for job in bench.run(99)] == [f"99.{n}" for n in range(16)]


def test_an_operator_overrules_the_tracker_by_id():
    bench = Bench().doa(0, Sighting(0, "A", 30, 1, sigma_deg=1), Sighting(40, 7))
    job = bench.set({"targets.a.width_deg": 10, "targets.7.weight": 3}).one(0)
    assert [(beam.width_deg, beam.weight) for beam in job.goal.beams] == [(14, 1), (20, 3)]
    assert bench.set({"targets.a.width_deg": None}).one(0).aims[0].width_deg == 34


def test_a_change_that_is_partly_wrong_changes_nothing():
    bench = Bench()
    with pytest.raises(InputError, match=r"array\.active"):
        bench.set({"design.width_deg": 5, "array.active": 16})
    assert (bench.controller.settings.design.width_deg, bench.run(0)) == (20, [])


def test_failures_lower_the_count_and_then_mute():
    bench = Bench()
    job = bench.set({"array.failed": list(range(7))}).one(0)
    assert (job.options.active, "only 8" in job.warnings[0]) == (8, True)
    assert bench.set({"array.failed": list(range(15))}).one(0).mode == "muted"
    job = bench.set({"array.failed": []}).one(0)
    assert (job.mode, job.options.active, job.warnings) == ("search", 10, ())


def test_device_faults_are_latched_until_both_sides_clear_them():
    bench = Bench("array.failed=[1]", latched=Latched(failed=(2,)))
    controller = bench.controller
    controller.on_faults([3, 4, 99])
    controller.on_faults([4])
    assert (bench.one(0).array.failed, controller.latched.failed) == ((1, 2, 3, 4), (2, 3, 4))
    assert bench.set({"array.failed": []}).one(0).array.failed == (4,)


def test_a_mute_overtakes_a_solve_and_answers_its_update():
    controller = Bench().doa(0, 10, seq=5).controller
    slow = controller.take(0)
    controller.mute()
    assert controller.job is not slow
    muted = controller.take(0, busy=True)
    assert (muted.mode, muted.answers.seq) == ("muted", 5)


def test_going_stale_mutes_during_a_solve():
    controller = Bench("safety.on_stale=mute").doa(0, 10).controller
    controller.take(0)
    assert controller.take(0.5, busy=True) is None
    assert controller.take(1, busy=True).mode == "muted"


def test_a_mute_and_resume_between_two_turns_still_redesigns():
    bench = Bench()
    bench.controller.mute()
    bench.controller.resume()
    assert bench.one(0).mode == "search"


def test_the_solver_is_retried_and_repeated_failures_mute():
    bench = Bench("safety.stale_after_s=9").doa(0, 10, seq=1)
    controller = bench.controller
    for attempt in range(3):
        now_s = attempt * RETRY_AFTER_S
        job = controller.take(now_s)
        assert (job.answers.seq, controller.in_force.job.mode) == (1, "search")
        controller.fail(job, "no luck", now_s)
    assert "no luck" in bench.one(now_s).muted_reason
    assert bench.one(now_s + RETRY_AFTER_S).mode == "track"


def test_a_failure_mutes_at_once_if_the_last_design_drives_a_failed_element():
    bench = Bench().set({"array.failed": [0]})
    bench.controller.fail(bench.controller.take(0), "no luck", 0)
    assert bench.one(0).mode == "muted"


def test_a_rate_carries_the_beam_across_age_budget_and_lead():
    bench = Bench("motion.lead_ms=40").doa(0, Sighting(10, rate_deg_s=20), age_s=0.1)
    assert azimuths(bench.one(0)) == pytest.approx([10 + 20 * (0.1 + 0.01 + 0.04)])
    lags = []
    while (now_s := bench.controller.due_s) < 0.9:
        before = azimuths(bench.controller.in_force.job)[0]
        for job in bench.run(now_s):
            assert (azimuths(job), job.answers) == (pytest.approx([13 + 20 * now_s]), None)
            lags.append(azimuths(job)[0] - before)
    assert 0.5 <= min(lags) <= max(lags) < 0.63


def test_beams_stay_on_a_fixed_point_through_a_turn_past_north():
    def yaw_deg(time_s):
        return 340 + 50 * time_s

    bench = Bench()
    for step in range(9):
        now_s = step / 10
        bench.yaw(now_s, yaw_deg(now_s) % 360, 50)
        if step == 5:  # Seen before the platform passed north, and told after it.
            bench.doa(now_s, math.remainder(20 - yaw_deg(0.35), 360), age_s=0.15)
        if step >= 5:
            expected = math.remainder(20 - yaw_deg(now_s + 0.01), 360)
            assert azimuths(bench.one(now_s)) == pytest.approx([expected])


def test_a_target_behind_comes_into_view_with_the_turn():
    bench = Bench().yaw(0, 0).doa(0, 100)
    assert bench.one(0).mode == "search"
    assert azimuths(bench.yaw(0.1, 30).one(0.1)) == [70]
    assert bench.yaw(0.2, 30.1).run(0.2) == []


def test_attitude_that_starts_late_or_stops_moves_nothing_by_itself():
    bench = Bench().doa(0, 10)
    bench.run(0)
    assert bench.yaw(0.1, 200).run(0.1) == []
    bench.yaw(0.2, 200, 90)
    assert azimuths(bench.doa(5, 10).one(5)) == [10]
    assert bench.yaw(5.1, 77).run(5.1) == []


def test_a_repeatable_controller_has_no_motion_timer():
    bench = Bench("design.repeatable=true").doa(0, Sighting(0, rate_deg_s=50))
    bench.run(0)
    assert bench.controller.due_s == 1
