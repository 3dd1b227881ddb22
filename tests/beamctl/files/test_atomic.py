import errno
import os

import pytest

from beamctl.errors import InputError
from beamctl.files.atomic import check_writable, write_atomic


def test_replaces_through_a_link_and_keeps_the_mode(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    write_atomic(real, b"old", mode=0o600)
    link.symlink_to(real)
    write_atomic(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "state"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="state: cannot write it: No space left"):
        write_atomic(path, b"new")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("state", b"old")]


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomic(pipe, b"data")
        assert reader.read() == b"data"


def test_an_unwritable_path_is_found_without_writing(tmp_path):
    check_writable(tmp_path / "fine")
    assert not list(tmp_path.iterdir())
    for path, cause in [(tmp_path, "Is a directory"), (tmp_path / "a" / "b", "No such file")]:
        with pytest.raises(InputError, match=cause):
            check_writable(path)
