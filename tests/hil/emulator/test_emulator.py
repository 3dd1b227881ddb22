import math
import os
import random

import pytest

from beamctl_hil.cli.main import main
from beamctl_hil.emulator.faults import Faults
from beamctl_hil.emulator.line import Line
from support.frontends import emulator, random_design
from support.serial_link import SimulatedLink
from support.service import wait_for


def carry(data, baud=115_200, loss=0, flip=0):
    line = Line(baud, loss, flip, random.Random(0))
    line.put(data, 0.0)
    arrived, last_s = b"", 0.0
    while line.due_s < math.inf:
        last_s, arrived = line.due_s, arrived + line.take()
    return arrived, last_s


def test_a_byte_takes_ten_bit_times():
    data = random.Random(0).randbytes(11_520)
    assert carry(data) == (data, pytest.approx(1.0))


@pytest.mark.parametrize("chance", [0.02, 0.5, 1])
def test_bytes_are_lost_and_flipped_at_the_rates_asked(chance):
    zeros, expected = bytes(50_000), pytest.approx(50_000 * chance, rel=0.1)
    assert len(zeros) - len(carry(zeros, loss=chance)[0]) == expected
    assert sum(byte.bit_count() for byte in carry(zeros, flip=chance)[0]) == expected


def test_a_seeded_run_repeats(monkeypatch):
    def run(seed):
        faults = Faults(flip=0.002, ack_loss=0.1, reset_every_s=0.5, seed=seed)
        link = SimulatedLink(monkeypatch, faults=faults)
        for seq in range(10):
            link.put_on_air(random_design(seq))
        return link.events

    assert run(1) == run(1) != run(2)


def test_the_link_follows_the_commands_and_goes_with_the_process(tmp_path, capfd):
    link, fds = tmp_path / "tty", os.openpty()
    link.symlink_to(os.ttyname(fds[1]))  # as a killed emulator leaves it
    for fd in fds:
        os.close(fd)
    with emulator(link, "--elements=4", "--dead-element=1") as device:
        assert link.is_char_device()
        terminal = link.readlink()
        assert main(["emulate", f"--link={link}"]) == 2
        assert "in use by another process" in capfd.readouterr().err
        assert link.readlink() == terminal
        for command in ("fail 2", "stall never", "dance", "unplug"):
            device.command(command)
        wait_for(lambda: device.of_kind("unplugged"))
        assert not link.is_symlink()
        assert device.of_kind("failed")[0]["elements"] == [1, 2]
        assert len(device.of_kind("rejected")) == 2
        device.command("replug")
        wait_for(link.is_char_device)
    assert (device.process.returncode, link.is_symlink()) == (0, False)


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--loss=2", "--loss must be"),
        ("--dead-element=15", "--dead-element must be from 0 to 14"),
        ("--rf-chains=16", "--rf-chains must be"),
        ("--reset-every-s=nan", "must be finite"),
        ("--port=0", "--port only applies with --device"),
        ("--seed=0", "cannot make the link"),
    ],
)
def test_a_bad_request_is_refused_and_harms_no_file(tmp_path, capfd, flag, cause):
    (taken := tmp_path / "notes").write_text("kept")
    assert main(["emulate", "--link", str(taken), flag]) == 2
    assert cause in capfd.readouterr().err
    assert taken.read_text() == "kept"


@pytest.mark.parametrize("flag", ["--elements", "--phase-bits", "--boot-noise-bytes"])
def test_a_board_refuses_the_flags_of_a_serial_device(capfd, flag):
    assert main(["emulate", "--device=ad9081", "--port=0", f"{flag}=8"]) == 2
    assert f"{flag} only applies with --link" in capfd.readouterr().err
