"""The commands `send` and `ctl`, and the file that `send` plays."""

import json
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
import zmq

from beamctl import InputError
from beamctl.cli.main import main
from beamctl.cli.target_file import read_updates
from support.service import Service

HEADER = "time_s,id,azimuth_deg,weight\n"


@pytest.mark.parametrize("words", [["ctl", "mute"], ["send", "rows.csv"]])
def test_an_absent_service_is_reported(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rows.csv").write_text(HEADER + "0,a,1,\n")
    nowhere = [f"--{name}=ipc://{name}" for name in ("input", "output", "control")]
    assert main([*words, *nowhere, "--timeout-s", "0.05"]) == 1
    assert "no service answered at ipc://" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["send", "mavlink", "mmwave"])
def test_a_speed_too_low_to_wait_for_is_refused(command, capsys):
    assert main([command, "absent.tlog", "--speed=1e-30"]) == 2
    assert "--speed must be at least 1e-06" in capsys.readouterr().err


def test_send_needs_only_the_input_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rows.csv").write_text(HEADER + "0,a,1,\n0,b,2,3\n")
    with zmq.Context() as context, context.socket(zmq.XSUB) as sink, ThreadPoolExecutor() as pool:
        sink.bind("ipc://input")
        sink.send(b"\x01doa")
        received = pool.submit(lambda: sink.poll(10_000) and sink.recv_multipart())
        flags = ["--input=ipc://input", "--output=ipc://nowhere", "--timeout-s=2"]
        assert main(["send", "rows.csv", *flags]) == 0
        assert msgpack.unpackb(received.result()[1])["targets"] == [
            {"id": "a", "azimuth_deg": 1},
            {"id": "b", "azimuth_deg": 2, "weight": 3},
        ]


def test_ctl_set_shows_what_it_changed(tmp_path, capsys):
    with Service(tmp_path) as service:
        assert main(["ctl", "set", "quiet=-70:-60", "budget_ms=10", *service.flags]) == 0
    out, err = capsys.readouterr()
    assert list(json.loads(out)["changed"]) == ["design.quiet"]
    assert err.startswith('design.quiet: [] -> [{"from_deg": -70.0, "to_deg": -60.0')


def test_rows_of_one_time_are_one_update_wherever_they_stand(tmp_path):
    (tmp_path / "rows.csv").write_text(HEADER + "1,a,5,\n0,a,4,2\n1,b,6,\n2,,,\n")
    assert read_updates(tmp_path / "rows.csv") == [
        (0, [{"id": "a", "azimuth_deg": 4, "weight": 2}]),
        (1, [{"id": "a", "azimuth_deg": 5}, {"id": "b", "azimuth_deg": 6}]),
        (2, []),
    ]


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        ("", "has no rows"),
        ("0,a,,\n", "line 2: azimuth_deg is empty"),
        ("0,a,1,\n0,b,1,0\n", "line 3: weight must be above 0"),
        ("0,a,1,\n" * 33, "line 34: there are more than 32 targets"),
    ],
    ids=range(4),
)
def test_a_bad_row_is_found_before_anything_is_sent(tmp_path, rows, error):
    (tmp_path / "rows.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=error):
        read_updates(tmp_path / "rows.csv")
