import fcntl
import itertools
import os
import re
import select
import signal
import struct
import subprocess
import sys
import termios
from dataclasses import replace

import pyte
import pytest

from beamctl.cli.main import main
from beamctl.cli.terminal.face import face
from beamctl.cli.terminal.layout import frame
from beamctl.cli.terminal.pattern import MARGIN_COLUMNS
from beamctl.cli.terminal.text import ASCII, UNICODE
from beamctl.cli.terminal.view import View
from beamctl.model.array import Array
from support.service import BEAMCTL, TIMEOUT_S, Service, wait_for

HOSTILE = "\x1b[2J\n目標"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = ("safety.stale_after_s=3600", "array.mirrored=true", "array.failed=[2]")
    with Service(tmp_path_factory.mktemp("watch"), *settings) as running:
        yield running


@pytest.fixture
def view(service):
    view = View()
    view.take("design", service.client.update([{"azimuth_deg": 40, "id": HOSTILE}]), 0)
    view.take("status", service.client.status(), 0)
    view.take("reject", {"reason": "seq must be a whole number"}, 0)
    return view


def text_of(lines):
    return ["".join(span.text for span in line) for line in lines]


class Terminal:
    """`beamctl watch` on a pseudo-terminal, with an emulator reading what it draws."""

    def __init__(self, flags, **env):
        self.master, self.slave = os.openpty()
        self.modes = termios.tcgetattr(self.slave)
        self.screen = pyte.Screen(80, 24)
        self._stream = pyte.ByteStream(self.screen)
        self._set_size(80, 24)
        inherited = {k: v for k, v in os.environ.items() if k not in ("LINES", "COLUMNS")}
        self.process = subprocess.Popen(
            [*BEAMCTL, "watch", *flags],
            **dict.fromkeys(("stdin", "stdout", "stderr"), self.slave),
            env={**inherited, "TERM": "linux", **env},
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
        os.close(self.slave)

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        self._set_size(columns, rows)
        self.process.send_signal(signal.SIGWINCH)

    def read(self):
        while select.select([self.master], [], [], 0.05)[0]:
            self._stream.feed(os.read(self.master, 65536))
        return "\n".join(self.screen.display)

    def shows(self, *texts):
        return wait_for(lambda: all(text in self.read() for text in texts))

    def exit_code(self):
        wait_for(lambda: self.read() and self.process.poll() is not None)
        return self.process.returncode

    def _set_size(self, columns, rows):
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))


def test_the_beam_stands_over_its_target_on_a_mirrored_array(view):
    lines = text_of(frame(view, 0, 99, 30, ASCII))
    axis = next(index for index, line in enumerate(lines) if "^" in line)
    target = lines[axis].index("^")
    assert target - MARGIN_COLUMNS == int((40 + 90) / 180 * 91)
    top = next(line for line in lines[:axis] if "#" in line and not line[0].isalpha())
    assert top.index("#") <= target <= top.rindex("#") < top.index("#") + 15
    mask = "".join("x" if m == 2 else ".#"[on] for m, on in enumerate(view.design["mask"]))
    assert any(line.startswith(f"mask      {mask}") for line in lines)
    assert "seq must be a whole number" in lines[-1]


@pytest.mark.parametrize("glyphs", [ASCII, UNICODE], ids=["ascii", "unicode"])
def test_every_size_fits_and_names_stay_text(view, glyphs):
    for columns in (0, 1, 11, 24, 40, 80, 250):
        for rows in (1, 3, 9, 12, 24, 70):
            lines = text_of(frame(view, 0, columns, rows, glyphs))
            assert len(lines) <= rows
            assert all(len(line) <= columns and line.isprintable() for line in lines)
    assert r"\x1b[2J\n" in "".join(lines)
    assert "".join(lines).isascii() == (glyphs is ASCII)


@pytest.mark.parametrize(("count", "rows"), [(6, 24), (32, 30), (32, 10)])
def test_every_target_and_warning_is_shown_or_counted(service, view, count, rows):
    targets = [{"azimuth_deg": 3.0 * k - 50, "id": f"track-{k}"} for k in range(count)]
    view.take("design", service.client.update(targets), 0)
    view.status["warnings"] = [f"trouble {k} " + "goes on " * 12 + "to its end" for k in range(4)]
    above, _, below = "\n".join(text_of(frame(view, 0, 79, rows, ASCII))).partition("\ntargets")
    for text, entry, total in ((above, "trouble", 4), (below, r"track-\d+ \S+ \S+ dB", count)):
        hidden = sum(map(int, re.findall(r"\+(\d+) hidden", text)))
        assert len(re.findall(entry, text)) + hidden == total
        assert bool(hidden) == (rows == 10)
    assert above.count("to its end") == (0 if rows == 10 else 4)


