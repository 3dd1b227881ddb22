"""The MAVLink bridge against the ways in which real autopilots, links and logs behave."""

import hashlib
import math
import os
import pty
import socket
import struct
import subprocess
import termios
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from scipy.spatial.transform import Rotation

from beamctl import Target
from beamctl.cli import mavlink as mavlink_command
from beamctl.cli.bridges.autopilot.attitude import from_attitude
from beamctl.cli.bridges.autopilot.clock import SenderClock
from beamctl.cli.bridges.autopilot.logs import read_log
from beamctl.cli.bridges.autopilot.rate import RateRequest
from beamctl.cli.bridges.relay import Notices
from beamctl.cli.main import main
from support.service import BEAMCTL, TIMEOUT_S, Service, wait_for

LOGS = Path(__file__).with_name("logs")


def attitude(boot_s, yaw_deg, rate_deg_s=0):
    yaw, rate = math.radians(yaw_deg), math.radians(rate_deg_s)
    return mavlink.MAVLink_attitude_message(round(boot_s * 1000), 0, 0, yaw, 0, 0, rate)


def follow(*rows):
    """Each row is an arrival time, and the arguments of `attitude`."""
    clock = SenderClock()
    return [from_attitude(attitude(*row), arrival_s, clock) for arrival_s, *row in rows]


def write_tlog(path, rows):
    """Each row is a component and a message."""
    stamp = struct.pack(">Q", 1_700_000_000_000_000)
    path.write_bytes(b"".join(stamp + m.pack(mavlink.MAVLink(None, 1, c)) for c, m in rows))
    return path


def write_ulog(path, angles_deg, resets):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = b"uint64_t timestamp;float[4] q;uint8_t quat_reset_counter;"
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + record("F", b"vehicle_attitude:" + fields)
    data += record("A", bytes(3) + b"vehicle_attitude")
    for step, (angles, count) in enumerate(zip(angles_deg, resets, strict=True)):
        x, y, z, w = Rotation.from_euler("ZYX", angles, degrees=True).as_quat()
        data += record("D", struct.pack("<HQ4fB", 0, step * 100_000, w, x, y, z, count))
    path.write_bytes(data)
    return path


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("autopilot"), "safety.stale_after_s=3600") as running:
        yield running


def test_a_bursty_log_plays_as_the_steady_turn_that_it_is():
    poses = read_log(LOGS / "bursty.tlog", None)
    assert np.diff([pose.time_s for pose in poses]) == pytest.approx([0.25] * 15)


def test_a_queue_shows_as_age_and_a_reboot_starts_again():
    rows = [(100, 5, 0), (100.4, 5.1, 0), (100.41, 5.05, 0), (100.42, 5.4, 0), (103, 0.5, 0)]
    first, queued, reordered, caught_up, rebooted = follow(*rows)
    assert reordered is None
    ages_s = [pose.age_s for pose in (first, queued, caught_up, rebooted)]
    assert ages_s == pytest.approx([0, 0.3, 0.02, 0], abs=1e-3)
    assert rebooted.time_s > caught_up.time_s


def test_a_slow_crystal_does_not_pile_up_as_age():
    assert follow(*((step * 1.0002, step, 0) for step in range(2000)))[-1].age_s == 0


def test_a_reset_leaves_the_beam_on_its_target(service, tmp_path):
    yaws_deg = (0, 0, 0, 0, 0, 40, 40, 42)
    rows = [(1, attitude(step / 10, yaw)) for step, yaw in enumerate(yaws_deg)]
    service.client.send_attitude(0)
    service.client.update([10])
    assert main(["mavlink", str(write_tlog(tmp_path / "a.tlog", rows)), *service.flags]) == 0
    service.receive("design", lambda design: abs(design["targets"][0]["azimuth_deg"] - 8) < 0.01)


def test_a_banked_airframe_sees_a_ground_target_where_it_is(tmp_path):
    angles = np.radians([40, -10, 25])
    message = mavlink.MAVLink_attitude_message(0, *angles[::-1], 0, 0, 0)
    path = write_tlog(tmp_path / "a.tlog", [(1, message)])
    with Service(tmp_path, "array.elements=16", "array.rows=4", "safety.stale_after_s=99") as own:
        assert main(["mavlink", str(path), *own.flags]) == 0
        own.status_when(lambda status: status["counters"]["attitudes"])
        (beam,) = own.client.update([Target(55, elevation_deg=-30)], frame="ned")["targets"]
    to_ned = Rotation.from_euler("ZY", [55, -30], degrees=True).apply([1, 0, 0])
    ahead, right, down = Rotation.from_euler("ZYX", angles).inv().apply(to_ned)
    expected_deg = np.degrees([math.atan2(right, ahead), -math.asin(down)])
    assert [beam["azimuth_deg"], beam["elevation_deg"]] == pytest.approx(expected_deg, abs=1e-3)


def test_the_three_rates_keep_their_axes():
    message = mavlink.MAVLink_attitude_message(0, 0.5, 0.4, 0.3, *np.radians([1, 2, 3]))
    sent = {}
    client = SimpleNamespace(send_attitude=lambda _, rate, **rest: sent.update(rest, yaw=rate))
    mavlink_command._send(client, from_attitude(message, 0, SenderClock()))
    rates = [sent[key] for key in ("roll_rate_deg_s", "pitch_rate_deg_s", "yaw")]
    assert rates == pytest.approx([1, 2, 3])
    message.yaw = math.nan
    assert from_attitude(message, 0, SenderClock()) is None


