"""`beamctl-hil bench`: measure the optimiser and the service on this machine."""

import argparse
from functools import partial

from beamctl.cli.progress import Progress
from beamctl.optimizer.warmup import PARTS, load_cached, load_kernels
from beamctl_hil.bars import Trials, add_trial_arguments, run_trials
from beamctl_hil.bench import fixed, latency, peak, scaling, selection, tracking

_TRIALS: Trials = {
    "fixed-mask": fixed.paper_sizes,
    "fixed-mask-64": fixed.large,
    "no-budget": selection.no_budget,
    "exact": selection.exact,
    "crossing": selection.crossing,
    "tracking-10ms": tracking.at_10_ms,
    "tracking-1ms": tracking.at_1_ms,
    "tracking-2-bits": tracking.with_2_bits,
    "cold-64": partial(selection.on_budget, 64, 40, 20),
    "cold-128": partial(selection.on_budget, 128, 80, 100),
    "round-trip": latency.round_trip,
    "by-size": scaling.by_size,
    "by-budget": scaling.by_budget,
    "arithmetic": peak.arithmetic,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It takes some minutes, starts services of its own, and needs an idle machine. "
        "The exit code is 1 if a bar is missed."
    )
    add_trial_arguments(parser, _TRIALS)


def run(args: argparse.Namespace) -> int:
    if load_cached(*PARTS):
        Progress().tell("compiling the solver, once: this takes a minute or two")
    load_kernels(*PARTS)
    return run_trials(args, _TRIALS)
