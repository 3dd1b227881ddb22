import itertools
import sys

from beamctl.cli.progress import Progress
from support.service import wait_for


def test_a_log_gets_occasional_lines_with_the_time_left(capsys):
    progress = Progress(iter([0, 0, 1, 1, 60, 60]).__next__)
    progress.tell("4,000 masks")
    progress.advance(10, 4000)
    progress.advance(1000, 4000)
    assert capsys.readouterr().err == "4,000 masks\n  1,000 of 4,000 (25%), about 3 min left\n"


def test_long_work_shows_how_long_it_has_run(capsys):
    progress = Progress(itertools.count().__next__, log_period_s=0.001)
    with progress.during("searching"):
        wait_for(lambda: "searching: " in capsys.readouterr().err)


def test_a_terminal_gets_one_line_that_is_erased(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    progress = Progress(iter(range(9)).__next__)
    progress.show("one")
    progress.show("two")
    progress.tell("done")
    assert capsys.readouterr().err == "\r\x1b[Kone\r\x1b[Ktwo\r\x1b[Kdone\n"
