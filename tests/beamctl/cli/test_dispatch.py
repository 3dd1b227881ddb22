import io
import subprocess
import sys
from types import SimpleNamespace

import pytest

from beamctl.cli.dispatch import dispatch


def test_text_that_the_output_cannot_encode_is_spelt_out(monkeypatch):
    command = SimpleNamespace(add_arguments=lambda _: None, run=lambda _: print("José") or 0)
    monkeypatch.setitem(sys.modules, "own.greet", command)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert dispatch("own", "own", {"greet": ""}, ["greet"]) == 0
    assert sys.stdout.buffer.getvalue() == b"Jos\\xe9\n"


@pytest.mark.parametrize(
    ("redirection", "status", "error"),
    [(">/dev/full", 1, "beamctl: [Errno 28] No space left on device\n"), (">&-", 0, "")],
)
def test_an_output_that_is_full_or_closed_gives_no_traceback(redirection, status, error):
    script = f'"$0" -m beamctl check-config {redirection}'
    done = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (status, error)
