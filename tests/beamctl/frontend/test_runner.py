import select
import threading

import pytest

from beamctl.errors import InputError
from beamctl.frontend.registry import make_driver
from beamctl_drivers.sim import SimDriver
from support.frontends import random_design, started, until


@pytest.mark.parametrize(
    ("driver", "options", "cause"),
    [
        ("seral", {}, "did you mean serial"),
        ("serial", {}, "needs frontend.port"),
        ("serial", {"port": "a", "buad": 9600}, "did you mean frontend.baud"),
        ("serial", {"port": "a", "baud": True}, "frontend.baud must be a whole number"),
        ("serial", {"port": "a", "baud": 300}, "frontend.baud must be from 9600"),
        ("serial", {"port": 3}, "frontend.port must be text"),
        ("serial", {"port": ""}, "device path or a URL"),
        ("serial", {"port": "pigeon://loft"}, "no URL scheme 'pigeon'"),
        ("sim", {"port": "a"}, "not a setting of the sim driver"),
        ("sim", {"monitor": 5}, "frontend.monitor must be text"),
        ("sim", {"monitor": "tcp://*:5555"}, "ipc or loopback"),
        ("sdr", {"sample_rate_hz": float("nan")}, "sample_rate_hz must be finite"),
        ("sdr", {"endpoint": "5558"}, "frontend.endpoint must be"),
    ],
)
def test_a_bad_option_is_refused_by_name(driver, options, cause):
    with pytest.raises(InputError, match=cause):
        make_driver(driver, options)


def test_a_blocked_driver_blocks_nothing_and_then_gets_the_newest(monkeypatch):
    release, seen = threading.Event(), []

    def transmit(self, transmission):
        seen.append(transmission.seq)
        release.wait()

    monkeypatch.setattr(SimDriver, "transmit", transmit)
    with started("sim", {}) as front_end:
        front_end.submit(random_design(1))
        until(lambda: seen, front_end)
        front_end.submit(random_design(2))
        ticket = front_end.mute()
        for seq in range(3, 100):
            front_end.submit(random_design(seq))
        assert not front_end.mute_confirmed(ticket)
        release.set()
        until(lambda: front_end.state.confirmed_seq == 99, front_end)
        assert front_end.mute_confirmed(ticket)
    assert set(seen) == {1, 99}


def test_the_descriptor_wakes_the_loop_for_a_confirmed_mute():
    with started("sim", {}) as front_end:
        front_end.acknowledge()
        ticket = front_end.mute()
        while not front_end.mute_confirmed(ticket):
            assert select.select([front_end.wake_fd], [], [], 30)[0]
            front_end.acknowledge()
        assert front_end.state.muted
