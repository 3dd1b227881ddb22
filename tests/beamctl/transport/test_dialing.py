"""The client against a real service, across a network that fails."""

import select
import socket
import threading
from contextlib import ExitStack, suppress

import pytest
import structlog
import zmq

from beamctl import BeamctlError, Client
from beamctl.transport import dialing
from beamctl.transport.binding import bind
from beamctl.transport.security import generate_keys
from support.service import TIMEOUT_S, Service, free_port, wait_for

NAMES = ("input", "output", "control")


class Relay:
    """Forwards TCP. After `lose_power`, old connections stay open and carry nothing."""

    def __init__(self, ports):
        self._routes = {socket.create_server(("127.0.0.1", 0)): port for port in ports}
        self.endpoints = [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in self._routes]
        self._peers, self._opened, self._running = {}, [], True
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        for each in (*self._routes, *self._opened):
            each.close()

    def lose_power(self):
        self._peers = {}

    def _run(self):
        while self._running:
            peers = self._peers
            for ready in select.select([*self._routes, *peers], [], [], 0.02)[0]:
                if ready in self._routes:
                    near = ready.accept()[0]
                    far = socket.create_connection(("127.0.0.1", self._routes[ready]))
                    self._peers |= {near: far, far: near}
                    self._opened += [near, far]
                    continue
                with suppress(OSError):
                    if data := ready.recv(65536):
                        peers[ready].sendall(data)
                        continue
                del peers[ready]


def succeeds(call):
    with suppress(BeamctlError):
        return call()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(dialing, "DEAD_AFTER_S", 1.0)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A service with keys on TCP, its ports, and its directory of allowed keys."""
    folder = tmp_path_factory.mktemp("dialing")
    (allowed := folder / "allowed").mkdir()
    server, friend = generate_keys(folder / "server"), generate_keys(allowed / "friend")
    ports = [free_port() for _ in NAMES]
    settings = [f"sockets.{n}=tcp://127.0.0.1:{p}" for n, p in zip(NAMES, ports, strict=True)]
    settings += [f"security.key_file={server[1]}", f"security.allowed_keys={allowed}"]
    keys = {"key_file": friend[1], "server_key_file": server[0]}
    with Service(folder, *settings, client_options=keys) as service:
        yield service, ports, keys


def test_every_socket_recovers_from_a_connection_left_half_open(guarded):
    _, ports, keys = guarded
    with Relay(ports) as relay, Client(*relay.endpoints, timeout_s=2, **keys) as client:
        wait_for(lambda: succeeds(lambda: client.update([10]) and client.status()))
        before = client.status()["uptime_s"]
        relay.lose_power()

        def hears_a_later_status():
            topic, message = client.receive(TIMEOUT_S)
            return topic == "status" and message["uptime_s"] > before + 0.9

        wait_for(hears_a_later_status)
        design = wait_for(lambda: succeeds(lambda: client.update([20])))
        assert design["targets"][0]["azimuth_deg"] == 20
        assert wait_for(lambda: succeeds(client.status))["uptime_s"] > before


def test_a_listener_gets_in_once_its_key_is_allowed(guarded, tmp_path):
    service, *_ = guarded
    public, secret = generate_keys(tmp_path / "late")
    with service.connect(key_file=secret) as client:
        assert client.receive(0.3) is None
        wait_for(lambda: any("allowed_keys" in line["event"] for line in service.logs()))
        public.rename(service.directory / "allowed" / public.name)
        service.stop()
        service.start()
        assert client.receive(TIMEOUT_S)


def test_two_clients_on_one_source_never_get_each_other_s_answer(guarded):
    service, *_ = guarded
    answers = {-30: [], 30: []}

    def track(client, azimuth_deg):
        for _ in range(15):
            if design := succeeds(lambda: client.update([azimuth_deg])):
                answers[azimuth_deg].append(design["targets"][0]["azimuth_deg"])

    with ExitStack() as stack:
        clients = [stack.enter_context(service.connect(timeout_s=0.3)) for _ in answers]
        threads = [
            threading.Thread(target=track, args=pair) for pair in zip(clients, answers, strict=True)
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert any(answers.values())
    assert all(set(got) <= {asked} for asked, got in answers.items())


def test_an_abstract_socket_without_keys_is_warned_of():
    with (
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as control,
        structlog.testing.capture_logs() as lines,
    ):
        bind(control, f"ipc://@beamctl-test-{free_port()}", "sockets.control")
    assert [(line["log_level"], line["setting"]) for line in lines] == [
        ("warning", "sockets.control")
    ]
