"""The serial link's promises, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest

from beamctl.frontend.interface import Requirements
from beamctl.frontend.supervisor import Supervisor
from beamctl_drivers.serial.driver import SerialDriver
from beamctl_drivers.serial.frames import Frame, FrameReader
from beamctl_drivers.serial.host import MAX_RETRIES, Host
from beamctl_drivers.serial.messages import REPLY_BIT, Identity, Kind, Reply, Status
from beamctl_hil.emulator.faults import Faults
from support.frontends import DEFAULTS, is_design, random_design
from support.serial_link import IDENTITY, SimulatedLink

LONG = replace(DEFAULTS, length=2048)
ROOMY = IDENTITY._replace(code_memory_bytes=2**16)


@pytest.fixture
def link(monkeypatch):
    """On air with design 1."""
    link = SimulatedLink(monkeypatch)
    link.put_on_air(random_design(1))
    return link


def kinds_in(data):
    return [frame.kind for frame in FrameReader(1024).feed(bytes(data))]


@pytest.mark.parametrize(
    "asked",
    [Requirements(2, 1, 1, 1), Requirements(9, 9, 16, 5), Requirements(256, 200, 11, 7), LONG],
    ids=str,
)
def test_codes_of_any_shape_arrive_exactly(monkeypatch, replay_board, asked):
    identity = Identity(asked.elements, asked.active, asked.phase_bits, False, asked.code_bytes)
    link = SimulatedLink(monkeypatch, identity=identity, asked=asked)
    for design in (random_design(seq, asked) for seq in (1, 2, 3)):
        link.put_on_air(design)
        assert is_design(link.last, design)
    link.device.assert_firmware_agrees(replay_board)


def test_a_device_can_ask_for_the_covariance(monkeypatch, replay_board):
    identity = IDENTITY._replace(wants_covariance=True, phase_bits=12)
    link, design = SimulatedLink(monkeypatch, identity=identity), random_design(1)
    link.put_on_air(design)
    received = link.last["covariance"]
    matrix = np.array(received["re"]) + 1j * np.array(received["im"])
    np.testing.assert_allclose(matrix, design.covariance, atol=1e-8)
    link.device.assert_firmware_agrees(replay_board)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"elements": 16}, "array.elements is 15 but the device has 16"),
        ({"rf_chains": 8}, "array.active is 10 but the device has 8 RF chains"),
        ({"phase_bits": 4}, "waveform.phase_bits is 6 but the device has 4"),
        ({"code_memory_bytes": 479}, "waveform.length 64 with array.active 10 needs 480 bytes"),
        ({"code_memory_bytes": 439, "wants_covariance": True}, "covariance"),
    ],
)
def test_a_mismatch_is_refused_by_name(monkeypatch, change, named):
    link = SimulatedLink(monkeypatch, identity=IDENTITY._replace(**change))
    link.submit(random_design(1))
    link.run(1)
    assert (link.state.link, link.state.muted) == ("refused", True)
    assert named in link.state.detail
    assert Kind.STAGE not in kinds_in(link.written)


def test_a_design_with_too_many_elements_mutes_until_one_fits(link):
    link.submit(random_design(2, replace(DEFAULTS, active=11)))
    link.run(0.2)
    assert (link.state.link, link.last["event"]) == ("refused", "muted")
    link.put_on_air(random_design(3))
    assert link.state.link == "up"


def test_the_device_mutes_half_a_second_after_the_last_heartbeat(link):
    link.run(0.2, lambda: link.now_s > 0.1 and kinds_in(link.written)[-1] == Kind.HEARTBEAT)
    link.alive = False
    assert link.run(2, lambda: link.device.is_muted) == pytest.approx(0.5, abs=0.002)
    assert link.last["reason"] == "watchdog"


def test_a_hung_control_loop_is_muted_and_then_restored(link):
    link.healthy = False
    assert link.run(2, lambda: link.device.is_muted) < 0.81
    link.run(3)
    assert link.device.is_muted
    assert link.state.muted
    link.healthy = True
    link.run(0.2)
    assert is_design(link.last, random_design(1))


def test_frames_held_in_a_buffer_cannot_undo_the_watchdog(link, replay_board):
    link.put_on_air(random_design(2))
    link.inject("stall 2")
    link.written.clear()
    link.submit(random_design(3))
    link.run(1.2)
    link.alive = False
    assert {Kind.HEARTBEAT, Kind.LATCH, Kind.HELLO} <= set(kinds_in(link.written))
    link.run(3)
    assert [e["seq"] for e in link.events if e["event"] == "latched"] == [1, 2]
    assert link.last["reason"] == "watchdog"
    link.device.assert_firmware_agrees(replay_board)


@pytest.mark.parametrize(("baud", "within_s"), [(9600, 0.13), (115_200, 0.03), (921_600, 0.015)])
def test_a_long_transfer_delays_neither_heartbeat_nor_mute(monkeypatch, baud, within_s):
    link = SimulatedLink(monkeypatch, baud, identity=ROOMY, asked=LONG)
    transfer_s = link.put_on_air(random_design(1, LONG))
    assert link.state.counters["connections"] == 1
    link.submit(random_design(2, LONG))
    link.run(transfer_s / 2)
    link.mute()
    assert link.run(1, lambda: link.device.is_muted) < within_s
    link.run(transfer_s)
    assert (link.last["reason"], link.state.confirmed_seq) == ("command", 1)


@pytest.mark.parametrize("baud", [9600, 115_200, 921_600])
def test_a_slow_link_carries_the_newest_design_at_the_stated_rate(monkeypatch, baud):
    link = SimulatedLink(monkeypatch, baud)
    rate_hz = link.driver.max_rate_hz(DEFAULTS)
    for seq in (1001, 1002, 1003):
        link.put_on_air(random_design(seq))
    link.events.clear()
    for seq in range(1, 101):
        link.submit(random_design(seq))
        link.run(0.2 / rate_hz)
    latches = [event for event in link.events if event["event"] == "latched"][1:]
    assert np.diff([event["time_s"] for event in latches]).mean() == pytest.approx(
        1 / rate_hz, rel=0.05
    )
    assert link.state.counters["retries"] == 0
    assert link.run(10, lambda: link.last["seq"] == 100) < 2.1 / rate_hz


def test_a_line_far_slower_than_its_baud_rate_keeps_its_heartbeats(monkeypatch):
    link = SimulatedLink(monkeypatch, 9600)
    link.supervisor = Supervisor(SerialDriver("simulated", baud=921_600))
    for seq in range(10):
        link.put_on_air(random_design(seq))
    assert link.state.counters["connections"] == 1


def test_a_mute_between_two_designs_is_not_skipped(link):
    link.mute()
    link.put_on_air(random_design(2))
    assert [event["event"] for event in link.events[-2:]] == ["muted", "latched"]


def test_a_flood_of_mutes_does_not_flood_the_line(monkeypatch):
    link = SimulatedLink(monkeypatch, 9600)
    link.put_on_air(random_design(1))
    for _ in range(500):
        link.mute()
        link.run(0.001)
    assert link.run(5, lambda: link.supervisor.confirmed_ticket == 500) < 0.12


@pytest.mark.parametrize("muted", [False, True])
@pytest.mark.parametrize("outage", ["reset", "unplug", "stall 3"])
def test_the_current_state_is_restored(link, outage, muted):
    link.inject(outage)
    link.submit(random_design(2))
    if muted:
        link.mute()
    if outage != "reset":
        link.run(3)
        assert (link.state.link, link.state.muted, link.state.confirmed_seq) == ("down", None, 1)
        link.inject("replug")
    link.run(0.5)
    assert (link.state.link, link.state.muted, link.device.is_muted) == ("up", muted, muted)
    assert muted or is_design(link.last, random_design(2))


def test_an_element_fault_is_reported_and_outlasts_an_outage(link):
    link.inject("fail 9")
    link.run(0.11)
    assert link.state.failed == (9,)
    link.inject("unplug")
    link.run(1)
    assert link.state.failed == (9,)
    link.inject("repair 9")
    link.inject("replug")
    link.run(1)
    assert link.state.failed == ()


def test_a_line_that_damages_one_byte_in_a_hundred_still_carries_designs(monkeypatch):
    link = SimulatedLink(monkeypatch, 115_200, Faults(loss=0.005, flip=0.005, seed=1))
    for design in map(random_design, range(20)):
        link.put_on_air(design)
        assert is_design(link.last, design)


def test_retries_are_bounded(link, monkeypatch):
    deliver = link.write
    heartbeats_only = lambda data: deliver(  # noqa: E731
        b"".join(f.encode() for f in FrameReader(1024).feed(data) if f.kind == Kind.HEARTBEAT)
    )
    monkeypatch.setattr(link, "write", heartbeats_only)
    link.submit(random_design(2))
    link.run(5, lambda: link.state.link != "up")
    assert link.state.counters["retries"] == MAX_RETRIES
    assert link.state.detail == f"no acknowledgement after {MAX_RETRIES} retries"


@pytest.mark.parametrize(
    ("version", "payload", "named"),
    [
        (2, b"", "speaks protocol version 2, not 1"),
        (1, Reply(Status.OK, 0, 0, b"").pack(), "too short"),
        (1, Reply(Status.BOARD_FAULT, 0, 0, b"").pack(), "BOARD_FAULT"),
        (1, Reply(99, 0, 0, b"").pack(), "status 99"),
    ],
)
def test_a_strange_device_is_refused_by_cause(version, payload, named):
    host = Host(115_200)
    host.connect(0.0)
    (hello,) = FrameReader(0).feed(host.data_to_send(0.0))
    host.receive(Frame(hello.kind | REPLY_BIT, hello.seq, payload, version).encode(), 0.01)
    assert host.report(0.01).link == "refused"
    assert named in host.report(0.01).detail
