"""The front end's time limits, with its real thread on a virtual clock."""

import time

import pytest

from beamctl.errors import BeamctlError, InputError
from beamctl.frontend import runner
from beamctl.frontend.interface import Capabilities
from beamctl.wake import Signal
from support.frontends import DEFAULTS, random_design
from support.virtual_time import VirtualTime

DESIGN = random_design(1)


@pytest.fixture
def play(monkeypatch, device):
    """Runs `script(frontend, device)` as the control loop's thread."""
    clock = VirtualTime(monkeypatch)

    def run(script):
        task = clock.spawn(lambda: script(runner.FrontEnd("test", {}, DEFAULTS), device))
        for _ in range(60):
            if not task.dead:
                clock.run(1, lambda until_s: None)
        assert task.dead, "it hangs"

    yield run
    device.delays_s.clear()
    clock.kill()


def loop(frontend, seconds):
    """A healthy control loop."""
    for _ in range(round(seconds / 0.05)):
        frontend.beat()
        frontend.watch()
        time.sleep(0.05)


def on_air(frontend):
    frontend.start()
    frontend.submit(DESIGN)
    loop(frontend, 0.5)


def test_heartbeats_follow_the_loop_and_a_hung_loop_is_muted(play):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.calls.clear()
        loop(frontend, 2)
        assert device.calls.count("heartbeat") == pytest.approx(20, abs=1)
        time.sleep(0.3)
        device.calls.clear()
        time.sleep(0.4)
        assert device.on_air
        time.sleep(0.25)
        assert not device.on_air
        assert "heartbeat" not in device.calls
        assert len(device.calls) < 12
        loop(frontend, 0.05)
        assert device.on_air


def test_a_design_waits_while_the_loop_is_hung_or_the_device_is_busy(play):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.confirm_s = 0.45
        frontend.submit(second := random_design(2))
        time.sleep(0.01)
        frontend.submit(random_design(3))
        time.sleep(0.7)
        assert device.on_air is second


def test_a_slow_mute_is_waited_for_and_only_then_confirmed(play):
    @play
    def _(frontend, device):
        assert not frontend.may_be_on_air
        assert not frontend.mute_confirmed(0)
        on_air(frontend)
        device.confirm_s = 0.5
        ticket = frontend.mute()
        loop(frontend, 0.4)
        assert (frontend.mute_confirmed(ticket), frontend.may_be_on_air) == (False, True)
        loop(frontend, 0.3)
        assert (frontend.mute_confirmed(ticket), frontend.may_be_on_air) == (True, False)
        assert (device.on_air, frontend.state.counters["driver_errors"]) == (None, 0)


def test_a_slow_design_is_no_fault_and_a_mute_overtakes_it(play):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.confirm_s = 5
        frontend.submit(random_design(2))
        loop(frontend, 3)
        assert frontend.state.counters["driver_errors"] == 0
        frontend.mute()
        time.sleep(0.001)
        assert device.on_air is None


@pytest.mark.parametrize(("confirm_s", "confirmed"), [(0.5, True), (1.5, False)])
def test_closing_waits_a_second_for_its_mute(play, confirm_s, confirmed):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.confirm_s, began_s = confirm_s, time.monotonic()
        assert frontend.close() is confirmed
        assert time.monotonic() - began_s == pytest.approx(min(confirm_s, 1), abs=0.15)
        assert (device.calls[-1], frontend.failure) == ("close", "")


def test_slow_calls_do_not_add_up_to_a_stuck_driver(play):
    @play
    def _(frontend, device):
        device.delays_s = {"open": 10, "poll": 1.5}
        frontend.start()
        loop(frontend, 20)
        assert not frontend.failure
        device.delays_s["poll"] = 2.5
        loop(frontend, 5)
        assert "stuck in poll" in frontend.failure


def test_a_last_mute_is_flushed_even_if_the_driver_goes_on_raising(play):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.errors = {"transmit": BeamctlError("no"), "poll": OSError()}
        device.calls.clear()
        frontend.submit(random_design(2))
        time.sleep(0.01)
        assert device.calls == ["transmit", "mute", "poll", "close"]
        assert (frontend.state.link, frontend.state.muted) == ("refused", None)
        loop(frontend, 0.5)
        counted = {"latched": 2, "mutes": 2, "connections": 2, "driver_errors": 1}
        assert frontend.state.counters == counted


@pytest.mark.parametrize(
    "limit", [{"elements": 4}, {"rf_chains": 9}, {"phase_bits": 3}, {"code_memory_bytes": 100}]
)
def test_a_device_that_falls_short_is_refused_at_the_start(play, limit):
    @play
    def _(frontend, device):
        device.report = {"capabilities": Capabilities(**limit)}
        with pytest.raises(InputError, match="but the device has"):
            frontend.start()


def test_a_device_that_falls_short_later_gets_no_design_and_is_not_believed(play):
    @play
    def _(frontend, device):
        on_air(frontend)
        device.report = {"capabilities": Capabilities(rf_chains=9), "failed": (3,)}
        loop(frontend, 0.3)
        state = frontend.state
        assert (device.on_air, state.link, state.failed) == (None, "refused", ())
        assert "9 RF chains" in state.detail


def test_a_design_with_more_elements_than_the_device_has_chains_stays_off(play):
    @play
    def _(frontend, device):
        device.report = {"capabilities": Capabilities(rf_chains=10)}
        frontend.start()
        too_many = random_design(1)
        too_many.mask[:] = 1
        frontend.submit(too_many)
        loop(frontend, 0.3)
        assert "transmit" not in device.calls


def test_a_fault_stands_through_an_outage(play):
    @play
    def _(frontend, device):
        device.report = {"failed": (3,)}
        on_air(frontend)
        device.report = {"link": "down"}
        loop(frontend, 0.3)
        assert (frontend.state.link, frontend.state.failed) == ("down", (3,))


def test_the_drivers_descriptor_wakes_the_thread_and_a_bad_one_does_not_end_it(play):
    @play
    def _(frontend, device):
        ready = Signal()
        device.report = {"wake_fd": ready.fd}
        on_air(frontend)
        device.report = {"wake_fd": 5000, "failed": (int(DESIGN.mask.argmax()),)}
        ready.set()
        time.sleep(0.001)
        assert device.on_air is None
        device.calls.clear()
        loop(frontend, 1)
        assert not frontend.failure
        assert 5 < device.calls.count("poll") < 30
