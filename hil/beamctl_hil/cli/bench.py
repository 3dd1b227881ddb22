"""`beamctl-hil bench`: measure the optimiser and the service on this machine."""

import argparse
from functools import partial

from beamctl.cli.progress import Progress
from beamctl.optimizer.warmup import PARTS, load_cached, load_kernels
from beamctl_hil.bars import Trials, add_trial_arguments, run_trials
from beamctl_hil.bench import fixed, latency, limits, peak, scaling, selection, tracking

_TRIALS: Trials = {
    "gain-line": selection.gain_on_a_line,
    "gain-grids": selection.gain_on_grids,
    "gain-cold": selection.gain_cold,
    "gain-tracking": lambda trial: tracking.gain(trial, 15, 1, 10, budget_ms=0.25, bar_db=0.15),
    "gain-tracking-256": lambda trial: tracking.gain(trial, 256, 16, 128, budget_ms=1, bar_db=0.3),
    "gain-tracking-1024": lambda t: tracking.gain(t, 1024, 32, 512, budget_ms=10, bar_db=0.3),
    "gain-fixed-mask": partial(fixed.gain, elements=15, active=10, count=15),
    "gain-fixed-mask-64": partial(fixed.gain, elements=64, active=40, count=5),
    "sector": limits.sector_price,
    "range-sidelobes": limits.range_sidelobes,
    "limits-tracking": limits.while_tracking,
    "steady": limits.steadiness,
    "fixed-mask": fixed.paper_sizes,
    "fixed-mask-64": fixed.large,
    "no-budget": selection.no_budget,
    "exact": selection.exact,
    "crossing": selection.crossing,
    "tracking-10ms": partial(tracking.small_pattern, budget_ms=10, mean=0.5, worst=3, codes=5),
    "tracking-1ms": partial(tracking.small_pattern, budget_ms=1, mean=0.5, worst=10),
    "tracking-2-bits": partial(tracking.small_pattern, budget_ms=10, phase_bits=2, codes=20),
    "tracking-128": tracking.large_pattern,
    "cold-64": partial(selection.on_budget, elements=64, active=40, budget_ms=20, others=7),
    "cold-128": partial(selection.on_budget, elements=128, active=80, budget_ms=100, others=3),
    "round-trip": latency.round_trip,
    "to-latch": latency.to_latch,
    "by-size": scaling.by_size,
    "by-budget": scaling.by_budget,
    "arithmetic": peak.arithmetic,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It takes about seven minutes, starts services of its own, and needs an idle machine. "
        "The exit code is 1 if a bar is missed."
    )
    add_trial_arguments(parser, _TRIALS)


def run(args: argparse.Namespace) -> int:
    if load_cached(*PARTS):
        Progress().tell("compiling the solver, once: this takes a minute or two")
    load_kernels(*PARTS)
    return run_trials(args, _TRIALS)
