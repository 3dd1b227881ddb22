"""The bytes: the documented vectors, arbitrary input, and the firmware's agreement on both."""

import random
import subprocess
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.frontend.interface import Transmission
from beamctl_drivers.serial.frames import Frame, FrameReader
from beamctl_drivers.serial.host import Host
from beamctl_drivers.serial.image import pack_image
from beamctl_drivers.serial.messages import LATCH, REPLY_BIT, STAGE, Identity, Kind, Reply, Status
from support.frontends import documented_block, random_design
from support.serial_link import RecordedDevice

SMALL = Identity(4, 3, 6, wants_covariance=False, code_memory_bytes=64)
DESIGN = Transmission(
    seq=7,
    mask=np.array([1, 0, 1, 1]),
    codes=np.array([[0, 3], [0, 0], [63, 1], [27, 45]], np.uint16),
    phase_bits=6,
    covariance=np.zeros((4, 4), complex),
    power=1.0,
)
IMAGE = pack_image(DESIGN, as_covariance=False)
VECTORS = [
    line.split(" ", 1) for line in documented_block("serial-protocol.md", "> c0").splitlines()
]
HELLO = Frame(Kind.HELLO, 0).encode()

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
slip_heavy = st.lists(st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD]) | st.integers(0, 255)).map(bytes)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 0xFFFF), slip_heavy, st.just(1))


def documented(direction):
    return [bytes.fromhex(text) for mark, text in VECTORS if mark == direction]


def stage(image, transfer=1, offset=0):
    return Frame(Kind.STAGE, 0, STAGE.pack(transfer, offset) + image).encode()


def latch(image, transfer=1):
    return Frame(Kind.LATCH, 0, LATCH.pack(transfer, len(image), zlib.crc32(image))).encode()


def last_reply(line):
    frame = FrameReader(64).feed(line)[-1]
    return Reply.unpack(Kind(frame.kind - REPLY_BIT), frame.payload)


def test_emulator_and_firmware_answer_as_documented(replay_board):
    events, replies, now_ms = [], [], 0
    device = RecordedDevice(SMALL, events.append)
    for mark, text in VECTORS:
        if mark == ">":
            replies += device.poll(now_ms, bytes.fromhex(text))
        elif mark == "fail":
            device.failed.add(int(text))
        elif mark == "wait":
            now_ms += int(text)
    assert replies == documented("<")
    assert events[1]["codes"] == DESIGN.codes.tolist()
    device.assert_firmware_agrees(replay_board)


def test_the_driver_asks_as_documented():
    host, replies = Host(921_600, first_seq=0), documented("<")
    host.connect(0)
    sent = host.data_to_send(0)
    host.receive(replies[1], 0)
    host.transmit(DESIGN)
    sent += host.data_to_send(0)
    host.receive(replies[2] + replies[3], 0)
    assert not host.report(0).busy
    host.heartbeat(0)
    host.mute(0)
    assert sent + host.data_to_send(0) == b"".join(documented(">")[1:6])
    host.receive(replies[4] + replies[5], 0)
    assert (host.report(0).busy, host.report(0).failed) == (False, (1,))


@seeded
@given(st.lists(st.tuples(slip_heavy, frames), max_size=4), st.integers(1, 40))
def test_frames_are_found_among_any_noise_however_it_is_cut(items, step):
    stream = b"".join(noise + frame.encode() for noise, frame in items)
    reader = FrameReader(1024)
    found = [f for at in range(0, len(stream), step) for f in reader.feed(stream[at : at + step])]
    assert found == [frame for _, frame in items]


def test_no_single_damaged_byte_passes():
    line = stage(IMAGE)
    for at in range(1, len(line) - 1):
        damaged = [line[:at] + bytes([line[at] ^ 1 << bit]) + line[at + 1 :] for bit in range(8)]
        assert FrameReader(64).feed(b"".join([*damaged, line[:at] + line[at + 1 :]])) == []


@pytest.mark.parametrize("filler", [b"a", b"\xdb", b"\xdb\xdc"])
def test_an_endless_frame_takes_bounded_memory(filler):
    reader = FrameReader(1024)
    tracemalloc.start()
    try:
        for _ in range(1000):
            reader.feed(filler * 4096)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()
    assert reader.feed(HELLO) == [Frame(Kind.HELLO, 0)]


