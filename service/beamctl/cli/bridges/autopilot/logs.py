"""Telemetry logs (.tlog), ArduPilot's DataFlash logs (.bin, .log) and PX4's ULog (.ulg).

The reader is chosen by content. pymavlink's own choice goes by name, and runs some files.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from pymavlink import DFReader, mavutil

from beamctl.cli.bridges.autopilot.attitude import Pose, from_angles, from_attitude
from beamctl.cli.bridges.autopilot.clock import SenderClock
from beamctl.cli.bridges.autopilot.vehicle import Vehicle, address_of
from beamctl.errors import InputError, import_extra
from beamctl.files.text import explained

_DATAFLASH_MAGIC = b"\xa3\x95"
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_MAVLINK_MAGIC = (b"\xfd", b"\xfe")
_TIMESTAMP_BYTES = 8


def read_log(path: Path, system: int | None, say: Callable[[str], None] = print) -> list[Pose]:
    """Every pose in the log. `say` gets one line if parts of it had to be passed over."""
    read = _reader(path, system)
    with _captured_output() as complaints:
        try:
            found = read()
        except Exception as error:  # The libraries have no one error type for a damaged log.
            raise InputError(f"{path}: is damaged: {type(error).__name__}: {error}") from None
        complained = os.fstat(complaints.fileno()).st_size
    if not found:
        sender = "" if system is None else f" from system {system}"
        raise InputError(f"{path}: holds no ATTITUDE or ATT message{sender}, nor vehicle_attitude")
    if complained:
        say(f"{path}: damaged or empty parts were passed over")
    return found


def _reader(path: Path, system: int | None) -> Callable[[], list[Pose]]:
    with explained(path, "read"), path.open("rb") as file:
        head = file.read(8000)
    if head.startswith(_ULOG_MAGIC):
        return partial(_ulog, import_extra("pyulog", "mavlink", "a PX4 ULog").ULog, path)
    if head.startswith(_DATAFLASH_MAGIC):
        return partial(_dataflash, DFReader.DFReader_binary, path)
    if b"FMT," in head:
        return partial(_dataflash, DFReader.DFReader_text, path)
    if head[_TIMESTAMP_BYTES:].startswith(_MAVLINK_MAGIC) or path.suffix.lower() == ".tlog":
        return partial(_telemetry, path, system)
    raise InputError(f"{path}: is neither a telemetry log nor a DataFlash log nor a ULog")


@contextmanager
def _captured_output() -> Iterator[IO[str]]:
    """pymavlink prints a line for each bad byte, from C as well as from Python."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile("w", buffering=1, errors="replace") as file:
        os.dup2(file.fileno(), 2)
        try:
            with redirect_stdout(file), redirect_stderr(file):
                yield file
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def _telemetry(path: Path, system: int | None) -> list[Pose]:
    vehicle, clock = Vehicle(system), SenderClock()
    followed = None
    poses: list[Pose] = []
    with closing(mavutil.mavlogfile(str(path))) as log:
        while (message := log.recv_match(type=["ATTITUDE", "HEARTBEAT"])) is not None:
            vehicle.hear(message)
            if message.get_type() == "ATTITUDE" and address_of(message) == vehicle.address:
                if followed != vehicle.address:
                    followed, clock, poses = vehicle.address, SenderClock(), []
                if pose := from_attitude(message, message._timestamp, clock):
                    poses.append(pose)
    return poses


def _dataflash(reader: type, path: Path) -> list[Pose]:
    rows = []
    with closing(reader(str(path), zero_time_base=True)) as log:
        while (message := log.recv_match(type="ATT")) is not None:
            fields = message.to_dict()
            time_s = fields["TimeUS"] / 1e6 if "TimeUS" in fields else fields["TimeMS"] / 1e3
            angles = fields["Yaw"], fields.get("Pitch", 0.0), fields.get("Roll", 0.0)
            rows.append(Pose(time_s, angles))
    return list(from_angles(rows))


def _ulog(reader: type, path: Path) -> list[Pose]:
    """`q` is (w, x, y, z), from the body's forward, right and down to north, east and down."""
    topics = reader(str(path), ["vehicle_attitude"]).data_list
    if not topics:
        return []
    data = min(topics, key=lambda topic: topic.multi_id).data
    w, x, y, z = (data[f"q[{part}]"].astype(float) for part in range(4))
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    pitch = np.arcsin(np.clip(2 * (w * y - x * z), -1, 1))
    roll = np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    angles = np.degrees([yaw, pitch, roll]).T.tolist()
    times_s = data["timestamp"] / 1e6
    resets = times_s[1:][np.diff(data.get("quat_reset_counter", np.zeros(len(w)))) != 0]
    rows = list(map(Pose, times_s.tolist(), map(tuple, angles)))
    return list(from_angles(rows, set(resets.tolist())))
