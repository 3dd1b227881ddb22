"""Every experiment, under the name of its figure."""

from collections.abc import Callable

from beamctl_hil.paper import behaviour, patterns
from beamctl_hil.paper.lab import Lab
from beamctl_hil.paper.table import Findings

EXPERIMENTS: dict[str, Callable[[Lab], Findings]] = {
    "three-lobes": patterns.three_lobes,
    "one-lobe": patterns.one_lobe,
    "five-lobes": patterns.five_lobes,
    "correlation": patterns.correlation,
    "packed": patterns.packed,
    "positions": patterns.positions,
    "covariance": patterns.covariance,
    "run-time": behaviour.run_time,
    "penalty": behaviour.penalty,
    "random-starts": behaviour.random_starts,
}
