"""How near the inner kernels run to the core's arithmetic peak, in double precision."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np

from beamctl.model.array import Array
from beamctl.model.goal import Beam, Goal
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.cost import correlate, pull_pattern
from beamctl.optimizer.kernels.descent import POINT, SLOPE
from beamctl.optimizer.kernels.jit import entry
from beamctl.optimizer.kernels.lanes import STRIDE, load, store
from beamctl.optimizer.kernels.model import Model
from beamctl.optimizer.tables import Tables, row_width
from beamctl_hil.bars import Figure, Trial

_ACTIVE = 10
_CHAINS = 6  # of two vectors each: enough independent multiply-adds to fill the pipelines
_PRODUCT_FLOPS = 8  # one complex multiply-add


def arithmetic(trial: Trial) -> list[Figure]:
    """Ten elements: a covariance has four columns, and codes have one for each sample."""
    repeats = 200 if trial.quick else 20_000
    tables = Tables(Array(Array.uniform_positions(15)))
    tables.reserve(64)
    tables.start(Budget())
    tables.set_goal(Goal((Beam(0.0, 20.0),)))
    m = tables.model
    peak = _gflops(partial(_multiply_add, m), 2 * _CHAINS * STRIDE, 100 * repeats)
    figures = [Figure("peak_gflops", peak)]
    m.work[POINT] = np.random.default_rng(0).normal(size=m.work[POINT].size)
    for name, columns in (("covariance", 4), ("codes", 64)):
        m.count, m.width = _ACTIVE, row_width(columns)
        for kernel, run, products in (
            ("cost", _correlate, _ACTIVE * (_ACTIVE + 1) // 2),
            ("gradient", _pull, _ACTIVE**2),
        ):
            rate = _gflops(partial(run, m), _PRODUCT_FLOPS * products * columns, repeats)
            figures.append(Figure(f"{name}_{kernel}_percent", 100 * rate / peak))
    return figures


def _gflops(run: Callable[[int], None], flops: int, repeats: int) -> float:
    return 1e-9 * flops * repeats / min(timeit.repeat(partial(run, repeats), number=1, repeat=7))


@entry
def _multiply_add(m: Model, repeats: int) -> None:
    x = m.work[POINT]
    a, b, c = load(x, 0), load(x, STRIDE), load(x, 2 * STRIDE)
    d, e, f = load(x, 3 * STRIDE), load(x, 4 * STRIDE), load(x, 5 * STRIDE)
    rate = x[0]
    for _ in range(repeats):
        a, b, c = a + rate * a, b + rate * b, c + rate * c
        d, e, f = d + rate * d, e + rate * e, f + rate * f
    store(x, 0, a + b + c + d + e + f)


@entry
def _correlate(m: Model, repeats: int) -> None:
    for _ in range(repeats):
        correlate(m, m.work[POINT])


@entry
def _pull(m: Model, repeats: int) -> None:
    for _ in range(repeats):
        pull_pattern(m, m.work[POINT], m.work[SLOPE], m.count, 0, m.width)
