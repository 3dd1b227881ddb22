import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from beamctl import scheduling
from beamctl.errors import BeamctlError
from beamctl.runtime.systemd import Notifier


@pytest.mark.parametrize("abstract", [False, True])
def test_the_watchdog_is_fed_at_half_its_period(tmp_path, monkeypatch, abstract):
    name = str(tmp_path / "n")
    monkeypatch.setenv("NOTIFY_SOCKET", "@" * abstract + name)
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind("\0" * abstract + name)
        notifier = Notifier()
        notifier.ready()
        for now_s in (0.0, 0.5, 0.99, 1.0, 1.5):
            notifier.alive(now_s)
        monkeypatch.setenv("WATCHDOG_PID", "1")
        Notifier().alive(9.0)
        notifier.stopping()
        heard = [manager.recv(64) for _ in range(4)]
        assert heard == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1", b"STOPPING=1"]
        for _ in range(2000):  # A manager that has stopped reading never blocks the loop.
            notifier.ready()


def test_affinity_is_set_for_the_calling_thread_alone():
    def pinned(cpus):
        scheduling.apply(cpus, 0)
        return os.sched_getaffinity(0)

    allowed = os.sched_getaffinity(0)
    with ThreadPoolExecutor(1) as thread:
        with pytest.raises(BeamctlError, match=r"realtime.cpus = .*4095\] is not permitted"):
            thread.submit(pinned, [min(allowed), 4095]).result()
        assert thread.submit(pinned, []).result() == allowed
        assert thread.submit(pinned, [min(allowed)]).result() == {min(allowed)}
    assert os.sched_getaffinity(0) == allowed


def test_a_forbidden_priority_says_how_to_permit_it(monkeypatch):
    def forbid(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "sched_setscheduler", forbid)
    with pytest.raises(BeamctlError, match=r"priority = 20 is not permitted.*LimitRTPRIO=20"):
        scheduling.apply([], 20)
