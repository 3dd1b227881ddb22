"""Scenarios for tests, and the bench's command as a user runs it."""

import subprocess
import sys

from beamctl_hil.scenario.load import load_scenario

BENCH = (sys.executable, "-m", "beamctl_hil")
ONE_TARGET = "[[targets]]\nazimuth_deg = 20\n"


def bench(*words, **options):
    command = [*BENCH, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=170, **options)


def scenario_of(directory, text=ONE_TARGET, overrides=None):
    path = directory / "scene.toml"
    path.write_text(text)
    return load_scenario(str(path), overrides)


def without_latency(systems):
    """The figures that do not come from the wall clock."""
    return {
        name: {figure: value for figure, value in figures.items() if "latency" not in figure}
        for name, figures in systems.items()
    }