def test_the_autopilot_is_preferred_to_odometry_heard_first(tmp_path):
    rows = [(197, attitude(0, 90)), (1, attitude(0, 10)), (197, attitude(1, 90))]
    (pose,) = read_log(write_tlog(tmp_path / "a.tlog", rows), None)
    assert pose.angles_deg[0] == pytest.approx(10)


def test_a_tail_of_zeros_costs_one_line(service, capfd):
    assert main(["mavlink", str(LOGS / "zero-tail.bin"), "--speed=100", *service.flags]) == 0
    out, err = capfd.readouterr()
    assert (out, len(err.splitlines())) == ("published 5 attitudes\n", 1)


def test_a_ulog_gives_angles_and_rates_that_leave_out_resets(tmp_path):
    yaws_deg = [10, 11, 12, 14, 15, 16, 57, 58]
    angles_deg = [(yaw, -20, 60) for yaw in yaws_deg]
    poses = read_log(write_ulog(tmp_path / "a", angles_deg, [0] * 3 + [1] * 5), None)
    assert np.array([pose.angles_deg for pose in poses]) == pytest.approx(
        np.array(angles_deg), 1e-4
    )
    assert [pose.rates_deg_s[0] for pose in poses[1:]] == pytest.approx(
        [5 * math.cos(math.radians(20))] * 7, abs=1e-3
    )


def negotiate(answer, duration_s=5, *, stream_hz=4):
    """Plays an autopilot whose `answer` gives the result for a rate. Returns what it was asked."""
    asked, parser = [], mavlink.MAVLink(None)

    class Wire:
        def write(self, data):
            nonlocal stream_hz
            message = parser.decode(bytearray(data))
            if message.get_type() == "REQUEST_DATA_STREAM":
                asked.append(("stream", message.req_stream_id, message.req_message_rate))
                return
            asked.append((message.confirmation, rate_hz := round(1e6 / message.param2)))
            if (result := answer(rate_hz, len(asked))) is not None:
                acks.append(mavlink.MAVLink_command_ack_message(message.command, result))
                stream_hz = rate_hz if result == mavlink.MAV_RESULT_ACCEPTED else stream_hz

    acks, due = [], 0.0
    request = RateRequest(mavlink.MAVLink(Wire(), 250), (1, 1), 50, Notices("mavlink"))
    for now_s in np.arange(0, duration_s, 0.01):
        request.tend(now_s, unsigned=False)
        while acks:
            request.acknowledged(acks.pop(), now_s)
        if (due := due + stream_hz * 0.01) >= 1:
            due -= 1
            request.count_attitude()
    return asked


def test_a_denied_rate_is_lowered(capsys):
    assert negotiate(lambda hz, _: mavlink.MAV_RESULT_DENIED * (hz > 40)) == [(0, 50), (0, 40)]
    assert capsys.readouterr().err.endswith("refuses 50 Hz, and grants 40\n")


def test_a_lost_request_is_repeated(capsys):
    assert negotiate(lambda _, count: 0 if count > 1 else None) == [(0, 50), (1, 50)]
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("result", "requests"), [(None, 3), (mavlink.MAV_RESULT_UNSUPPORTED, 1)])
def test_the_older_request_is_the_fallback_and_a_low_rate_is_named(capsys, result, requests):
    asked = negotiate(lambda *_: result, 6)
    assert asked[requests : requests + 2] == [
        ("stream", mavlink.MAV_DATA_STREAM_EXTRA1, 50),
        (0, 50),
    ]
    assert "ATTITUDE comes at 4.0 Hz, and 50 Hz was asked for" in capsys.readouterr().err


def test_with_a_key_requests_are_signed_and_only_signed_attitude_counts(service, tmp_path):
    (tmp_path / "key").write_text("open sesame\n")
    before = service.client.status()["counters"]["attitudes"]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(TIMEOUT_S)
        words = [f"tcp:127.0.0.1:{listener.getsockname()[1]}", f"--signing-key={tmp_path}/key"]
        bridge = subprocess.Popen([*BEAMCTL, "mavlink", *words, *service.flags])
        try:
            with listener.accept()[0] as link:
                link.settimeout(TIMEOUT_S)
                link.sendall(attitude(1, 99).pack(mavlink.MAVLink(None, 9, 1)))
                autopilot = mavlink.MAVLink(link.makefile("wb", 0), 7, 1)
                autopilot.signing.secret_key = hashlib.sha256(b"open sesame").digest()
                autopilot.signing.sign_outgoing = True
                wait_for(lambda: autopilot.parse_buffer(link.recv(4096)))  # Raises if unsigned.
                autopilot.send(attitude(2, 30))
                request = wait_for(
                    lambda: [
                        message
                        for message in autopilot.parse_buffer(link.recv(4096)) or ()
                        if message.get_type() == "COMMAND_LONG"
                    ]
                )[0]
                status = service.status_when(lambda s: s["counters"]["attitudes"] > before)
        finally:
            bridge.kill()
            bridge.wait()
    assert (request.target_system, request.get_signed()) == (7, True)
    assert status["counters"]["attitudes"] == before + 1


def test_a_port_that_the_service_holds_is_left_as_it_is(service, capsys):
    master, slave = pty.openpty()
    with closing(serial.Serial(os.ttyname(slave), 921600, exclusive=True)):
        assert main(["mavlink", os.ttyname(slave), *service.flags]) == 1
        assert termios.tcgetattr(slave)[4] == termios.B921600
    os.close(master)
    os.close(slave)
    assert "in use by another process" in capsys.readouterr().err
