"""The simulated world, against waves summed in time, the radar equation and SciPy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamctl.errors import InputError
from beamctl_hil.physics.flight import Cruise, read_flight
from beamctl_hil.physics.nec import Dipoles
from beamctl_hil.physics.pose import Pose, direction
from beamctl_hil.physics.world import PATTERN_DEG, World
from support.echoes import ELEMENTS, steering
from support.scenarios import scenario_of

IDEAL = {
    f"{side}.{error}": 0
    for side in ("hardware", "receiver")
    for error in ("gain_error_db", "phase_error_deg")
}
STEADY = '[[targets]]\nazimuth_deg = 20\nfluctuation = "steady"\n'
ONE_ELEMENT = np.eye(ELEMENTS, 1) * np.ones(192)


@pytest.fixture
def world(tmp_path):
    return lambda text=STEADY, **more: World(scenario_of(tmp_path, text, IDEAL | more))


def echo_power(moment):
    return np.mean(abs(moment.receive(ONE_ELEMENT) - moment.interference) ** 2)


def test_power_on_a_target_is_that_of_the_delayed_carriers_summed_in_time(world):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, ELEMENTS)
    hertz, light_m_s = 24e9, 299_792_458
    east_m = (7 - np.arange(ELEMENTS)) * light_m_s / hertz / 2  # facing north, element 0 is east
    target = 200 * math.sin(math.radians(20)), 200 * math.cos(math.radians(20))
    delays_s = np.hypot(target[0] - east_m, target[1]) / light_m_s
    times_s = np.arange(64)[:, None] / 64 / hertz
    wave = np.cos(2 * np.pi * hertz * (times_s - delays_s) + phases).sum(axis=1)
    power = world().moment(0, 0).power_on_targets(np.exp(1j * phases)[:, None])
    assert power == pytest.approx([2 * np.mean(wave**2)], rel=1e-6)


@pytest.mark.parametrize(("mirrored", "lands_deg"), [(False, 35), (True, -35)])
def test_the_interfaces_steering_vector_points_right_unless_mirrored(world, mirrored, lands_deg):
    pattern = world(**{"hardware.mirrored": mirrored}).pattern(steering([35]))
    assert PATTERN_DEG[pattern.argmax()] == lands_deg
    assert pattern.max() == pytest.approx(ELEMENTS**2)


def test_an_echo_from_the_right_reaches_element_0_first(world):
    moment = world().moment(0, 0)
    echo = (moment.receive(ONE_ELEMENT) - moment.interference)[:, 0]
    assert echo / echo[0] == pytest.approx(steering([20])[:, 0].conj(), abs=5e-3)


@pytest.mark.parametrize(("range_m", "rcs_m2"), [(100, 1), (200, 1), (350, 6)])
def test_echoes_follow_the_radar_equation(world, range_m, rcs_m2):
    scene = world(f"{STEADY}range_m = {range_m}\nrcs_m2 = {rcs_m2}", **{"receiver.snr_db": 10})
    assert echo_power(scene.moment(0, 0)) == pytest.approx(10 * rcs_m2 * (100 / range_m) ** 4)


@pytest.mark.parametrize(("model", "variance"), [("swerling1", 1), ("swerling3", 0.5)])
def test_cross_sections_fluctuate_as_swerling_says(world, model, variance):
    scene = world(**{"targets.0.fluctuation": model, "receiver.pulses": 1})
    powers = np.array([abs(scene.moment(look, 0).reflection[0]) ** 2 for look in range(600)])
    powers /= 10**-0.3 / 16
    assert powers.mean() == pytest.approx(1, abs=0.12)
    assert powers.var() == pytest.approx(variance, rel=0.3)


def test_noise_has_unit_power_and_a_jammer_falls_with_the_square_of_range(world):
    jammer = "[[jammers]]\nazimuth_deg = -30\nrange_m = 1000\njnr_db = 40\nfrom_s = 1"
    scene = world(STEADY + jammer, **{"receiver.pulses": 40})
    quiet, jammed = (scene.moment(0, time_s).interference for time_s in (0.9, 1))
    assert quiet @ quiet.conj().T / 2560 == pytest.approx(np.eye(ELEMENTS), abs=0.08)
    b = steering([-30]).conj()
    expected = 100 * b @ b.conj().T + np.eye(ELEMENTS)
    assert jammed @ jammed.conj().T / 2560 == pytest.approx(expected, abs=7)


def test_element_errors_have_their_spread_and_dead_elements_are_silent(world):
    size = {"array.elements": 256}
    faults = {"hardware.gain_error_db": 2, "hardware.phase_error_deg": 10, "hardware.dead": [0]}
    errors = world(**size, **faults).moment(0, 0).outward / world(**size).moment(0, 0).outward
    assert errors[0, 0] == 0
    assert np.std(20 * np.log10(abs(errors[0, 1:]))) == pytest.approx(2, rel=0.15)
    assert np.std(np.angle(errors[0, 1:], deg=True)) == pytest.approx(10, rel=0.15)


def test_a_look_depends_on_the_seed_and_its_index_alone(world):
    first, second = world(), world()
    first.moment(3, 0)
    same, other = second.moment(5, 0), world(seed=2).moment(5, 0)
    assert np.array_equal(first.moment(5, 0).receive(ONE_ELEMENT), same.receive(ONE_ELEMENT))
    assert not np.allclose(same.interference, other.interference)


def test_turning_right_moves_a_target_left_until_it_is_behind_and_dark(world):
    scene = world(**{"platform.yaw_deg": 350, "platform.yaw_rate_deg_s": 30})
    assert scene.moment(0, 1).azimuth_deg == pytest.approx([-10])
    assert scene.moment(0, 4).azimuth_deg == pytest.approx([-100])
    assert echo_power(scene.moment(0, 4)) == 0


def test_attitude_is_mavlinks_yaw_then_pitch_then_roll():
    rng = np.random.default_rng(1)
    for roll, pitch, yaw in rng.uniform((-40, -40, -180), (40, 40, 180), (20, 3)):
        pose, point = Pose((1, 2, -3), roll, pitch, yaw), rng.normal(0, 100, 3)
        to_body = Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).inv()
        forward, right, down = to_body.apply(point - pose.position_m)
        expected = math.atan2(right, math.copysign(math.hypot(forward, down), forward))
        assert pose.azimuth_deg(point) == pytest.approx(math.degrees(expected))
        bearing_deg = math.remainder(yaw + 25, 360)
        seen_deg = pose.azimuth_deg(pose.position_m + direction(bearing_deg))
        assert pose.bearing_deg(seen_deg) == pytest.approx(bearing_deg)


def test_a_cruises_yaw_rate_is_the_slope_of_its_yaw():
    cruise = Cruise(0, 0, 0, 10, 3, 35, 4)
    slope = (cruise.pose(0.7001).yaw_deg - cruise.pose(0.6999).yaw_deg) / 0.0002
    assert cruise.pose(0.7).yaw_rate_deg_s == pytest.approx(slope)


def test_a_pose_file_is_sorted_and_interpolated_through_north(tmp_path):
    path = tmp_path / "pose.csv"
    path.write_text("time_s,up_m,yaw_deg\n102,30,20\n100,10,340\n")
    flight = read_flight(str(path))
    pose = flight.pose(1.5)
    assert flight.duration_s == 2
    assert (*pose.position_m, pose.yaw_deg, pose.yaw_rate_deg_s) == pytest.approx(
        (0, 0, -25, 10, 20)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,north_m\n0,1\n1,2\n", "yaw_deg"),
        ("time_s,yaw_deg\n0,1\n", "at least two poses"),
        ("time_s,yaw_deg\n0,1\n0,2\n1,2\n", "line 3.*another pose"),
        ("time_s,yaw_deg\n0,1\n1,nan\n", "line 3"),
        ("time_s,yaw_deg,up_m\n0,1,5\n1,2,\n", "line 3.*up_m"),
    ],
)
def test_a_bad_pose_file_is_refused_by_line_and_cause(tmp_path, text, cause):
    path = tmp_path / "pose.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_flight(str(path))


GRID = {"array.elements": 12, "array.rows": 3, "receiver.elements": 6, "receiver.rows": 2}


def test_a_planar_array_on_a_tilted_mount_has_the_interfaces_steering_vector(world):
    attitude = {"platform.yaw_deg": 30, "platform.roll_swing_deg": 25, "platform.up_m": 7000}
    mount = {"mount.yaw_deg": 10, "mount.pitch_deg": -20, "hardware.mount.roll_deg": 5}
    target = "[[targets]]\nnorth_m = 8000\neast_m = 9000"
    moment = world(target, **GRID, **attitude, **mount).moment(0, 0)
    body, face = Rotation.from_euler("ZYX", [[30, 0, 25], [10, -20, 5]], degrees=True)
    line = np.array([8000, 9000, 7000])
    forward, u, down = (body * face).inv().apply(line / np.linalg.norm(line))
    assert moment.azimuth_deg == pytest.approx(np.degrees([math.atan2(u, forward)]))
    assert moment.elevation_deg == pytest.approx(np.degrees([math.asin(-down)]))
    for (paths,), columns in ((moment.outward, 4), (moment.back, 3)):
        y, x = np.divmod(np.arange(paths.size), columns)
        a = np.exp(1j * np.pi * (x * u - y * down))
        assert paths / paths[0] == pytest.approx(a.conj(), abs=1e-3)


def test_the_gyro_reads_the_turning_between_two_poses():
    cruise = Cruise(0, 0, 0, 10, 3, 35, 4, roll_swing_deg=30, pitch_swing_deg=25)
    before, after = (
        Rotation.from_euler("ZYX", [p.yaw_deg, p.pitch_deg, p.roll_deg], degrees=True)
        for p in map(cruise.pose, (0.6999, 0.7001))
    )
    turning = (before.inv() * after).as_rotvec(degrees=True) / 0.0002
    assert cruise.pose(0.7).gyro_deg_s() == pytest.approx(turning, abs=1e-3)


def test_the_true_array_may_differ_from_the_controllers(world):
    true = {"hardware.array.spacing_wavelengths": 0.6, "hardware.array.element_cosine_power": 2}
    pattern = world(**true).pattern(steering([35]))
    lands_deg = math.degrees(math.asin(math.sin(math.radians(35)) * 0.5 / 0.6))
    assert PATTERN_DEG[pattern.argmax()] == pytest.approx(lands_deg, abs=1)
    assert pattern.max() == pytest.approx((ELEMENTS * np.cos(np.radians(lands_deg))) ** 2, rel=0.05)


def test_coupled_dipoles_radiate_as_nec2c_does_with_all_ports_driven(world):
    size = {"array.elements": 6, "array.rows": 2, "array.active": 4, "platform.up_m": 5000}
    target = "[[targets]]\nazimuth_deg = 23.3\nrange_m = 20000"
    moment = world(target, **size, **{"hardware.dipoles": True}).moment(0, 0)
    drive = np.exp(2j * np.pi * np.random.default_rng(0).random((6, 1)))
    dipoles = Dipoles([(x / 2, y / 2) for y in range(2) for x in range(3)])
    gain = dipoles.drive(drive, moment.azimuth_deg, moment.elevation_deg)
    assert moment.power_on_targets(drive) / 6 == pytest.approx(gain, rel=0.01)


@pytest.mark.parametrize(("frame", "peak"), [("array", ELEMENTS**2), ("ned", 1)])
def test_a_quiet_sector_turns_with_the_array_unless_it_is_fixed_to_the_world(world, frame, peak):
    scene = world(**{"design.quiet": [{"from_deg": 30, "to_deg": 40, "frame": frame}]})
    assert scene.quiet_peak(Pose(), steering([35])) == pytest.approx(ELEMENTS**2)
    assert scene.quiet_peak(Pose(yaw_deg=60), steering([35])) == pytest.approx(peak, abs=0.5)
