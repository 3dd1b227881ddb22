"""Follows docs/tutorial.md: saves its files, runs its commands, and looks at the board."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import groupby
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/tutorial.md"


def test_the_tutorial_does_what_it_says(tmp_path):
    script = "set -e\n"
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.S | re.M):
        if language == "sh":
            script += text
        else:
            (tmp_path / text.split()[1]).write_text(text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (tmp_path / "printed").open("w") as printed:
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdout=printed,
            start_new_session=True,
        )
    try:
        assert shell.wait() == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)

    assert (tmp_path / "design.png").exists()
    printed = (tmp_path / "printed").read_text()
    assert '"mode": "muted"' in printed
    assert re.search(r'"event": ?"muted"', printed)
    events = [json.loads(line) for line in (tmp_path / "board.jsonl").read_text().splitlines()]
    runs = groupby(events, lambda event: event["event"] == "latched")
    spells = [[event["mask"] for event in run] for on_air, run in runs if on_air]
    assert len(spells) >= 2
    assert all(sum(mask) == 8 for spell in spells for mask in spell)
    assert not any(mask[3] for mask in spells[-1])
    assert events[-1]["event"] == "muted"
    state = json.loads((tmp_path / "state.json").read_text())
    assert (state["muted"], state["failed"]) == (True, [3])
    assert "design.quiet" in state["restrictions"]
