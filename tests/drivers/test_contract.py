"""Every driver is held to the contract that is shipped for other drivers' authors."""

import json
import select
import socket
import threading
import tomllib
from collections import namedtuple
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import entry_points

import numpy as np
import pytest
import serial
import zmq
from serial.rfc2217 import PortManager

from beamctl.frontend.contract import check_contract
from beamctl.frontend.interface import Requirements
from beamctl_drivers.sim import SimDriver
from support.frontends import (
    DEFAULTS,
    board,
    documented_block,
    emulator,
    firmware_board,
    radiated,
)
from support.service import wait_for

# `samples` returns what the device radiates, or None while it is silent.
Bench = namedtuple("Bench", "driver options samples asked outages", defaults=(DEFAULTS, None))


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
        outages = {"an unplug": device.unplugged}
        yield "serial", {"port": device.port}, lambda: samples_of(device.last), DEFAULTS, outages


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
            name, options, samples = stack.enter_context(firmware_bench(tmp_path, request))
            url = stack.enter_context(terminal_server(options["port"], scheme))
            yield name, {"port": url}, samples

    return bench


def test_the_documented_driver_passes_the_documented_test(tmp_path, monkeypatch):
    """Both as they stand in the docs, with the driver laid out as an installer would."""
    source = documented_block("frontends.md", "class SpoolDriver")
    project = documented_block("frontends.md", "spool_driver:SpoolDriver")
    assert len((source + project).splitlines()) < 40
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    ((name, target),) = entries.items()
    (tmp_path / "spool_driver.py").write_text(source)
    (info := tmp_path / "spool_driver-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: spool-driver\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    exec(documented_block("frontends.md", "def test_spool"), names := {})
    names["test_spool"](tmp_path)


def board_bench(driver, name, options, asked, rows, *flags):
    """`rows` are the channels of the elements, worked out from the options by hand."""

    @contextmanager
    def bench(tmp_path, request):
        def samples():
            channels = radiated(event := device.last)
            return channels[rows] if event["event"] == "radiating" else channels

        with board(name, *flags) as device:
            outages = {"an unplug": device.unplugged, "a refused write": device.spoiling}
            yield driver, {"uri": device.port, **options}, samples, asked, outages

    return bench


BENCHES = {
    "sim": sim_bench,
    "sdr": sdr_bench,
    "serial-emulator": emulator_bench,
    "serial-firmware": firmware_bench,
    "serial-socket": url_bench("socket"),
    "serial-rfc2217": url_bench("rfc2217"),
    "iio": board_bench(
        "iio",
        "FMComms5",
        {"device": "FMComms5", "channels": [2, 0, 3, 1], "attenuation_db": 20},
        Requirements(4, 3, 6, 64),
        [2, 0, 3, 1],
    ),
    "adar1000-static": board_bench(
        "adar1000",
        "adar1000",
        {"chip_ids": ["A", "B"], "element_map": [[2, 6, 5, 1], [4, 8, 7, 3]]},
        Requirements(8, 6, 7, 1),
        [3, 0, 7, 4, 2, 1, 6, 5],
        "--chip-ids=a,b",
    ),
    "adar1000-memory": board_bench(
        "adar1000", "adar1000", {"external_tr": True}, Requirements(3, 2, 6, 121), [0, 1, 2]
    ),
}


def test_every_shipped_driver_has_a_bench():
    shipped = [e for e in entry_points(group="beamctl.drivers") if e.dist.name == "beamctl"]
    assert {entry.name for entry in shipped} <= {name.split("-")[0] for name in BENCHES}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_the_contract(bench, tmp_path_factory, request):
    with BENCHES[bench](tmp_path_factory.mktemp("b"), request) as made:
        driver, options, samples, asked, outages = Bench(*made)
        tolerance = 3e-4 if driver == "iio" else 1e-5
        check_contract(driver, options, asked, samples, outages=outages, tolerance=tolerance)


@pytest.mark.parametrize(
    ("method", "rule"), [("mute", "a mute silences"), ("transmit", "the newest of many designs")]
)
def test_the_contract_names_the_rule_that_a_driver_breaks(
    method, rule, tmp_path_factory, request, monkeypatch
):
    monkeypatch.setattr(SimDriver, method, lambda *_: None)
    with (
        sim_bench(tmp_path_factory.mktemp("b"), request) as (driver, options, samples),
        pytest.raises(AssertionError, match=rule),
    ):
        check_contract(driver, options, DEFAULTS, samples, timeout_s=1.5)
