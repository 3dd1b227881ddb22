"""The frames of TI's mmWave demos, written from their documented layout."""

import math
import struct

MAGIC = b"\x02\x01\x04\x03\x06\x05\x08\x07"


def place(azimuth_deg, range_m=5, elevation_deg=0):
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    level_m = range_m * math.cos(elevation)
    return level_m * math.sin(azimuth), level_m * math.cos(azimuth), range_m * math.sin(elevation)


def frame(number, *items, points=0):
    """Each item is a type and its value."""
    body = b"".join(struct.pack("<2I", kind, len(value)) + value for kind, value in items)
    length = -(-(40 + len(body)) // 32) * 32
    head = struct.pack("<8I", 0x03060000, length, 0xA6843, number, 12345, points, len(items), 0)
    return (MAGIC + head + body).ljust(length, b"\x0f")


def cloud(number, *points):
    """Each point is a place, a radial speed and an SNR in dB."""
    values = b"".join(struct.pack("<4f", *where, speed) for where, speed, _ in points)
    side = b"".join(struct.pack("<2h", round(snr_db * 10), 400) for *_, snr_db in points)
    return frame(number, *([(1, values), (7, side)] if points else []), points=len(points))


def track(number, position_m, velocity_m_s):
    return struct.pack("<I6f84x", number, *position_m, *velocity_m_s)
