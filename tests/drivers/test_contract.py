"""What every driver must do, seen from its device's side.

A bench yields the driver's name, its options, and a function that returns the samples that the
device radiates, or None while it is silent.
"""

import json
import select
import socket
import threading
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib.metadata import entry_points

import numpy as np
import pytest
import serial
import zmq
from serial.rfc2217 import PortManager

from beamctl.frontend.calibration import Calibration
from support.frontends import (
    DEFAULTS,
    documented_block,
    emulator,
    firmware_board,
    random_design,
    started,
    until,
)
from support.service import wait_for


def samples_of(event):
    if event["event"] != "latched":
        return None
    phasors = np.exp(2j * np.pi * np.array(event["codes"]) / 2 ** event["phase_bits"])
    return np.array(event["mask"])[:, None] * np.sqrt(event["power"] / DEFAULTS.elements) * phasors


def first_period(data):
    items = np.frombuffer(data, "<c8").reshape(-1, DEFAULTS.elements)
    return items[: DEFAULTS.length].T if items.any() else None


@contextmanager
def latest_message(kind, attach, endpoint):
    with zmq.Context() as context, context.socket(kind) as peer:
        if kind == zmq.SUB:
            peer.subscribe(b"")
        attach(peer, endpoint)
        messages = []

        def latest():
            while peer.poll(0):
                messages[:] = [peer.recv()]
            return messages[-1] if messages else b""

        yield latest


@contextmanager
def sim_bench(tmp_path, request):
    endpoint = f"ipc://{tmp_path}/m"
    with latest_message(zmq.PAIR, zmq.Socket.bind, endpoint) as latest:
        yield "sim", {"monitor": endpoint}, lambda: samples_of(json.loads(wait_for(latest)))


@contextmanager
def sdr_bench(tmp_path, request):
    endpoint = f"ipc://{tmp_path}/s"
    with latest_message(zmq.SUB, zmq.Socket.connect, endpoint) as latest:
        yield "sdr", {"endpoint": endpoint}, lambda: first_period(wait_for(latest))


@contextmanager
def emulator_bench(tmp_path, request):
    faults = ["--flip=0.0002", "--ack-loss=0.05", "--boot-noise-bytes=500"]
    with emulator(tmp_path / "tty", *faults) as device:
        yield "serial", {"port": device.port}, lambda: samples_of(device.last)


@contextmanager
def firmware_bench(tmp_path, request):
    with firmware_board(request.getfixturevalue("example_board")) as device:
        yield "serial", {"port": device.port}, lambda: samples_of(device.last)


@contextmanager
def terminal_server(port, scheme):
    """Serve a port on loopback, raw or by RFC 2217, to one client at a time."""
    stopping = threading.Event()

    def relay(client, line):
        encode = decode = lambda data: [data]
        if scheme == "rfc2217":
            manager = PortManager(serial.serial_for_url("loop://"), client.makefile("wb", 0))
            encode, decode = manager.escape, manager.filter
        while not stopping.is_set():
            if client in select.select([client, line], [], [], 0.05)[0]:
                if not (data := client.recv(4096)):
                    return
                line.write(b"".join(decode(data)))
            client.sendall(b"".join(encode(line.read(4096))))

    def serve(listener, line):
        while not stopping.is_set():
            with suppress(OSError), listener.accept()[0] as client:
                relay(client, line)

    with socket.create_server(("127.0.0.1", 0)) as listener, serial.Serial(port, timeout=0) as line:
        listener.settimeout(0.05)
        thread = threading.Thread(target=serve, args=(listener, line))
        thread.start()
        try:
            yield f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stopping.set()
            thread.join()


def url_bench(scheme):
    @contextmanager
    def bench(tmp_path, request):
        with ExitStack() as stack:
            name, options, radiated = stack.enter_context(firmware_bench(tmp_path, request))
            url = stack.enter_context(terminal_server(options["port"], scheme))
            yield name, {"port": url}, radiated

    return bench


@contextmanager
def documented_bench(tmp_path, request):
    """The docs' driver as it stands there, laid out as an installer would."""
    source = documented_block("frontends.md", "class SpoolDriver")
    project = documented_block("frontends.md", "spool_driver:SpoolDriver")
    assert len((source + project).splitlines()) < 40
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    ((name, target),) = entries.items()
    (tmp_path / "spool_driver.py").write_text(source)
    (info := tmp_path / "spool_driver-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: spool-driver\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    request.getfixturevalue("monkeypatch").syspath_prepend(tmp_path)
    live = tmp_path / "live.cf32"
    yield name, {"directory": str(tmp_path)}, lambda: first_period(live.read_bytes())


BENCHES = {
    "sim": sim_bench,
    "sdr": sdr_bench,
    "serial-emulator": emulator_bench,
    "serial-firmware": firmware_bench,
    "serial-socket": url_bench("socket"),
    "serial-rfc2217": url_bench("rfc2217"),
    "third-party": documented_bench,
}


def test_every_shipped_driver_has_a_bench():
    shipped = [e for e in entry_points(group="beamctl.drivers") if e.dist.name == "beamctl"]
    assert {entry.name for entry in shipped} <= {name.split("-")[0] for name in BENCHES}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_the_contract(bench, tmp_path_factory, request):
    phases_deg = 360 / 64 * np.arange(-7, 8) * 5
    calibration = Calibration((1.0,) * 15, tuple(phases_deg))

    def on_air(seq):
        """After the elements' own phase errors, the array radiates the design as published."""
        samples = radiated()
        return (
            samples is not None
            and np.allclose(
                samples * np.exp(1j * np.radians(phases_deg))[:, None],
                random_design(seq).samples,
                atol=1e-6,
            )
            and (front_end.state.confirmed_seq, front_end.state.muted) == (seq, False)
        )

    with (
        BENCHES[bench](tmp_path_factory.mktemp("b"), request) as (driver, options, radiated),
        started(driver, options, calibration=calibration) as front_end,
    ):
        until(lambda: front_end.state.muted, front_end)
        assert radiated() is None

        for seq in range(1, 51):
            front_end.submit(random_design(seq))
        until(lambda: on_air(50), front_end)

        front_end.submit(random_design(51))
        ticket = front_end.mute()
        until(lambda: front_end.mute_confirmed(ticket) and radiated() is None, front_end)
        assert front_end.state.muted is not False

        front_end.submit(random_design(52))
        until(lambda: on_air(52), front_end)

        # With no beats the control loop counts as hung. The design returns when they do.
        wait_for(lambda: radiated() is None)
        until(lambda: on_air(52), front_end)

        front_end.check(replace(DEFAULTS, active=9))
        assert front_end.close()
        wait_for(lambda: radiated() is None)
