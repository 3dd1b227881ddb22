"""The serial driver on real pseudo-terminals."""

import os
from dataclasses import replace

import pytest

from beamctl.errors import BeamctlError, InputError
from beamctl_drivers.serial.driver import SerialDriver
from beamctl_drivers.serial.port import Port
from support.frontends import DEFAULTS, firmware_board, is_design, random_design, started, until
from support.service import wait_for


@pytest.fixture
def board(example_board):
    with firmware_board(example_board) as device:
        yield device


def test_a_mismatch_stops_the_start(board):
    with pytest.raises(InputError, match=r"array\.active is 11 but the device has 10 RF chains"):
        started("serial", {"port": board.port}, replace(DEFAULTS, active=11)).__enter__()


def test_a_live_change_is_checked_against_the_device(board):
    with started("serial", {"port": board.port}) as front_end:
        until(lambda: front_end.state.link == "up", front_end)
        with pytest.raises(InputError, match="code memory"):
            front_end.check(replace(DEFAULTS, length=512))
        front_end.require(asked := replace(DEFAULTS, active=4, length=512))
        front_end.submit(design := random_design(1, asked))
        until(lambda: is_design(board.last, design), front_end)


def test_a_second_service_cannot_take_the_port(board):
    options = {"port": board.port}
    with started("serial", options), pytest.raises(BeamctlError, match="in use by another"):
        started("serial", options).__enter__()


def test_the_firmware_mutes_itself_when_its_wire_is_cut(board, monkeypatch):
    with started("serial", {"port": board.port}) as front_end:
        front_end.submit(design := random_design(1))
        until(lambda: is_design(board.last, design), front_end)
        monkeypatch.setattr(Port, "write", lambda *_: None)
        wait_for(lambda: board.last == {"event": "muted", "reason": "watchdog"})


@pytest.mark.parametrize("kind", ["absent", "not a terminal", "silent", "echo"])
def test_a_dead_port_is_no_error_and_confirms_nothing(tmp_path, kind):
    fds = os.openpty()
    (tmp_path / "file").write_text("kept")
    ports = {
        "absent": str(tmp_path / "none"),
        "not a terminal": str(tmp_path / "file"),
        "silent": os.ttyname(fds[1]),
        "echo": "loop://",
    }
    with started("serial", {"port": ports[kind]}) as front_end:
        front_end.submit(random_design(1))
        until(lambda: front_end.state.link == "down", front_end)
        expected = "does not answer" if kind in ("silent", "echo") else "cannot open"
        assert expected in front_end.state.detail
        assert (front_end.state.muted, front_end.state.confirmed_seq) == (None, None)
        assert not front_end.close()
    assert (tmp_path / "file").read_text() == "kept"
    for fd in fds:
        os.close(fd)


def test_the_last_try_at_a_mute_reaches_the_board(board, monkeypatch):
    def read(self):
        raise OSError("the line is deaf")

    with started("serial", {"port": board.port}) as front_end:
        front_end.submit(design := random_design(1))
        until(lambda: is_design(board.last, design), front_end)
        monkeypatch.setattr(Port, "read", read)
        until(lambda: board.last["event"] == "muted", front_end)
        assert board.last["reason"] == "command"


@pytest.mark.parametrize(("dtr", "rts"), [(True, False), (False, True)])
def test_dtr_and_rts_follow_the_settings(dtr, rts):
    """On pyserial's loopback, DTR is wired to DSR and RTS to CTS."""
    driver = SerialDriver("loop://", dtr=dtr, rts=rts)
    driver.open(DEFAULTS)
    line = driver._port._serial
    assert (line.dsr, line.cts) == (dtr, rts)
    driver.close()
