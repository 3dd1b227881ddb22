import math
import socket
import struct
import subprocess

import numpy as np
import pytest
from pymavlink.dialects.v10 import ardupilotmega as v1
from pymavlink.dialects.v20 import ardupilotmega as v2
from scipy.spatial.transform import Rotation

from beamctl.cli.bridges.autopilot.attitude import Pose, from_angles
from beamctl.cli.bridges.autopilot.logs import read_log
from beamctl.errors import InputError
from support.service import BEAMCTL, TIMEOUT_S, Service, wait_for

YAWS_DEG = (358, 359, 0, 1, 2)


def attitude(yaw_deg, rate_deg_s=0, system=1, component=1, dialect=v2):
    sender = dialect.MAVLink(None, system, component)
    yaw = math.remainder(math.radians(yaw_deg), math.tau)
    return sender.attitude_encode(0, 0, 0, yaw, 0, 0, math.radians(rate_deg_s)).pack(sender)


def telemetry_log(yaws_deg=YAWS_DEG, rate_deg_s=10, dialect=v2):
    """With a gimbal and a second vehicle, which must be passed over."""
    senders = [{"component": 154, "yaw_deg": 90}, {}, {"system": 2, "yaw_deg": 180}]
    return b"".join(
        struct.pack(">Q", 1_700_000_000_000_000 + step * 100_000)
        + attitude(**{"yaw_deg": yaw_deg, **sender}, rate_deg_s=rate_deg_s, dialect=dialect)
        for step, yaw_deg in enumerate(yaws_deg)
        for sender in senders
    )


def dataflash_log():
    def describe(kind, length, name, types, columns):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, length, name, types, columns)

    head = describe(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    head += describe(30, 13, b"ATT", b"QC", b"TimeUS,Yaw")
    rows = (struct.pack("<QH", step * 100_000, yaw * 100) for step, yaw in enumerate(YAWS_DEG))
    return head + b"".join(b"\xa3\x95\x1e" + row for row in rows)


def dataflash_text():
    head = "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
    head += "FMT, 30, 9, ATT, IC, TimeMS,Yaw\n"
    return (head + "".join(f"ATT, {n * 100}, {yaw}\n" for n, yaw in enumerate(YAWS_DEG))).encode()


LOGS = {
    "v2.tlog": telemetry_log(),
    "v1.tlog": telemetry_log(dialect=v1),
    "cut.tlog": telemetry_log()[:-5],
    "named.elf": telemetry_log(),
    "flight.BIN": dataflash_log(),
    "cut.bin": dataflash_log() + b"\xa3\x95\x1e\x00",
    "flight.log": dataflash_text(),
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("mavlink"), "safety.stale_after_s=3600") as running:
        yield running


@pytest.mark.parametrize("name", LOGS)
def test_each_kind_of_log_gives_the_same_turn_through_north(tmp_path, name):
    (tmp_path / name).write_bytes(LOGS[name])
    poses = read_log(tmp_path / name, None)
    time_s, yaw_deg, rate_deg_s = np.transpose(
        [(p.time_s, p.angles_deg[0], p.rates_deg_s[0]) for p in poses]
    )
    assert np.diff(time_s) == pytest.approx(0.1, abs=1e-5)
    assert yaw_deg == pytest.approx(YAWS_DEG, abs=1e-4)
    assert rate_deg_s[1:] == pytest.approx(10, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.bin", b"", "neither a telemetry log nor"),
        ("a.log", b"time_s,yaw_deg\n", "neither a telemetry log nor"),
        ("a.tlog", telemetry_log(), "holds no ATTITUDE or ATT message from system 9"),
        ("a.bin", dataflash_log().replace(b"Yaw", b"Yam"), "is damaged"),
    ],
    ids=["empty", "text", "other system", "no yaw"],
)
def test_a_useless_log_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_log(tmp_path / name, 9)


def test_a_log_of_angles_gives_body_rates():
    angles, body_rates = [1.0, 0.4, -0.7], np.array([0.3, -0.2, 0.5])
    later = Rotation.from_euler("ZYX", angles) * Rotation.from_rotvec(body_rates * 1e-6)
    rows = [Pose(0, np.degrees(angles)), Pose(1e-6, later.as_euler("ZYX", degrees=True))]
    *_, last = from_angles([*rows, Pose(1, (math.nan, 0, 0))])
    assert last.rates_deg_s[::-1] == pytest.approx(np.degrees(body_rates), rel=1e-4)


def test_a_right_turn_in_a_log_moves_the_beam_left(service, tmp_path):
    path = tmp_path / "turn.tlog"
    path.write_bytes(telemetry_log((350, 0, 15), rate_deg_s=0))
    service.client.send_attitude(350)
    service.client.update([10])
    command = [*BEAMCTL, "mavlink", path, "--speed=10", *service.flags]
    assert subprocess.check_output(command, text=True) == "published 3 attitudes\n"
    service.receive("design", lambda design: abs(design["targets"][0]["azimuth_deg"] + 15) < 0.01)


def test_a_live_autopilot_is_asked_for_attitude_and_followed_after_a_break(service):
    def attitudes():
        return service.client.status()["counters"]["attitudes"]

    def serve_one_connection(listener):
        with listener.accept()[0] as link:
            link.settimeout(TIMEOUT_S)
            autopilot, before = v2.MAVLink(link.makefile("wb", 0), 7, 1), attitudes()
            autopilot.heartbeat_send(v2.MAV_TYPE_QUADROTOR, v2.MAV_AUTOPILOT_PX4, 0, 0, 0)
            request = wait_for(lambda: next(commands(autopilot, link), None))
            link.sendall(attitude(30, system=7))
            wait_for(lambda: attitudes() > before)
            link.shutdown(socket.SHUT_RDWR)
        return request.target_system, request.command, request.param1, request.param2

    def commands(autopilot, link):
        return (m for m in autopilot.parse_buffer(link.recv(4096)) or () if hasattr(m, "command"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(TIMEOUT_S)
        source = f"tcp:127.0.0.1:{listener.getsockname()[1]}"
        bridge = subprocess.Popen([*BEAMCTL, "mavlink", source, *service.flags])
        try:
            requests = [serve_one_connection(listener) for _ in range(2)]
        finally:
            bridge.kill()
            bridge.wait()
    wanted = (7, v2.MAV_CMD_SET_MESSAGE_INTERVAL, v2.MAVLINK_MSG_ID_ATTITUDE, 20_000)
    assert requests == [wanted, wanted]
