import io
import sys
from types import SimpleNamespace

from beamctl.cli.dispatch import dispatch


def test_text_that_the_output_cannot_encode_is_spelt_out(monkeypatch):
    command = SimpleNamespace(add_arguments=lambda _: None, run=lambda _: print("José") or 0)
    monkeypatch.setitem(sys.modules, "own.greet", command)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert dispatch("own", "own", {"greet": ""}, ["greet"]) == 0
    assert sys.stdout.buffer.getvalue() == b"Jos\\xe9\n"
