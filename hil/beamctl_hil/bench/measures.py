"""The statistics that the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median

import numpy as np

from beamctl_hil.bars import Figure


def median_s(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return median(times)


def excess_percent(cost: float, reference: float) -> float:
    return 100 * (cost / reference - 1)


def p99(values: Iterable[float]) -> float:
    return float(np.percentile(list(values), 99))


def mean_and_worst(
    name: str, values: Sequence[float], mean: float | None = None, worst: float | None = None
) -> list[Figure]:
    """Two figures of something that should be small, each with its bar if it has one."""
    return [
        at_most(f"mean_{name}", fmean(values), mean),
        at_most(f"worst_{name}", max(values), worst),
    ]


def at_most(name: str, value: float, bar: float | None) -> Figure:
    return Figure(name, value) if bar is None else Figure(name, value, "<=", bar)
