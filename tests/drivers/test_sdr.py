from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from beamctl.errors import BeamctlError
from beamctl_drivers import sdr
from support.frontends import DEFAULTS, random_design, started, until
from support.service import free_port


@pytest.fixture
def subscriber():
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        yield socket


def test_a_message_is_a_key_and_whole_periods_of_one_design(tmp_path_factory, subscriber):
    endpoint = f"ipc://{tmp_path_factory.mktemp('sdr')}/s"
    subscriber.connect(endpoint)
    with started("sdr", {"endpoint": endpoint, "key": "tx"}) as front_end:
        for seq in (1, 2):
            front_end.submit(random_design(seq))
            found = False
            while not found:
                until(lambda: subscriber.poll(0), front_end)
                key, data = subscriber.recv_multipart()
                periods = np.frombuffer(data, "<c8").reshape(-1, 64, 15)
                assert key == b"tx"
                assert (periods == periods[0]).all()
                found = np.array_equal(periods[0].T, random_design(seq).samples)


def test_the_stream_keeps_its_sample_rate_and_skips_a_long_pause(tmp_path_factory, monkeypatch):
    clock, sent = SimpleNamespace(now_s=0.0), []
    monkeypatch.setattr(sdr, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(zmq.Socket, "send", lambda _, data, copy: sent.append(data.nbytes // 120))
    driver = sdr.SdrDriver(f"ipc://{tmp_path_factory.mktemp('sdr')}/s", sample_rate_hz=48_000)
    driver.open(DEFAULTS)
    while clock.now_s < 10:
        clock.now_s += max(driver.poll().wait_s, 0) + 0.001
    assert sum(sent) == pytest.approx(480_000, rel=0.002)
    clock.now_s += 60
    while driver.poll().wait_s <= 0:
        pass
    assert sum(sent) < 490_000
    assert driver.poll().counters["skipped_messages"] == pytest.approx(60 * 48_000 / 512, abs=10)
    driver.close()


def test_a_second_stream_on_one_endpoint_is_refused(tmp_path_factory):
    options = {"endpoint": f"ipc://{tmp_path_factory.mktemp('sdr')}/s"}
    with started("sdr", options), pytest.raises(BeamctlError, match=r"frontend\.endpoint"):
        started("sdr", options).__enter__()


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_stalled_reader_gets_few_live_samples_after_a_mute(
    transport, tmp_path_factory, subscriber
):
    address = (
        f"127.0.0.1:{free_port()}" if transport == "tcp" else tmp_path_factory.mktemp("s") / "s"
    )
    endpoint = f"{transport}://{address}"
    subscriber.rcvhwm, subscriber.rcvbuf = 1, 32768
    subscriber.connect(endpoint)

    def receive():
        until(lambda: subscriber.poll(0), front_end)
        return np.frombuffer(subscriber.recv(), "<c8")

    with started("sdr", {"endpoint": endpoint}) as front_end:
        front_end.submit(random_design(1))
        while not (message := receive()).any():
            pass
        for seq in range(2, 40):  # The reader stalls through several designs.
            front_end.submit(random_design(seq))
            until(lambda seq=seq: front_end.state.confirmed_seq == seq, front_end)
        ticket = front_end.mute()
        until(lambda: front_end.mute_confirmed(ticket), front_end)
        live_bytes = sum(8 * 15 * receive().reshape(-1, 15).any(axis=1).sum() for _ in range(30))
    held_by_reader = 2 * message.nbytes + 2 * 32768
    assert live_bytes <= 2 * message.nbytes + 65536 + held_by_reader
