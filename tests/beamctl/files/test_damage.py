"""Seeded damage to each kind of file: it is read, or refused in one line, and nothing else."""

import random

import pytest

from beamctl.cli.target_file import read_updates
from beamctl.errors import InputError
from beamctl.frontend.calibration import read_calibration
from beamctl.runtime.state import read_state
from beamctl.settings import load_settings

SPLICES = [
    *(bytes([byte]) for byte in b"\"'\n\r\0\t,;[]{}=.#-\\\x85\xff"),
    *(b"", b"1", b'"""', b"\\ud800", b"nan", b"1e999", b"1,234", b"9" * 5000, b"07:32:00"),
    *(text.encode() for text in ("\ufeff", "\u2028", "\u00a0", "\u0661", "\u0130")),
]


def state_or_refusal(path):
    if "unreadable" in ((latched := read_state(path, 15)).reason or ""):
        assert latched.muted
        raise InputError(latched.reason)


SAMPLES = {
    "settings": (load_settings, b'[design]\nquiet = [[1, 2.5]]\nmethod = "exact" # x\n'),
    "targets": (read_updates, b'Title\r\ntime_s;id;azimuth_deg\r\n0,5;"a";1,5\r\n'),
    "utf-16": (read_updates, "time_s\tid\tazimuth_deg\n0\ta\t1\n".encode("utf-16")),
    "calibration": (lambda path: read_calibration(path, 1), b"element,gain,phase_deg\n0,1.5,10\n"),
    "state": (state_or_refusal, b'{"version": 1, "muted": true, "failed": [3], "reason": "why"}'),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, kind):
    (read, whole), draw, path, refusals = SAMPLES[kind], random.Random(1), tmp_path / "file", []
    for _ in range(200):
        at = draw.randrange(len(whole))
        path.write_bytes(whole[:at] + draw.choice(SPLICES) + whole[at + draw.randrange(3) :])
        try:
            read(path)
        except InputError as error:
            refusals.append(str(error))
    assert 50 < len(refusals) < 200
    assert all(refusal.isprintable() and len(refusal) < 600 for refusal in refusals)
