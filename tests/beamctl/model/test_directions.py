"""Directions, rotations and regions, against SciPy's rotations and against brute force."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation as Reference
from scipy.spatial.transform import Slerp

from beamctl.model import directions
from beamctl.model.array import Array
from beamctl.model.attitude import Rotation
from beamctl.model.directions import separation_deg, vectors
from beamctl.model.region import Region


def reference(roll, pitch, yaw):
    return Reference.from_euler("ZYX", [yaw, pitch, roll], degrees=True)


def matrix(rotation):
    return rotation.apply(np.eye(3)).T


def test_sines_follow_the_convention_and_come_back():
    u, v = directions.sines(30, 60)
    assert (u[0], v[0]) == pytest.approx((0.25, np.sqrt(0.75)))
    assert np.ravel(directions.from_sines(u, v)) == pytest.approx([30, 60])
    assert directions.line_azimuth_deg(30, 60) == pytest.approx(np.degrees(np.arcsin(0.25)))


def test_a_cones_rim_is_half_its_width_from_the_axis():
    rim = vectors(*directions.cone(50, -70, 12, 8))
    assert separation_deg(rim, vectors(50, -70)) == pytest.approx(6)
    assert separation_deg(rim[:4], rim[4:]) == pytest.approx(12)


def test_the_hemisphere_integrates_over_solid_angle():
    azimuth, elevation, share = directions.hemisphere(3)
    assert share.sum() == pytest.approx(1)
    assert share @ vectors(azimuth, elevation) ** 2 == pytest.approx(1 / 3, abs=1e-3)


def test_signs_are_those_of_an_aircraft():
    assert Rotation.from_angles(0, 10, 90).turn(0, 0) == pytest.approx((90, 10))
    assert Rotation.from_angles(20, 0, 0).turn(90, 0) == pytest.approx((90, -20))


def test_rotations_agree_with_scipy():
    rng = np.random.default_rng(1)
    for first, second in rng.uniform(-1, 1, (20, 2, 3)) * [180, 90, 180]:
        a, b = Rotation.from_angles(*first), Rotation.from_angles(*second)
        both = reference(*first) * reference(*second).inv()
        assert matrix(a @ b.inverse) == pytest.approx(both.as_matrix())
        assert a.angles() == pytest.approx(first)
        assert a.angle_deg(b) == pytest.approx(np.degrees(both.magnitude()))
        assert vectors(*a.turn(25, -40)) == pytest.approx(reference(*first).apply(vectors(25, -40)))


def test_a_rotation_interpolates_the_short_way_and_follows_body_rates():
    first, last = Rotation.from_angles(10, 5, 350), Rotation.from_angles(40, -5, 20)
    between = Slerp([0, 1], Reference.concatenate([reference(10, 5, 350), reference(40, -5, 20)]))
    assert matrix(first.toward(last, 0.25)) == pytest.approx(between(0.25).as_matrix())
    turn = Reference.from_rotvec([0.6, 4, -2], degrees=True)
    assert matrix(Rotation.from_rates((3, 20, -10), 0.2)) == pytest.approx(turn.as_matrix())


def random_regions(count):
    rng = np.random.default_rng(2)
    for n in range(count):
        start, (low, high) = rng.uniform(-100, 60), np.sort(rng.uniform(-90, 90, 2))
        rotation = Rotation.from_angles(*rng.uniform(-70, 70, 3)) if n % 3 else None
        width = rng.choice([0, 10, 40, 250, 360])
        yield Region(start, start + width, low, high, rotation, rng.choice([0, 4, 25]))


@pytest.mark.parametrize("region", list(random_regions(18)))
def test_a_regions_samples_and_intervals_leave_no_part_of_it_out(region):
    # Points of the bare range, each moved by up to the margin, which share no code with it.
    rng = np.random.default_rng(3)
    own = vectors(
        np.clip(rng.uniform(-0.1, 1.1, 3000), 0, 1) * (region.to_deg - region.from_deg)
        + region.from_deg,
        rng.uniform(region.elevation_from_deg, region.elevation_to_deg, 3000),
    )
    moves = Reference.random(3000, 4).apply([1, 0, 0]) * region.margin_deg
    own = Reference.from_rotvec(moves, degrees=True).apply(own)
    points = own if region.rotation is None else region.rotation.apply(own)
    assert region.contains(*directions.angles(points)).all()
    points = points[points[:, 0] >= 0]

    samples = region.sample(2.0)
    assert region.contains(*samples).all()
    assert (np.abs(samples[0]) <= 90).all()
    if points.size:
        assert np.degrees(KDTree(vectors(*samples)).query(points)[0].max()) < 2.0
        covered = [
            (a - 0.005 <= points[:, 1]) & (points[:, 1] <= b + 0.005)
            for a, b in region.sine_intervals()
        ]
        assert np.any(covered, axis=0).all()


def test_a_region_wraps_through_north_and_keeps_its_margin():
    region = Region(350, 10, -5, 5, margin_deg=2)
    inside = region.contains([0, 11.9, 12.1, 0, 0, 180], [0, 0, 0, 6.9, 7.1, 0])
    assert inside.tolist() == [True, True, False, True, False, False]
    assert Region(170, 190, -5, 5).sample(1)[0].size == 0


def test_a_line_keeps_the_sines_of_a_region_quiet():
    line = Array(Array.uniform_positions(15))
    assert line.sample(Region(25, 35, 0, 0))[0] == pytest.approx(np.arange(25, 36))
    azimuth, elevation = line.sample(Region(30, 40, -60, 10))
    assert not elevation.any()
    assert azimuth[[0, -1]] == pytest.approx([np.degrees(np.arcsin(0.25)), 40])
    behind = Region(80, 280, 0, 0, Rotation.from_angles(0, 0, 0))
    edge = np.sin(np.radians(80))
    assert np.ravel(behind.sine_intervals()) == pytest.approx([-1, -edge, edge, 1], abs=1e-3)
