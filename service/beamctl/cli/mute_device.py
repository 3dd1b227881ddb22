"""`beamctl mute-device`: mute the front end directly, when no service is there to do it."""

import argparse
import time

from beamctl.cli.connection import add_settings_arguments, add_timeout_argument
from beamctl.errors import BeamctlError
from beamctl.frontend.registry import make_driver
from beamctl.frontend.supervisor import Order, Supervisor
from beamctl.runtime.commands import requirements
from beamctl.settings import load_settings
from beamctl.values import number

_POLL_S = 0.005


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)
    add_timeout_argument(parser, "how long to keep trying")


def run(args: argparse.Namespace) -> int:
    timeout_s = number(0, above=True)("--timeout-s", args.timeout_s)
    settings = load_settings(args.config, args.set)
    name = settings.frontend.driver
    supervisor = Supervisor(make_driver(name, settings.frontend.options))
    order, deadline_s = Order(requirements(settings)), time.monotonic() + timeout_s
    try:
        while not supervisor.state.muted:
            now_s, state = time.monotonic(), supervisor.state
            # A device that is up gets its turn, even if opening it took all of the time.
            if now_s > deadline_s and state.link in ("down", "refused"):
                raise BeamctlError(f"the {name} device did not confirm a mute: {state.detail}")
            if now_s > deadline_s + timeout_s:
                raise BeamctlError(f"the {name} device did not confirm a mute")
            supervisor.step(order, now_s)
            time.sleep(_POLL_S)
    finally:
        supervisor.close()
    print(f"the {name} device is muted")
    return 0
