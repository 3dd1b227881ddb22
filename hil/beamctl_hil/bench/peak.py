"""How near the inner kernels run to the core's arithmetic peak, in double precision."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.model.problem import Problem
from beamctl.optimizer.kernels.factor import POINT, SLOPE, row_width
from beamctl.optimizer.kernels.jit import entry
from beamctl.optimizer.kernels.lanes import STRIDE, load, store
from beamctl.optimizer.kernels.pattern.cost import correlate, pull_pattern
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.timer import Timer
from beamctl_hil.bars import Figure, Trial

_ACTIVE = 10
_CHAINS = 6  # of two vectors each: enough independent multiply-adds to fill the pipelines
_PRODUCT_FLOPS = 8  # one complex multiply-add


def arithmetic(trial: Trial) -> list[Figure]:
    """Ten elements: a covariance has four columns, and codes have one for each sample."""
    repeats = 200 if trial.quick else 20_000
    tables = Tables(Array(Array.uniform_positions(15)), Timer())
    tables.reserve(64)
    tables.set_goal(Problem(tables.array, Goal((Beam(0.0, 20.0),))))
    f = tables.fit
    peak = _gflops(partial(_multiply_add, f), 2 * _CHAINS * STRIDE, 100 * repeats)
    figures = [Figure("peak_gflops", peak)]
    f.work[POINT] = np.random.default_rng(0).normal(size=f.work[POINT].size)
    for name, columns in (("covariance", 4), ("codes", 64)):
        f.count, f.width = _ACTIVE, row_width(columns)
        for kernel, run, products in (
            ("cost", _correlate, _ACTIVE * (_ACTIVE + 1) // 2),
            ("gradient", _pull, _ACTIVE**2),
        ):
            rate = _gflops(partial(run, f), _PRODUCT_FLOPS * products * columns, repeats)
            figures.append(Figure(f"{name}_{kernel}_percent", 100 * rate / peak))
    return figures


def _gflops(run: Callable[[int], None], flops: int, repeats: int) -> float:
    return 1e-9 * flops * repeats / min(timeit.repeat(partial(run, repeats), number=1, repeat=7))


@entry
def _multiply_add(f: Fit, repeats: int) -> None:
    x = f.work[POINT]
    a, b, c = load(x, 0), load(x, STRIDE), load(x, 2 * STRIDE)
    d, e, g = load(x, 3 * STRIDE), load(x, 4 * STRIDE), load(x, 5 * STRIDE)
    rate = x[0]
    for _ in range(repeats):
        a, b, c = a + rate * a, b + rate * b, c + rate * c
        d, e, g = d + rate * d, e + rate * e, g + rate * g
    store(x, 0, a + b + c + d + e + g)


@entry
def _correlate(f: Fit, repeats: int) -> None:
    for _ in range(repeats):
        correlate(f, f.work[POINT])


@entry
def _pull(f: Fit, repeats: int) -> None:
    for _ in range(repeats):
        pull_pattern(f, f.work[POINT], f.work[SLOPE], f.count, 0, f.width)