@seeded
@given(st.lists(st.tuples(st.integers(0, 8), st.binary(max_size=30), st.floats(0, 0.3))))
def test_the_driver_survives_any_well_framed_reply(replies):
    host, now_s, requests = Host(115_200), 0.0, []
    host.connect(now_s)
    for status, rest, pause_s in replies:
        requests += FrameReader(1024).feed(host.data_to_send(now_s))
        now_s += pause_s
        payload = bytes([status if status < 8 else 0]) + rest
        host.receive(
            Frame(requests[-1].kind | REPLY_BIT, requests[-1].seq, payload).encode(), now_s
        )
        if host.report(now_s).link == "up" and not host.report(now_s).busy:
            host.transmit(DESIGN)
    assert all(len(request.payload) <= STAGE.size + 256 for request in requests)


@pytest.mark.parametrize("covariance", [False, True])
def test_firmware_and_emulator_agree_on_arbitrary_input(replay_board, covariance):
    """Noise, random requests and damaged images, with the clock wrapping on the way."""
    rng, now_ms = random.Random(1), 2**32 - 20_000
    device = RecordedDevice(SMALL._replace(wants_covariance=covariance))
    for _ in range(3000):
        image, transfer = bytearray(pack_image(DESIGN, covariance)), rng.randrange(4)
        image[rng.randrange(11)] ^= rng.choice([0, 1 << rng.randrange(8)])
        choices = [
            HELLO,
            rng.randbytes(rng.randrange(600)),
            Frame(
                rng.randrange(7), 0xC0DB, rng.randbytes(rng.randrange(14)), rng.randint(1, 2)
            ).encode(),
            Frame(Kind.STAGE, 0, rng.randbytes(rng.randint(258, 266))).encode(),
            stage(image[: rng.randrange(20)], transfer, rng.choice([0, 3, 70, 2**32 - 2])),
            stage(image, transfer) + latch(image, transfer),
            latch(image[: rng.randrange(20)], transfer),
        ]
        now_ms += rng.choice([0, 1, 200])
        device.poll(now_ms, rng.choice(choices)[: rng.choice([9, 999, 999])])
    assert sum(line.startswith("latched") for line in device.outputs) > 10
    assert {"muted watchdog", "muted refused"} <= set(device.outputs)
    device.assert_firmware_agrees(replay_board)


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (stage(IMAGE[:8], 2) + stage(IMAGE[8:], 3, offset=8) + latch(IMAGE, 3), Status.GAP),
        (stage(IMAGE[:-1], 2) + latch(IMAGE, 2), Status.GAP),
        (stage(IMAGE[:-1] + b"\1", 2) + latch(IMAGE, 2), Status.BAD_IMAGE),
        (stage(IMAGE + b"\0", 2) + latch(IMAGE + b"\0", 2), Status.BAD_IMAGE),
        (stage(IMAGE, 2, offset=70), Status.BAD_REQUEST),
        (latch(b"", 2), Status.BAD_IMAGE),
    ],
    ids=["mixed", "half-written", "corrupt", "too long", "beyond memory", "empty"],
)
def test_an_unsound_image_is_never_latched(replay_board, line, status):
    device = RecordedDevice(SMALL)
    device.poll(0, HELLO + stage(IMAGE) + latch(IMAGE))
    reply = last_reply(device.poll(0, line)[-1])
    assert (reply.status, reply.on_air) == (status, 0 if status == Status.BAD_IMAGE else 1)
    assert sum(output.startswith("latched") for output in device.outputs) == 1
    device.assert_firmware_agrees(replay_board)


def test_the_firmware_mutes_a_board_that_fails_to_latch(replay_board):
    line = HELLO + stage(IMAGE) + latch(IMAGE)
    script = f"boot break poll 0 {len(line)} {line.hex()}"
    output = subprocess.check_output(
        [replay_board, "4", "3", "6", "0", "64"], input=script, text=True
    )
    *_, muted, sent = output.splitlines()
    assert muted == "muted refused"
    assert last_reply(bytes.fromhex(sent.split()[1]))[:2] == (Status.BOARD_FAULT, 0)


def test_the_firmware_refuses_an_impossible_board_but_mutes_it(replay_board):
    result = subprocess.run(
        [replay_board, "257", "3", "6", "0", "64"], input=b"boot", capture_output=True
    )
    assert (result.returncode, result.stdout) == (2, b"muted boot\n")


def test_a_design_number_wraps():
    assert pack_image(random_design(2**32 + 5), as_covariance=False)[:4] == b"\5\0\0\0"
