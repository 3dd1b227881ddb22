"""The full-screen terminal. curses sends only what changed, which suits a slow SSH link."""

import curses
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from beamctl.cli.terminal.text import Line, Style

_QUIT_KEYS = (ord("q"), ord("Q"))
_REDRAW_KEY = 12  # Ctrl-L
_COLOURS: dict[Style, int] = {
    "good": curses.COLOR_GREEN,
    "warn": curses.COLOR_YELLOW,
    "bad": curses.COLOR_RED,
    "beam": curses.COLOR_CYAN,
}


class Screen:
    """Draws frames in a curses window, and reads its keys."""

    def __init__(self, window: curses.window) -> None:
        self._window = window
        self._attributes: dict[Style, int] = {"dim": curses.A_DIM, "bad": curses.A_BOLD}
        window.nodelay(True)
        with suppress(curses.error):
            curses.curs_set(0)
        if curses.has_colors() and not os.environ.get("NO_COLOR"):
            with suppress(curses.error):
                curses.use_default_colors()
                for pair, (style, colour) in enumerate(_COLOURS.items(), 1):
                    curses.init_pair(pair, colour, -1)
                    self._attributes[style] = curses.color_pair(pair) | curses.A_BOLD

    def wants_to_quit(self) -> bool:
        """Reads the waiting keys, which also applies a resize."""
        keys = list(iter(self._window.getch, -1))
        if _REDRAW_KEY in keys:
            self._window.clear()
        return any(key in _QUIT_KEYS for key in keys)

    def size(self) -> tuple[int, int]:
        """Columns and rows. The last column stays empty, because writing there may scroll."""
        rows, columns = self._window.getmaxyx()
        return columns - 1, rows

    def show(self, lines: Sequence[Line]) -> None:
        self._window.erase()
        for row, line in enumerate(lines):
            with suppress(curses.error):
                self._window.move(row, 0)
                for text, style in line:
                    self._window.addstr(text, self._attributes.get(style, curses.A_NORMAL))
        self._window.refresh()


def is_available() -> bool:
    """Whether standard output is a terminal that can move its cursor."""
    if not sys.stdout.isatty():
        return False
    try:
        curses.setupterm()
    except curses.error:
        # SSH passes on the name of the user's terminal, which a small board may not know.
        if os.environ.get("TERM", "") in ("", "xterm"):
            return False
        os.environ["TERM"] = "xterm"
        return is_available()
    return curses.tigetstr("cup") is not None


@contextmanager
def open_screen() -> Iterator[Screen]:
    """Puts the terminal back as it was, also on SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    window = curses.initscr()
    try:
        curses.noecho()
        with suppress(curses.error):
            curses.cbreak()
        with suppress(curses.error):
            curses.start_color()
        yield Screen(window)
    finally:
        with suppress(curses.error):
            curses.endwin()
