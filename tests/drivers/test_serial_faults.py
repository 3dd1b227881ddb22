"""Ten thousand designs through every fault at once, for the emulator and for the firmware."""

import random

from beamctl_hil.emulator.faults import Faults
from support.frontends import is_design, random_design
from support.serial_link import SimulatedLink

DESIGNS = 10_000
FAULTS = Faults(
    loss=1e-4,
    flip=1e-4,
    ack_loss=0.03,
    boot_noise_bytes=300,
    stall_every_s=15,
    reset_every_s=5,
    unplug_every_s=15,
    outage_s=0.6,
    seed=4,
)


def test_no_corrupt_or_mixed_design_is_latched(monkeypatch, replay_board):
    link, rng = SimulatedLink(monkeypatch, faults=FAULTS), random.Random(4)
    designs, latched = {}, []

    def check_latches():
        for event in link.events:
            if event["event"] == "latched":
                assert is_design(event, designs[event["seq"]])
                latched.append(event["seq"])
        link.events.clear()

    for seq in range(DESIGNS):
        designs[seq] = random_design(seq)
        link.submit(designs[seq])
        link.run(rng.uniform(0.002, 0.03))
        if rng.random() < 0.01:
            link.mute()
            link.run(5, lambda: link.supervisor.confirmed_ticket == link.order.ticket)
            check_latches()
            link.run(0.05)
            assert not [event for event in link.events if event["event"] == "latched"]
            assert link.device.is_muted
        check_latches()

    link.submit(designs[DESIGNS - 1])
    link.rig.calm()
    link.run(3)
    check_latches()
    assert latched == sorted(latched)
    assert latched[-1] == link.state.confirmed_seq == DESIGNS - 1
    assert not link.device.is_muted
    assert len(set(latched)) > 0.8 * DESIGNS
    counters = link.state.counters
    for fault in ("retries", "damaged_frames", "device_resets", "driver_errors"):
        assert counters[fault] > 5
    assert counters["refusals"] == 0
    assert link.device.outputs.count("muted watchdog") > 5
    link.device.assert_firmware_agrees(replay_board)
