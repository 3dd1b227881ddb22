"""Ctrl-C may come between any two lines, those of pyzmq included."""

import itertools
import sys
from contextlib import contextmanager

import pytest

from beamctl import BeamctlError
from support.service import Service


@contextmanager
def interrupt_at(place):
    """Raise as Ctrl-C does, at the first visit to the `place`th line of socket code."""
    seen = set()

    def trace(frame, event, _):
        code = frame.f_code
        if not any(part in code.co_filename for part in ("zmq/sugar", "beamctl/transport")):
            return None
        if event == "line" and code.co_name != "__del__":  # where Python would discard it
            seen.add((code, frame.f_lineno))
            if len(seen) > place:
                raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(previous)


def test_a_client_closes_wherever_it_was_interrupted(tmp_path):
    with Service(tmp_path, "design.budget_ms=1") as service:
        for place in itertools.count():
            try:
                with service.connect() as client, interrupt_at(place):
                    client.update([10])
                    client.status()
                    client._output.doubt()  # so that a socket is dropped as well
                    design = client.update([20])
                break
            except KeyboardInterrupt:
                with pytest.raises(BeamctlError, match="closed"):
                    client.status()
    assert place > 100
    assert design["doa_seq"] == 2
