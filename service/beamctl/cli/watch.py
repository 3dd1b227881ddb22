"""`beamctl watch`: the running controller in a terminal."""

import argparse
import shutil
import time
from contextlib import suppress

from beamctl.cli import connection
from beamctl.cli.terminal import screen
from beamctl.cli.terminal.layout import frame
from beamctl.cli.terminal.text import ASCII, Glyphs, glyphs_for_locale
from beamctl.cli.terminal.view import View
from beamctl.client import Client
from beamctl.errors import BeamctlError

_SCREEN_PERIOD_S = 0.2
_PRINT_PERIOD_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Press q to quit. Into a pipe or a file, it prints plain text once a second."
    parser.add_argument("--once", action="store_true", help="print one frame and exit")
    parser.add_argument("--ascii", action="store_true", help="draw with ASCII characters only")
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    glyphs = ASCII if args.ascii else glyphs_for_locale()
    with connection.connect(args) as client, suppress(KeyboardInterrupt):
        if args.once or not screen.is_available():
            _print_frames(client, glyphs, once=args.once)
        else:
            _show_frames(client, glyphs)
    return 0


def _listen(client: Client, view: View, duration_s: float) -> None:
    deadline_s = time.monotonic() + duration_s
    while (left_s := deadline_s - time.monotonic()) > 0:
        if received := client.receive(left_s):
            view.take(*received, time.monotonic())


def _show_frames(client: Client, glyphs: Glyphs) -> None:
    view, drawing_s = View(), 0.0
    with screen.open_screen() as terminal:
        while not terminal.wants_to_quit():
            # A large array is slow to draw, and the service may need the processor.
            _listen(client, view, max(_SCREEN_PERIOD_S, 3 * drawing_s))
            started_s = time.process_time()
            terminal.show(frame(view, time.monotonic(), *terminal.size(), glyphs))
            drawing_s = time.process_time() - started_s


def _print_frames(client: Client, glyphs: Glyphs, *, once: bool) -> None:
    view = View()
    deadline_s = time.monotonic() + client.timeout_s
    while not (view.status and view.design) and time.monotonic() < deadline_s:
        _listen(client, view, 0.05)
    if view.status is None:
        raise BeamctlError(
            f"no service answered within {client.timeout_s:g} s; "
            "is `beamctl serve` running, with these endpoints and keys?"
        )
    while True:
        for line in frame(view, time.monotonic(), *shutil.get_terminal_size(), glyphs):
            print("".join(span.text for span in line).rstrip())
        if once:
            return
        print(flush=True)
        _listen(client, view, _PRINT_PERIOD_S)
