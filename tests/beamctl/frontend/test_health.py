"""A driver that misbehaves cannot leave its device on air unnoticed."""

import math
import threading
from dataclasses import asdict, replace

import msgpack
import numpy as np
import pytest

from beamctl.frontend import runner
from beamctl.frontend.calibration import Calibration
from beamctl.frontend.interface import Capabilities, Report
from beamctl.frontend.supervisor import Order, Supervisor
from support.frontends import DEFAULTS, random_design, started, until

DESIGN = random_design(1)
ON, OFF = (int(np.flatnonzero(DESIGN.mask == value)[0]) for value in (1, 0))
ON_AIR = Order(DEFAULTS, 0, DESIGN, math.inf)


def settle(supervisor, order=ON_AIR, now_s=0):
    for _ in range(5):
        supervisor.step(order, now_s)
    return supervisor.state


@pytest.mark.parametrize(
    "failed", [np.array([OFF, OFF]), [float(OFF)], {np.int8(OFF)}, np.arange(15) == OFF]
)
def test_a_report_in_numpy_types_is_understood(device, failed):
    device.answer = lambda: Report(
        link=np.str_("up"),
        busy=np.False_,
        capabilities=Capabilities(elements=np.int64(15)),
        failed=failed,
        detail=None,
        counters={"sent": np.uint32(3)},
        wait_s=np.float32(0.1),
    )
    state = msgpack.unpackb(msgpack.packb(asdict(settle(Supervisor(device)))))
    assert (state["link"], state["failed"], state["counters"]["sent"]) == ("up", [OFF], 3)
    assert device.on_air is DESIGN


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (None, "not a Report"),
        (Report(link="fine"), "Report.link"),
        (Report(busy=np.ones(2)), "Report.busy"),
        (Report(capabilities={"elements": 15}), "Report.capabilities"),
        (Report(failed=3), "Report.failed"),
        (Report(failed=[1.5]), "Report.failed"),
        (Report(counters={"sent": object()}), "Report.counters"),
        (Report(counters={"sent": 2**70}), "Report.counters"),
        (Report(wait_s=math.nan), "Report.wait_s"),
        (Report(wake_fd="3"), "Report.wake_fd"),
    ],
)
def test_a_senseless_report_mutes_the_device_and_is_named(device, report, cause):
    supervisor = Supervisor(device)
    settle(supervisor)
    device.answer = lambda: report
    state = settle(supervisor)
    assert (device.on_air, state.link) == (None, "down")
    assert cause in state.detail


def test_a_design_that_drives_a_failed_element_leaves_the_air_and_stays_off(device):
    supervisor = Supervisor(device)
    settle(supervisor)
    for link in ("up", "down", "up"):
        device.answer = lambda link=link: Report(link=link, failed=(ON,))
        settle(supervisor)
        assert device.on_air is None


def test_a_mute_that_is_never_confirmed_takes_the_link_down(device):
    device.answer = lambda: Report(busy=True)
    supervisor = Supervisor(device)
    assert settle(supervisor, now_s=0).link == "up"
    assert "did not confirm a mute" in settle(supervisor, now_s=2.1).detail


def test_the_time_to_the_latch_runs_from_submit_to_confirmation(device):
    supervisor = Supervisor(device, clock=lambda: 10.8)
    settle(supervisor, Order(DEFAULTS), 10)
    device.answer = lambda: Report(busy=True)
    order = ON_AIR._replace(submitted_s=10)
    settle(supervisor, order, 10.3)
    assert supervisor.waiting_ms(10.5) == pytest.approx(200)
    del device.answer
    settle(supervisor, order, 10.8)
    settle(supervisor, order._replace(ticket=1), 11)  # Restoring a design is no new latch.
    assert list(supervisor.latch_times_ms) == [pytest.approx(800)]
    assert supervisor.waiting_ms(12) == 0


@pytest.mark.parametrize(("exactly", "left_deg"), [(True, 0), (False, 2)])
def test_calibration_leaves_the_phase_that_the_codes_were_made_for(device, exactly, left_deg):
    device.corrects_phase_exactly = exactly
    device.answer = lambda: Report(capabilities=Capabilities(continuous_phase=True))
    settle(Supervisor(device, Calibration((1.0,) * 15, (92.0,) * 15)))
    radiated = device.on_air.samples * np.exp(1j * np.radians(92))
    assert device.on_air.phase_bits == 16
    assert np.allclose(radiated, DESIGN.samples * np.exp(1j * np.radians(left_deg)), atol=1e-4)


@pytest.mark.parametrize("fault", ["died", "stuck in poll"])
def test_a_dead_or_stuck_thread_is_noticed_and_the_device_muted(device, monkeypatch, fault):
    release = threading.Event()

    def misbehave():
        if threading.current_thread().name == "frontend" and fault == "died":
            raise SystemExit
        release.wait()
        return Report()

    with started("any", {}) as front_end:
        front_end.submit(DESIGN)
        until(lambda: front_end.take_latch_times_ms(), front_end)
        assert not front_end.watch()
        monkeypatch.setattr(runner, "_STUCK_AFTER_S", 0.2 if "stuck" in fault else math.inf)
        monkeypatch.setattr(runner, "_CLOSE_WAIT_S", 0.05)
        device.answer = misbehave
        assert fault in until(front_end.watch, front_end)
        front_end.submit(replace(DESIGN, seq=2))
        until(lambda: device.on_air is None, front_end)
        assert (front_end.state.link, front_end.state.muted) == ("down", None)
        assert not front_end.close()
    release.set()
    assert device.on_air is None


def test_closing_finds_a_thread_that_has_only_just_stuck(device, monkeypatch):
    stuck, release = threading.Event(), threading.Event()
    with started("any", {}) as front_end:
        front_end.submit(DESIGN)
        until(lambda: front_end.state.muted is False, front_end)
        monkeypatch.setattr(runner, "_CLOSE_WAIT_S", 0.2)
        device.answer = lambda: stuck.set() or release.wait()
        until(stuck.is_set, front_end)
        assert not front_end.close()
        assert "stuck in poll" in front_end.failure
        until(lambda: device.on_air is None, front_end)
    release.set()


@pytest.mark.parametrize("continuous", [False, True])
def test_the_covariance_is_built_only_for_a_driver_that_reads_it(device, continuous):
    built = []
    design = replace(DESIGN, covariance=lambda: built.append(1) or DESIGN.covariance)
    device.answer = lambda: Report(capabilities=Capabilities(continuous_phase=continuous))
    settle(Supervisor(device, Calibration((1.0,) * 15, (0.0,) * 15)), Order(DEFAULTS, 0, design, 1))
    assert device.on_air.samples.any()
    assert not built
    assert np.allclose(device.on_air.covariance, design.covariance)
    assert built == [1]
