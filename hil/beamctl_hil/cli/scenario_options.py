"""The flags that `run` and `campaign` share, and how they tell of progress and are stopped."""

import argparse
import signal
from collections.abc import Iterable
from typing import Any

from beamctl.cli.progress import Progress
from beamctl.files.text import warn
from beamctl.settings.load import parse_assignments
from beamctl_hil.loop.frontends import DRIVERS
from beamctl_hil.scenario.load import shipped
from beamctl_hil.scenario.model import MODES, Scenario

_LOG_PERIOD_S = 5.0
SCENARIO_HELP = f"a TOML file, or one of: {', '.join(shipped())}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("changing the scenario").add_argument
    add("--mode", choices=MODES, help="lock-step repeats exactly; real-time is on the wall clock")
    add("--driver", choices=DRIVERS, help="all but sim go through the emulator")
    add("--pose", metavar="FILE.csv", help="fly the platform along a pose file, to its end")
    add("--config", metavar="FILE", help="a service's settings, in place of the scenario's")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of the scenario, such as receiver.snr_db=0, or a setting of the service, "
        "such as design.width_deg=12; may be repeated",
    )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    flags = {"mode": args.mode, "frontend.driver": args.driver, "platform.pose_file": args.pose}
    given = {name: value for name, value in flags.items() if value is not None}
    return ({"duration_s": None} if args.pose else {}) | given | parse_assignments(args.set)


def warn_if_always_muted(scenarios: Iterable[Scenario]) -> None:
    if any(scenario.settings.safety.on_empty == "mute" for scenario in scenarios):
        warn(
            "safety.on_empty is mute, but the bench needs echoes to find its first target; "
            "add --set safety.on_empty=search"
        )


def interrupt_on_termination() -> None:
    """So that the service is stopped and its files removed, as after Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def progress() -> Progress:
    return Progress(log_period_s=_LOG_PERIOD_S)
