"""`beamctl-hil soak`: load a real service on loopback, and hold it to its bars."""

import argparse

from beamctl_hil.bars import Trials, add_trial_arguments, run_trials
from beamctl_hil.soak import trials
from beamctl_hil.soak.startup import startup

_TRIALS: Trials = {
    "bad-input": trials.bad_input,
    "flood": trials.flood,
    "deaf-subscriber": trials.deaf_subscriber,
    "memory": trials.memory,
    "startup": startup,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It starts services of its own. The exit code is 1 if a bar is missed."
    add_trial_arguments(parser, _TRIALS)


def run(args: argparse.Namespace) -> int:
    return run_trials(args, _TRIALS)
