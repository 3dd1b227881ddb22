import asyncio
import os
import random
import struct
import tty

import numpy as np
import pytest

from beamctl.cli.bridges.mmwave.frames import decode
from beamctl.cli.bridges.mmwave.sources import DataPort
from beamctl.cli.bridges.mmwave.stream import FrameStream
from beamctl.cli.bridges.mmwave.targets import Rules, TargetFinder
from beamctl.cli.bridges.relay import Notices
from beamctl.protocol.inbound import parse_doa
from support.mmwave import MAGIC, cloud, frame, place, track

AZIMUTH, ELEVATION = 0.5, -0.2
PLACE = place(np.degrees(AZIMUTH), 4, np.degrees(ELEVATION))
COMPRESSED = struct.pack("<5f2bh2H", 0.01, 0.01, 0.001, 0.00025, 0.04, -20, 50, -1500, 16000, 2500)
LOW_POWER = struct.pack(
    "<4f2h4h2B", 0.001, 0.01, 0.25, 1, 1, 0, *(round(1000 * p) for p in PLACE), -150, 80, 0
)


def random_cloud(number, rng):
    points = [(rng.uniform(-9, 9, 3), rng.uniform(0.1, 3), 20) for _ in range(rng.integers(1, 30))]
    return cloud(number, *points)


def older_frame(header_bytes, *items):
    body = b"".join(struct.pack("<2I", kind, len(value) + 8) + value for kind, value in items)
    length = header_bytes + len(body)
    fields = (length, 0xA6843, 9) if header_bytes == 48 else (0xA1642, 777, length, 9)
    return MAGIC + struct.pack(f"<{len(fields) + 1}I20x2H", 1, *fields, len(items), 0) + body


def split(data, sizes):
    stream, frames, start = FrameStream(), [], 0
    while start < len(data):
        frames += stream.feed(data[start : (start := start + sizes())])
    frames += stream.feed(b"")
    stream.cut()
    return frames, stream.counts


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_points_agree_with_pymmwave_over_pseudo_terminals():
    from pymmWave.IWR6843AOP import IWR6843AOP

    terminals = [os.openpty() for _ in range(3)]
    for _, slave in terminals:
        tty.setraw(slave)
    (_, config), (their_line, their_port), (our_line, our_port) = terminals
    theirs = IWR6843AOP("peer")
    assert theirs.connect_config(os.ttyname(config), 115200)
    assert theirs.connect_data(os.ttyname(their_port), 921600, timeout=0)
    assert theirs.send_config([])
    ours = DataPort(os.ttyname(our_port), 921600, FrameStream(), Notices("mmwave")).open()

    async def compare():
        reader, rng = asyncio.create_task(theirs.start_sensor()), np.random.default_rng(0)
        for number in range(25):
            data = random_cloud(number, rng)
            for line in (their_line, our_line):
                os.write(line, data)
            points = next(ours).points
            expected = (await asyncio.wait_for(theirs.get_data(), 30)).get()
            assert np.array_equal(np.column_stack(points[:2]), expected)
        reader.cancel()

    asyncio.run(compare())
    ours.close()
    for descriptor in np.ravel(terminals):
        os.close(descriptor)


@pytest.mark.parametrize(
    "data",
    [
        cloud(9, (PLACE, -1.5, 20), ((np.nan, 1, 0), 1, 30)),
        frame(9, (2, bytes(512)), (1020, COMPRESSED)),
        frame(9, (301, LOW_POWER)),
        frame(9, (1000, struct.pack("<4f", 4, AZIMUTH, ELEVATION, -1.5)), (7, b"\xc8\0\0\0")),
        older_frame(48, (6, COMPRESSED), (8, b"\xff")),
    ],
    ids=["cartesian", "compressed", "low power", "spherical", "48-byte header"],
)
def test_every_kind_of_point_reads_alike(data):
    found = decode(data)
    assert (found.number, found.tracks) == (9, None)
    assert np.column_stack(found.points).ravel() == pytest.approx([*PLACE, -1.5, 20], abs=1e-3)


@pytest.mark.parametrize(
    "data",
    [
        frame(9, (1010, track(7, (1, 2, 0), (3, 4, 0)))),
        older_frame(48, (7, track(7, (1, 2, 0), (3, 4, 0)))),
        older_frame(
            52, (6, struct.pack("<4f", 1, 0, 1, 9)), (7, struct.pack("<I4f48x", 7, 1, 2, 3, 4))
        ),
    ],
    ids=["1010", "48-byte header", "52-byte header"],
)
def test_every_kind_of_track_reads_alike(data):
    ((found,), _) = split(data, lambda: 7)
    ((number, position_m, velocity_m_s),) = found.tracks
    assert (number, *position_m, *velocity_m_s) == (7, 1, 2, 0, 3, 4, 0)


@pytest.mark.parametrize("most_read", [1, 50, 5000])
def test_lost_bytes_cost_only_their_own_frames(most_read):
    rng, sent, whole = np.random.default_rng(most_read), b"\x07 boot", {}
    for number in range(100):
        data = random_cloud(number, rng)
        if number % 7 == 3:
            lost = number // 7 + 1
            start = rng.integers(8, len(data) - lost)
            data = data[:start] + data[start + lost :]
        elif number == 50:
            data = data[3:]
        else:
            whole[number] = decode(data).points.positions_m.tolist()
        sent += data
    frames, counts = split(sent + data[:-9], lambda: rng.integers(1, most_read + 1))
    assert {each.number: each.points.positions_m.tolist() for each in frames} == whole
    assert (counts.frames, counts.damaged, counts.missing) == (85, 15, 1)


def test_a_frame_that_ends_like_a_magic_word_comes_out_at_the_next_silence():
    stream = FrameStream()
    assert not list(stream.feed(cloud(1)[:-1] + MAGIC[:1]))
    assert [each.number for each in stream.feed(b"")] == [1]


@pytest.mark.filterwarnings("error")
def test_flipped_bytes_never_give_a_target_that_the_service_refuses():
    rng = random.Random(0)
    samples = [cloud(1, (PLACE, 1, 20), (place(-20), 0, 9)), frame(2, (1020, COMPRESSED))]
    samples.append(frame(3, (301, LOW_POWER), (1010, track(0, PLACE, (1, 0, 0)))))
    data = bytearray(b"".join(samples) * 300)
    for _ in range(2500):
        data[rng.randrange(len(data))] = rng.randrange(256)
    frames, counts = split(bytes(data), lambda: 4096)
    for finder in (TargetFinder(Rules(use=use)) for use in ("points", "tracks")):
        for each in frames:
            parse_doa({"targets": finder.targets(each)})
    assert min(counts.frames, counts.damaged) > 100
