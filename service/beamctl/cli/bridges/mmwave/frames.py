"""One frame of a TI demo's data port: a header, then items of type, length and value (TLVs).

All is little-endian. The axes are x to the right, y along boresight and z up.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from beamctl.model.directions import Reals

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
SHORTEST_BYTES = 40
LONGEST_BYTES = 2**19
_PADDED_TO = 32
_TLV = struct.Struct("<2I")
# Platform codes, such as 0xA6843, are all above the longest frame.
_PLATFORM_PREFIX = 0xA
_FARTHEST_M = 1e5


class Points(NamedTuple):
    """`speeds_m_s` are radial. `snr_db` is 0 where the sensor sends none."""

    positions_m: Reals = np.empty((0, 3))
    speeds_m_s: Reals = np.empty(0)
    snr_db: Reals = np.empty(0)

    def where(self, chosen: Any) -> "Points":
        return Points(*(column[chosen] for column in self))


class Track(NamedTuple):
    """A target of the sensor's own tracker."""

    id: int
    position_m: Reals
    velocity_m_s: Reals


@dataclass
class Frame:
    """What the sensor saw in one frame. `tracks` is None if it has no list of tracks."""

    number: int
    points: Points = field(default_factory=Points)
    tracks: list[Track] | None = None


def frame_bytes(head: bytes | bytearray) -> int:
    """The length that a frame's first `SHORTEST_BYTES` claim for it."""
    _, first, _, third = struct.unpack_from("<4I", head, len(MAGIC))
    return int(third if first >> 16 == _PLATFORM_PREFIX else first)


def decode(data: bytes) -> Frame | None:
    """None if the frame fits no layout. It has no checksum, so its lengths are all checked."""
    for layout in _LAYOUTS:
        try:
            with np.errstate(all="ignore"):
                return _without_nonsense(layout.decode(data))
        except (ValueError, struct.error):
            continue
    return None


def _rows(value: bytes, columns: int) -> Reals:
    return np.frombuffer(value, "<f4").reshape(-1, columns).astype(float)


def _polar(range_m: Reals, azimuth: Reals, elevation: Reals) -> Reals:
    level_m = range_m * np.cos(elevation)
    return np.column_stack(
        [level_m * np.sin(azimuth), level_m * np.cos(azimuth), range_m * np.sin(elevation)]
    )


def _decibels(ratio: Reals) -> Reals:
    return 10 * np.log10(np.maximum(ratio, 1))


def _cartesian_points(frame: Frame, value: bytes) -> None:
    rows = _rows(value, 4)
    frame.points = Points(rows[:, :3], rows[:, 3], np.zeros(len(rows)))


def _spherical_points(frame: Frame, value: bytes) -> None:
    range_m, azimuth, elevation, speed = _rows(value, 4).T
    frame.points = Points(_polar(range_m, azimuth, elevation), speed, np.zeros(len(speed)))


def _side_info(frame: Frame, value: bytes) -> None:
    """SNR and noise for each point, in 0.1 dB."""
    snr_db = np.frombuffer(value, "<i2").reshape(len(frame.points.snr_db), 2)[:, 0] / 10
    frame.points = frame.points._replace(snr_db=snr_db)


def _compressed_points(frame: Frame, value: bytes) -> None:
    """Five units, then whole multiples of them for each point."""
    units = struct.unpack_from("<5f", value)
    rows = np.frombuffer(value, "i1,i1,<i2,<u2,<u2", offset=20)
    elevation, azimuth, speed, range_m, snr = (
        rows[f"f{column}"].astype(float) * unit for column, unit in enumerate(units)
    )
    frame.points = Points(_polar(range_m, azimuth, elevation), speed, _decibels(snr))


def _low_power_points(frame: Frame, value: bytes) -> None:
    """The xWRL devices' form: four units and two counts, then x, y, z, speed, SNR and noise."""
    metres, speed_m_s, snr_db, *_ = struct.unpack_from("<4f2h", value)
    rows = np.frombuffer(value, "(4,)<i2,u1,u1", offset=20)
    values = rows["f0"].astype(float)
    frame.points = Points(values[:, :3] * metres, values[:, 3] * speed_m_s, rows["f1"] * snr_db)


def _level_points(frame: Frame, value: bytes) -> None:
    range_m, azimuth, speed, snr = _rows(value, 4).T
    frame.points = Points(_polar(range_m, azimuth, 0 * azimuth), speed, _decibels(snr))


def _tracks(frame: Frame, value: bytes, axes: int = 3, floats: int = 27) -> None:
    """Each has an id, then floats that begin with its position and its velocity."""
    rows = np.frombuffer(value, f"<u4,({floats},)<f4")
    state = np.zeros((len(rows), 2, 3))
    state[:, :, :axes] = rows["f1"][:, : 2 * axes].reshape(-1, 2, axes)
    frame.tracks = list(map(Track, rows["f0"].tolist(), state[:, 0], state[:, 1]))


def _level_tracks(frame: Frame, value: bytes) -> None:
    _tracks(frame, value, axes=2, floats=16)


def _without_nonsense(frame: Frame) -> Frame:
    """A sensor sends NaN for an angle that it could not find. NaN fails every comparison."""
    points = frame.points
    frame.points = points.where((np.abs(np.column_stack(points)) < _FARTHEST_M).all(axis=1))
    if frame.tracks:
        frame.tracks = [each for each in frame.tracks if (np.abs(each[1:]) < _FARTHEST_M).all()]
    return frame


@dataclass(frozen=True)
class _Layout:
    """`header` unpacks the frame's length, its number and its count of TLVs."""

    header: struct.Struct
    readers: dict[int, Callable[[Frame, bytes], None]]
    length_counts_head: bool = False

    def decode(self, data: bytes) -> Frame:
        length, number, count = self.header.unpack_from(data)
        if length != len(data):
            raise ValueError
        frame = Frame(number)
        # Side information follows the points that it describes, wherever it was sent.
        for kind, value in sorted(self._items(data, count), key=lambda item: item[0] == 7):
            if kind in self.readers:
                self.readers[kind](frame, value)
        return frame

    def _items(self, data: bytes, count: int) -> Iterator[tuple[int, bytes]]:
        start = self.header.size
        for _ in range(count):
            kind, length = _TLV.unpack_from(data, start)
            end = start + length + (0 if self.length_counts_head else _TLV.size)
            if not (kind and start + _TLV.size <= end <= len(data)):
                raise ValueError
            yield kind, data[start + _TLV.size : end]
            start = end
        if len(data) - start > (0 if self.length_counts_head else _PADDED_TO):
            raise ValueError


_LAYOUTS = (
    # The older people counting, in three dimensions and in two. Neither is padded, so
    # they are tried first: no other frame fits them exactly.
    _Layout(struct.Struct("<12xI4xI20xH2x"), {6: _compressed_points, 7: _tracks}, True),
    _Layout(struct.Struct("<20x2I20xH2x"), {6: _level_points, 7: _level_tracks}, True),
    # The SDK's demo from version 3 on, and the later toolbox demos.
    _Layout(
        struct.Struct("<12xI4xI8xI4x"),
        {
            1: _cartesian_points,
            7: _side_info,
            301: _low_power_points,
            308: _tracks,
            1000: _spherical_points,
            1010: _tracks,
            1020: _compressed_points,
        },
    ),
)