@pytest.mark.usefixtures("view")
def test_a_terminal_through_resize_silence_and_quit(service):
    with Terminal(service.flags, LC_ALL="C.UTF-8") as terminal:
        terminal.shows(
            "TRACK", "link up", "ms to go on air", "budget 10 ms", "█", "▲", "10 of 15 on"
        )
        terminal.resize(12, 2)
        terminal.shows("mode")
        terminal.resize(120, 40)
        wait_for(lambda: "─" * 70 in terminal.read())
        service.process.send_signal(signal.SIGSTOP)
        try:
            terminal.shows("NO SERVICE")
        finally:
            service.process.send_signal(signal.SIGCONT)
        wait_for(lambda: "NO SERVICE" not in terminal.read())
        os.write(terminal.master, b"q")
        assert terminal.exit_code() == 0
        assert termios.tcgetattr(terminal.slave) == terminal.modes


@pytest.mark.usefixtures("view")
def test_a_terminal_without_utf8_is_restored_on_sigterm(service):
    with Terminal(service.flags, LC_ALL="C", TERM="vt100") as terminal:
        terminal.shows("TRACK", "###", "rejects")
        assert terminal.read().isascii()
        terminal.process.terminate()
        assert terminal.exit_code() == 0
        assert termios.tcgetattr(terminal.slave) == terminal.modes


@pytest.mark.usefixtures("view")
def test_a_pipe_gets_plain_text_and_numba_is_never_imported(service):
    command = [sys.executable, "-X", "importtime", "-m", "beamctl", "watch", "--once"]
    flags = [*service.flags, f"--timeout-s={TIMEOUT_S}"]
    done = subprocess.run([*command, *flags], capture_output=True, text=True, check=True)
    assert "TRACK" in done.stdout
    assert "\x1b" not in done.stdout
    assert "numpy" in done.stderr
    assert "numba" not in done.stderr


def test_a_planar_array_shows_both_angles_and_its_face(tmp_path):
    settings = "array.elements=64 array.rows=8 array.active=32 array.failed=[2] "
    settings += "design.objective=gain design.publish=factor safety.stale_after_s=3600 "
    settings += "design.quiet=-70:-50:elevation_deg=20..50"
    rows = "time_s,id,az_deg,el_deg,need_db,frame\n0,a,130,-30,20,ned"
    (tmp_path / "rows.csv").write_text(rows)
    view = View()
    with Service(tmp_path, *settings.split()) as service:
        service.client.send_attitude(90)
        wait_for(lambda: service.client.status()["attitude"])
        assert main(["send", str(tmp_path / "rows.csv"), *service.flags]) == 0
        view.take("design", service.client.update([]), 0)
        view.take("status", service.client.status(), 0)
    lines = text_of(frame(view, 0, 79, 24, ASCII))
    chart = [line for line in lines if line.startswith((" ", "over dB"))]
    row, line = next((row, line) for row, line in enumerate(chart[1:-1]) if "^" in line)
    assert (row, line.index("^")) == (int(120 / 180 * (len(chart) - 2)), 8 + int(130 / 180 * 53))
    assert "#^#" in line
    assert "~" in chart[4][8:22]
    marks = ["x" if m == 2 else ".#"[on] for m, on in enumerate(view.design["mask"])]
    assert "".join(line[64:].replace(" ", "") for line in chart) == "".join(marks)
    assert "element 0 top left" in "".join(lines)
    assert "a +40.0/-30.0 +1" in "".join(lines)
    for columns, rows in itertools.product((1, 24, 48, 250), (3, 12, 13, 14, 70)):
        lines = text_of(frame(view, 0, columns, rows, UNICODE))
        assert len(lines) <= rows
        assert max(map(len, lines)) <= columns


def test_a_tall_face_takes_two_rows_to_a_line():
    array = Array(tuple((x / 2, y / 2) for y in range(5) for x in range(3)), failed=(14,))
    mask = [1, 0, 1, 0, 1, 1, 0, 0, 0, 0, 0, 1, 1, 0, 0]
    assert text_of(face(array, mask, 9, 3, UNICODE)) == ["▀▄█", "··▄", "▀·x"]
    assert text_of(face(replace(array, mirrored=True), mask, 3, 5, ASCII))[1] == "##."


def test_a_pipe_with_no_service_says_so(tmp_path):
    flags = [f"--output=ipc://{tmp_path}/o", "--timeout-s=0.2"]
    done = subprocess.run([*BEAMCTL, "watch", *flags], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "no service answered" in done.stderr
