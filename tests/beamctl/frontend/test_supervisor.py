"""What the supervisor does for a driver that misbehaves."""

import math

import pytest

from beamctl.frontend.supervisor import Order, Supervisor
from support.frontends import DEFAULTS, random_design

ON_AIR = Order(DEFAULTS, 0, random_design(1), math.inf)


def settle(supervisor, order, now_s):
    supervisor.step(order, now_s)
    while supervisor.due_s <= now_s:
        supervisor.step(order, now_s)
    return supervisor.state


@pytest.mark.parametrize(
    ("error", "detail"),
    [(OSError("gone"), "gone"), (KeyError("bug"), "the driver failed: KeyError('bug')")],
)
def test_a_driver_that_raises_is_muted_reopened_and_restored(device, error, detail):
    device.errors = {"transmit": error, "close": RuntimeError()}
    supervisor = Supervisor(device)
    state = settle(supervisor, ON_AIR, 0)
    assert (state.link, state.muted, state.detail) == ("down", None, detail)
    assert device.orders == ["open", "mute", "transmit", "mute", "close"]
    state = settle(supervisor, ON_AIR, 1)
    assert (state.link, state.muted, state.confirmed_seq, state.detail) == ("up", False, 1, "")
    assert device.orders[5:] == ["open", "mute", "transmit"]


def test_new_orders_do_not_hurry_the_reopening(device):
    device.errors = {"open": OSError()}
    supervisor = Supervisor(device)
    for millisecond in range(100):
        settle(supervisor, ON_AIR, millisecond / 1000)
    assert device.orders == ["open"]


def test_a_mute_ordered_while_the_device_opens_is_not_overtaken(device):
    supervisor = Supervisor(device)
    supervisor.step(ON_AIR, 0)
    settle(supervisor, Order(DEFAULTS, 1, None, math.inf), 0)
    assert device.orders == ["open", "mute"]
    assert supervisor.confirmed_ticket == 1


def test_a_mute_that_fails_is_not_confirmed(device):
    supervisor = Supervisor(device)
    settle(supervisor, ON_AIR, 0)
    device.errors["mute"] = OSError()
    assert settle(supervisor, Order(DEFAULTS, 1, None, math.inf), 0).muted is None
    assert supervisor.confirmed_ticket == 0


def test_a_device_still_on_air_is_muted_before_it_is_closed(device):
    supervisor = Supervisor(device)
    settle(supervisor, ON_AIR, 0)
    supervisor.close()
    assert device.orders[-3:] == ["transmit", "mute", "close"]
