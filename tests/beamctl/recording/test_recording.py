import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from beamctl.errors import InputError
from beamctl.recording import recorder
from beamctl.recording.encoding import to_json
from beamctl.recording.reader import Recording, recording_files
from beamctl.recording.recorder import Recorder
from beamctl.recording.store import Entry, Store
from support.service import wait_for


def noise(seq):
    return {"seq": seq, "noise": np.random.default_rng(seq).random(50).tolist()}


def fill(directory, count, total_bytes=10**7, file_bytes=10**6):
    store = Store(directory, total_bytes, file_bytes, "{}")
    status = Entry("status", 1, 0, b'{"mode":"track"}')
    for seq in range(count):
        store.add(Entry("doa", seq + 2, seq, to_json(noise(seq))), status)
        if seq % 7 == 0:
            store.sync()
            assert sum(path.stat().st_size for path in directory.glob("*.mcap")) <= total_bytes
    store.close()
    return recording_files(directory)


def seqs(path):
    return [item.message["seq"] for item in Recording(path).messages() if item.channel == "doa"]


def indexed_messages(path):
    """Through the library's own reader, which needs a footer."""
    with path.open("rb") as file:
        return list(make_reader(file, validate_crcs=True).iter_messages())


def test_the_library_reads_json_channels_with_schemas(tmp_path):
    record = Recorder(tmp_path, 10, 1, {"array": {"elements": 2}})
    design = {"covariance": np.array([[1, 2j], [-2j, 1]]), "cost": np.float32(0.5), "doa_seq": None}
    record.record("design", design, time.monotonic())
    odd = {"x": float("nan"), b"k": b"\xff", "a": {"dtype": "O", "shape": [1], "data": b"12345678"}}
    record.record("command", odd, time.monotonic())
    record.record("command", {"unpackable": object()}, time.monotonic())
    record.close()

    assert record.counters == {"messages": 2, "dropped": 1, "files": 1, "errors": 0}
    (path,) = recording_files(tmp_path)
    (schema, channel, message), (_, _, second) = indexed_messages(path)
    assert (channel.topic, channel.message_encoding) == ("design", "json")
    assert schema.encoding == "jsonschema"
    assert json.loads(schema.data)["properties"]["doa_seq"] == {"type": "integer"}
    assert json.loads(message.data)["covariance"] == {
        "re": [[1, 0], [0, 1]],
        "im": [[0, 2], [-2, 0]],
    }
    assert abs(message.log_time / 1e9 - time.time()) < 120
    assert json.loads(second.data)["x"] is None
    assert Recording(path).settings == {"array": {"elements": 2}}


def test_rotation_keeps_the_newest_under_the_cap_and_spares_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("keep")
    paths = fill(tmp_path, 600, total_bytes=100_000, file_bytes=30_000)
    kept = [seq for path in paths for seq in seqs(path)]
    assert kept == list(range(kept[0], 600))
    assert 0 < kept[0] < 550
    assert max(path.stat().st_size for path in paths) <= 30_000
    assert {next(Recording(path).messages()).channel for path in paths} == {"status"}
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize("tail", [b"", bytes(4096), b"\xff" * 100], ids=["cut", "zeros", "junk"])
def test_a_cut_file_opens_up_to_the_cut_and_the_next_start_seals_it(tmp_path, tail):
    (path,) = fill(tmp_path, 200)
    whole = path.read_bytes()
    for share in np.linspace(0.05, 0.9, 18):
        path.write_bytes(whole[: int(len(whole) * share)] + tail)
        found = seqs(path)
        assert found == list(range(len(found)))
        assert len(found) >= 200 * share - 10
    recording = Recording(path)
    assert list(recording.messages())
    assert recording.cut

    fill(tmp_path, 1)
    assert len(indexed_messages(path)) == len(found) + 1


def test_a_killed_service_leaves_a_finished_file(tmp_path):
    script = (
        "import os, sys; from beamctl.recording.recorder import Recorder\n"
        "Recorder(sys.argv[1], 1, 1, {}).record('doa', {'seq': 7}, 0.0); os.kill(os.getpid(), 9)"
    )
    # The writer shares the standard error, so this returns when it has ended too.
    subprocess.run([sys.executable, "-c", script, tmp_path], stderr=subprocess.PIPE)
    (path,) = recording_files(tmp_path)
    assert [message.data for _, _, message in indexed_messages(path)] == [b'{"seq":7}']


def test_recording_resumes_after_the_disk_or_the_writer_fails(tmp_path, monkeypatch):
    def counted(name, least):
        record.record("doa", {"seq": 1}, time.monotonic())
        return record.counters[name] >= least

    monkeypatch.setattr(recorder, "_RESTART_AFTER_S", 0)
    directory = tmp_path / "blocked"
    directory.touch()
    record = Recorder(directory, 10, 1, {})
    try:
        wait_for(lambda: counted("errors", 1) and counted("dropped", 1))
        assert "interrupted" in record.trouble
        directory.unlink()
        wait_for(lambda: counted("messages", 1))
        assert record.trouble is None
        record._writer.kill()
        wait_for(lambda: counted("files", 2))
    finally:
        record.close()
    assert all(indexed_messages(path) for path in recording_files(directory))


def test_a_stuck_writer_costs_bounded_memory_and_shows_as_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_BACKLOG_BYTES", 10_000)
    record = Recorder(tmp_path, 10, 5, {})
    os.kill(record._writer.pid, signal.SIGSTOP)
    for seq in range(300):
        record.record("doa", {"seq": seq, "text": "x" * 10_000}, time.monotonic())
    os.kill(record._writer.pid, signal.SIGCONT)
    record.close()
    found = seqs(recording_files(tmp_path)[0])
    assert record.counters["dropped"] == 300 - len(found) > 150


def test_other_files_and_later_formats_are_refused(tmp_path):
    path = tmp_path / "other.mcap"
    path.write_text("time_s,id\n")
    with pytest.raises(InputError, match="is not a beamctl recording"):
        Recording(path)
    writer = Writer(str(path))
    writer.start()
    writer.add_metadata("beamctl", {"format": "2"})
    writer.finish()
    with pytest.raises(InputError, match="has recording format '2'"):
        Recording(path)
