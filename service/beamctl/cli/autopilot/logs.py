"""Telemetry logs (.tlog) and ArduPilot's DataFlash logs (.bin, .log).

The reader is chosen by content. pymavlink's own choice goes by name, and runs some files.
"""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from pymavlink import DFReader, mavutil

from beamctl.cli.autopilot.attitude import Vehicle, Yaw, from_attitude, from_heading
from beamctl.errors import InputError

_DATAFLASH_MAGIC = b"\xa3\x95"
_MAVLINK_MAGIC = (b"\xfd", b"\xfe")
_TIMESTAMP_BYTES = 8


def read_log(path: Path, system: int | None) -> list[Yaw]:
    try:
        with path.open("rb") as file:
            head = file.read(8000)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if head.startswith(_DATAFLASH_MAGIC):
        samples = _dataflash(DFReader.DFReader_binary, path)
    elif b"FMT," in head:
        samples = _dataflash(DFReader.DFReader_text, path)
    elif head[_TIMESTAMP_BYTES:].startswith(_MAVLINK_MAGIC) or path.suffix.lower() == ".tlog":
        samples = _telemetry(path, system)
    else:
        raise InputError(f"{path}: is neither a telemetry log nor a DataFlash log")
    try:
        found = list(samples)
    except Exception as error:  # pymavlink has no error type of its own for a damaged log.
        raise InputError(f"{path}: is damaged: {type(error).__name__}: {error}") from None
    if not found:
        sender = "" if system is None else f" from system {system}"
        raise InputError(f"{path}: holds no ATTITUDE or ATT message{sender}")
    return found


def _telemetry(path: Path, system: int | None) -> Iterator[Yaw]:
    vehicle = Vehicle(system)
    with closing(mavutil.mavlogfile(str(path))) as log:
        while (message := log.recv_match(type="ATTITUDE")) is not None:
            if vehicle.sent(message) and (yaw := from_attitude(message, message._timestamp)):
                yield yaw


def _dataflash(reader: type, path: Path) -> Iterator[Yaw]:
    last = None
    with closing(reader(str(path), zero_time_base=True)) as log:
        while (message := log.recv_match(type="ATT")) is not None:
            fields = message.to_dict()
            time_s = fields["TimeUS"] / 1e6 if "TimeUS" in fields else fields["TimeMS"] / 1e3
            if yaw := from_heading(fields["Yaw"], time_s, last):
                last = yaw
                yield yaw
