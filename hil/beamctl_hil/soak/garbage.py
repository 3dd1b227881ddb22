"""Bad messages of every kind that the service must refuse."""

import math
import random
from collections.abc import Iterator
from typing import Any

import msgpack

Frames = list[bytes]


def doa(seq: int, /, **fields: Any) -> Frames:
    """A good update of three targets that drift with `seq`, unless `fields` spoil it."""
    drift_deg = 10 * math.sin(seq / 500)
    targets = [{"azimuth_deg": centre_deg + drift_deg} for centre_deg in (-45, 5, 40)]
    message = {"v": 1, "seq": seq, "source": "soak", "targets": targets, **fields}
    return [b"doa", msgpack.packb(message)]


def bad_messages(seed: int = 0) -> Iterator[Frames]:
    """Without end. A new source's name is valid only while the service has room for it."""
    draw = random.Random(seed)
    topic, good = doa(0)
    fixed = _fixed(topic, good)
    while True:
        yield from fixed
        yield [topic, good[: draw.randrange(len(good))]]
        yield [topic, b"\xc1" + draw.randbytes(draw.randrange(200))]
        yield [topic, b"\x82" + draw.randbytes(draw.randrange(200))]
        yield doa(0, source=draw.randbytes(8).hex(), targets=[])


def _fixed(topic: bytes, good: bytes) -> list[Frames]:
    azimuths = (math.nan, math.inf, 1e300, True, "north", None)
    return [
        [topic],
        [topic, good, b"extra"],
        [topic, b""],
        [topic, good + good],
        [topic, b"\x91" * 5000],  # Lists within lists.
        [topic, b"\xdd\xff\xff\xff\xff"],  # A list that claims four billion entries.
        [topic, b"\xdb\x7f\xff\xff\xff"],  # A string that claims two gigabytes.
        [topic, b"\x81\xa1\xff\x01"],  # A key that is not UTF-8.
        [topic, msgpack.packb([1, 2, 3])],
        [b"unknown", good],
        [b"attitude", msgpack.packb({"v": 1, "yaw_deg": math.nan})],
        doa(0, v=2),
        doa(0, seq="first"),
        doa(0, source="x" * 100_000),
        doa(0, targets="three"),
        doa(0, targets=[{"azimuth_deg": 0}] * 3000),
        doa(0, targets=[{"azimuth_deg": 0, "width_deg": -1}]),
        *(doa(0, targets=[{"azimuth_deg": azimuth}]) for azimuth in azimuths),
    ]
