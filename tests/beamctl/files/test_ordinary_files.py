"""Targets and poses, as trackers and flight logs write them."""

import math

import pytest

from beamctl import InputError
from beamctl.cli.target_file import read_updates
from beamctl_hil.physics.flight import read_flight


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "rows.csv").write_text(text)
        return str(path)

    return write


@pytest.mark.parametrize(
    "text",
    [
        "time_s,id,azimuth_deg,rate_dps,azimuth_rate_deg_s\n0,a,-30,5,5\n0.1,a,11,5,5",
        "time_ms,Track ID,az_rad,rate_rad_s\n0,a,-0.523599,0.0872665\n100,a,0.191986,0.0872665",
        "time_s,id,azimuth_deg,Rate (°/s)\n2026-05-01T10:00:00.0Z,a,-30°,5\n"
        "2026-05-01T12:00:00.1+02:00,a,11°,5",
        "timestamp;id;azimuth;rate\n2026-05-01 23:59:59,95;a;-30°;5 °/s\n"
        "2026-05-02 00:00:00,05;a;11,0°;5 dps",
        "time,id,azimuth_deg,rate_deg_s\n9:59:59.9,a,-30,5\n10:00:00,a,11,5",
    ],
    ids=range(5),
)
def test_targets_are_converted(file, text, capsys):
    (first_s, [first]), (second_s, [second]) = read_updates(file(text))
    assert second_s - first_s == pytest.approx(0.1, abs=1e-6)
    assert first == pytest.approx({"id": "a", "azimuth_deg": -30, "rate_deg_s": 5}, abs=1e-4)
    assert second["azimuth_deg"] == pytest.approx(11, abs=1e-4)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,az_deg,rate_dps,az_rate_dps\n0,1,5,6", "two columns give rate_deg_s, as 5 and 6"),
        (
            "time_s,az_deg,frame\n0,1,ned\n0,2,",
            "line 3: the targets at time_s 0 are not all in one",
        ),
        ("time_s,az_deg,frame\n0,1,enu", "line 2: frame cannot be 'enu'"),
        ("time_s,az_deg,rate\n0,1,5", "has no unit: add it to the header 'rate'"),
        ("time_s,az_deg\n01/05/2026 10:00,1", "is not a date like"),
        ("time_s,az_deg\n2026-05-01T10:00Z,1\n5,1", "is a number, but on line 2 it is a date"),
        ("time_s,az_deg\n23:59:59,1\n00:00:01,1", "may have passed midnight"),
    ],
)
def test_uncertain_targets_are_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_updates(file(text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time_s,id,az_deg\n0,a,-30\n0.001,b,20\n0.1,a,-29\n0.101,b,21", "0 and 0.001 look like"),
        ("time_s,id,az_deg\n0,a,-30\n0.05,b,20\n0.1,a,-29", "0 and 0.05 look like"),
        ("time_s,az_deg\n0,-30\n0.001,20\n0.1,-29\n0.101,21", "0 and 0.001 look like"),
        ("time_s,az_deg,rate_rpm\n0,1,2", "not read: rate_rpm"),
        ("time_s,id,az_deg\n0,a,-30\n1,b,20", ""),
        ("time_s,az_deg\n0,1\n0.001,2\n0.002,3", ""),
    ],
)
def test_doubtful_targets_get_a_warning(file, text, warning, capsys):
    read_updates(file(text))
    said = capsys.readouterr().err
    assert warning in said if warning else not said


def test_poses_are_converted(file):
    pose = read_flight(file("time_ms,heading_rad,north_ft,down_m\n0,0,0,-9\n500,1,10,-9")).pose(0.5)
    assert (*pose.position_m, pose.yaw_deg) == pytest.approx((3.048, 0, -9, math.degrees(1)))
    # At 45°, a degree is 111,132 m of latitude and 78,847 m of longitude.
    pose = read_flight(file("t_s,yaw_deg,lat,lon,alt_m\n1,0,45.001,-180,7\n0,0,45,179.999,7")).pose(
        1
    )
    assert pose.position_m == pytest.approx((111.132, 78.847, -7), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,yaw_deg,x_m,y_m,z_m\n0,0,0,0,-120\n1,1,50,0,-120", "east, north and up.*'x_m'"),
        ("time_s,yaw_deg\n1777629600000,0\n1777629602000,20", "is it in seconds"),
        ("time_s,yaw_deg,lat,lon\n0,0,471000000,8\n1,0,471000000,8", "must be in degrees"),
        ("time_s,yaw_deg,lat\n0,0,47\n1,0,47", "longitude_deg is empty"),
    ],
)
def test_uncertain_poses_are_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_flight(file(text))
