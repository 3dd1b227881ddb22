import json
import stat

import msgpack
import pytest
import zmq
import zmq.auth

from beamctl import BeamctlError, Client
from beamctl.cli.main import main
from beamctl.runtime.sockets import MAX_FRAME_BYTES, Sockets
from beamctl.settings import load_settings
from beamctl.transport.security import generate_keys
from support.service import TIMEOUT_S, Service, free_port, wait_for


def test_keygen_writes_certificates_and_replaces_none(tmp_path, capsys):
    assert main(["keygen", str(tmp_path / "a")]) == 0
    made = json.loads(capsys.readouterr().out)
    public, secret = zmq.auth.load_certificate(made["secret_file"])
    assert public == zmq.curve_public(secret) == made["public_key"].encode()
    assert zmq.auth.load_certificate(made["public_file"]) == (public, None)
    assert stat.S_IMODE((tmp_path / "a.key_secret").stat().st_mode) == 0o600
    assert main(["keygen", str(tmp_path / "a")]) == 2
    assert zmq.auth.load_certificate(made["secret_file"])[1] == secret


KEYS = "[security]\nkey_file = 'a.key_secret'\nallowed_keys = ['a.key']\n"
EVERYWHERE = "[sockets]\ncontrol = 'tcp://*:7000'\n"


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[sockets]\ninput = 'tcp://127.8.0.1:1'\noutput = 'tcp://[::1]:2'", ""),
        (EVERYWHERE, "sockets.control is tcp://*:7000, beyond loopback"),
        ("[sockets]\ninput = 'tcp://127.0.0.1.example:1'", "beyond loopback"),
        ("[sockets]\ntrackers = ['tcp://192.0.2.1:1']", "beyond loopback"),
        (EVERYWHERE + "[security]\nallow_insecure = true", ""),
        (EVERYWHERE + KEYS, ""),
        (KEYS + "[metrics]\nlisten = '0.0.0.0:9000'", "keys cannot guard it"),
        ("[security]\nkey_file = 'a.key_secret'", "allowed_keys holds no key"),
        ("[security]\nallowed_keys = ['a.key']", "needs security.key_file"),
        (KEYS.replace("a.key_secret", "a.key"), "give the .key_secret file"),
        (KEYS.replace("'a.key'", "'gone.key'"), "gone.key: cannot read it"),
        (KEYS.replace("'a.key'", "'.', 'rq:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7'"), ""),
    ],
)
def test_check_config_opens_nothing_and_refuses_exposure(tmp_path, capsys, text, error):
    generate_keys(tmp_path / "a")
    (tmp_path / "beamctl.toml").write_text(text)
    assert main(["check-config", str(tmp_path / "beamctl.toml")]) == (2 if error else 0)
    output = capsys.readouterr()
    assert error in output.err
    assert error or json.loads(output.out)["array"]["elements"] == 15


def test_only_allowed_keys_get_in_on_any_socket(tmp_path):
    server, friend, stranger = (generate_keys(tmp_path / name) for name in "abc")
    names = ("input", "output", "control")
    with zmq.Context() as context, context.socket(zmq.XPUB) as tracker:
        tracker.linger, tracker.rcvtimeo = 0, TIMEOUT_S * 1000
        tracker.curve_publickey, tracker.curve_secretkey = zmq.auth.load_certificate(friend[1])
        tracker.curve_serverkey = zmq.auth.load_certificate(server[0])[0]
        settings = (
            f"sockets.trackers=tcp://127.0.0.1:{tracker.bind_to_random_port('tcp://127.0.0.1')}",
            *(f"sockets.{name}=tcp://127.0.0.1:{free_port()}" for name in names),
            f"security.key_file={server[1]}",
            f"security.allowed_keys={friend[0]}",
        )
        keys = {"key_file": friend[1], "server_key_file": server[0]}
        with Service(tmp_path, *settings, client_options=keys) as service:
            assert service.client.update([10])["doa_source"] == "default"
            assert main(["ctl", "status", "--key", str(friend[1]), *service.flags]) == 0
            for options in ({}, {"key_file": stranger[1], "server_key_file": server[0]}):
                with Client(**service.endpoints, timeout_s=0.2, **options) as outsider:
                    for call in (outsider.mute, outsider.skip_to_now, lambda: outsider.send([1])):
                        with pytest.raises(BeamctlError, match="no service answered"):
                            call()
            wait_for(lambda: any("allowed_keys" in line["event"] for line in service.logs()))
            assert not service.client.status()["latched"]["muted"]

            # A tracker's own socket is dialled again after ZeroMQ drops it.
            wait_for(lambda: tracker.recv() == b"\x01doa")
            tracker.send_multipart([b"doa", bytes(MAX_FRAME_BYTES + 1)])
            wait_for(lambda: tracker.recv() == b"\x01doa")
            update = {"v": 1, "source": "own", "targets": []}
            tracker.send_multipart([b"doa", msgpack.packb(update)])
            service.receive("design", lambda design: design["doa_source"] == "own")


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_second_service_cannot_take_an_endpoint(tmp_path, monkeypatch, transport):
    monkeypatch.chdir(tmp_path)
    endpoint = f"tcp://127.0.0.1:{free_port()}" if transport == "tcp" else "ipc://shared"

    def bind(own):
        words = [f"sockets.input=ipc://{own}1", f"sockets.output=ipc://{own}2"]
        return Sockets(load_settings(None, [*words, f"sockets.control={endpoint}"]), None)

    first = bind("a")
    with pytest.raises(BeamctlError, match=r"sockets\.control.*already in use"):
        bind("b")
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.connect(endpoint)
        peer.send(b"still yours")
        assert first.control.poll(TIMEOUT_S * 1000)
    first.close()
    bind("b").close()


def test_an_ipc_path_never_replaces_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(BeamctlError, match="File exists"):
        Sockets(load_settings(None, ["sockets.input=ipc://notes"]), None)
    assert (tmp_path / "notes").read_text() == "mine"
