"""The statistics that the benchmarks share."""

import time
from collections.abc import Callable, Iterable
from statistics import median

import numpy as np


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
