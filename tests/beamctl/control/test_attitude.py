"""Full attitude, against SciPy's rotations, and quiet regions that are fixed to the world."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamctl.protocol.inbound import Attitude, Sighting
from support.control import Bench

NORTH = (
    'design.quiet=[{frame="ned",from_deg=350,to_deg=10,elevation_from_deg=0,elevation_to_deg=5}]'
)


def body(roll_deg, pitch_deg, yaw_deg):
    return Rotation.from_euler("ZYX", [yaw_deg, pitch_deg, roll_deg], degrees=True)


def vector(azimuth_deg, elevation_deg):
    return body(0, elevation_deg, azimuth_deg).apply([1, 0, 0])


def angles(direction):
    forward, right, down = direction
    return np.degrees(np.arctan2(right, forward)), -np.degrees(np.arcsin(down))


def fly(bench, now_s, airframe, rates=(0, 0, 0)):
    yaw, pitch, roll = airframe.as_euler("ZYX", degrees=True)
    attitude = Attitude(yaw, rates[2], 0, None, roll, pitch, rates[0], rates[1])
    bench.controller.on_attitude(attitude, now_s)
    return bench


@pytest.mark.parametrize("frame", ["array", "ned"])
def test_a_beam_stays_on_a_ground_target_through_a_tumble(frame):
    bench = Bench("mount.pitch_deg=-50", "mount.yaw_deg=20", "mount.roll_deg=10")
    mount, rates, target = body(10, -50, 20), np.array([40, -25, 30]), vector(130, -55)

    def airframe(time_s):
        return body(15, 5, 100) * Rotation.from_rotvec(rates * time_s, degrees=True)

    def seen(time_s):
        return (airframe(time_s) * mount).inv().apply(target)

    for step in range(8):
        now_s = step / 10
        fly(bench, now_s, airframe(now_s), rates)
        if step == 3:
            azimuth, elevation = angles(target if frame == "ned" else seen(0.15))
            bench.doa(now_s, Sighting(azimuth, elevation_deg=elevation), age_s=0.15, frame=frame)
        if step >= 3:
            (beam,) = bench.one(now_s + 0.05).goal.beams
            assert vector(beam.azimuth_deg, beam.elevation_deg) == pytest.approx(seen(now_s + 0.06))


def test_targets_from_north_are_stale_without_attitude():
    bench = Bench("safety.on_stale=mute")
    assert bench.doa(0, 100, frame="ned").one(0).mode == "muted"
    assert "need attitude" in bench.controller.scene.warnings(0)[0]
    assert bench.yaw(0.1, 90).one(0.1).goal.beams[0].azimuth_deg == 10
    bench.doa(0.9, 100, frame="ned").run(0.9)
    assert bench.one(1.1).mode == "muted"


def test_the_field_of_view_is_a_cone():
    bench = Bench("design.field_of_view_deg=100")
    bench.doa(0, Sighting(40, elevation_deg=40), Sighting(40, elevation_deg=20))
    assert [beam.elevation_deg for beam in bench.one(0).goal.beams] == [20]
    assert bench.controller.counters.targets_out_of_view == 1


@pytest.mark.parametrize(("told_rates", "dwell_ms"), [(True, 0), (True, 80), (False, 0)])
def test_a_bearing_stays_protected_through_a_turn(told_rates, dwell_ms):
    bench, rates = Bench(NORTH, f"design.dwell_ms={dwell_ms}"), np.array([20, 0, 50])
    controller, corners = bench.controller, [vector(a, e) for a in (-10, 10) for e in (0, 5)]
    for ms in range(0, 1000, 2):
        now_s = ms / 1000
        airframe = body(0, 0, -40) * Rotation.from_rotvec(rates * now_s, degrees=True)
        if ms % 50 == 0:
            fly(bench, now_s, airframe, rates * told_rates)
        if now_s >= controller.due_s and (job := controller.take(now_s)):
            assert not controller.withdrawn or ms <= 100
            bench.finish(job, now_s)
        if ms >= 100 * (not told_rates):
            region = controller.in_force.job.goal.quiet[0].region(controller.array)
            assert region.contains(*angles(airframe.inv().apply(corners).T)).all()
            assert region.margin_deg < 8


def test_a_world_region_needs_attitude_and_a_sudden_turn_ends_the_design():
    bench = Bench(NORTH, "design.budget_ms=3000")
    controller = bench.controller
    assert "attitude is stale" in bench.first[0].muted_reason
    assert bench.yaw(0, 0).one(0).mode == "search"
    assert bench.yaw(0.1, 0.1).run(0.1) == []
    assert "turned past" in bench.yaw(0.2, 4).controller.take(0.2).muted_reason
    bench.finish(controller.job, 0.2)
    slow = controller.take(0.2)
    bench.yaw(0.3, 20).controller.take(0.3, busy=True)
    assert (slow.mode, controller.job) == ("search", None)
    bench.finish(controller.take(0.4), 0.4)
    assert controller.in_force.job.mode == "search"
    assert "not protected" in controller.input_warnings(0.4)[0]
    assert "attitude is stale" in bench.one(1.3).muted_reason
