"""Choose the number of elements: by the paper's penalty, or as the fewest that meet a limit."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from beamctl.model.results import Design
from beamctl.optimizer.options import Options
from beamctl.optimizer.timer import Timer

#: Designs with a count, in a share of the time left. None once the time is up.
Attempt = Callable[[int, float], Design | None]

_SCAN_UP_TO = 24  # counts up to here are all tried, since the error need not fall steadily
_MISSES = 3  # above that, this many misses in a row end the walk down
_COLLAPSED = 0.25  # of the error of a pattern with no beam at all


def choose(
    solve: Callable[[int, float], Design],
    timer: Timer,
    until_s: float,
    options: Options,
    previous: NDArray[np.int64] | None,
    most: int,
) -> Design:
    """Start from the count of the `previous` mask, and call `solve(count, until_s)` on others."""
    cold = previous is None
    start = options.active if previous is None else min(int(previous.sum()), options.active)
    last = first = solve(start, timer.share_s(until_s, 0.25 if cold else 0.5))
    least_s = 1e-4 + 1e-7 * first.mask.size**2  # a shorter solve is not worth starting

    def attempt(count: int, share: float) -> Design | None:
        nonlocal last
        if last.stop == "interrupted" or until_s - timer.elapsed_s < least_s:
            return None
        last = solve(count, timer.share_s(until_s, share))
        return last

    switch_gain = 0.0 if cold else options.switch_gain
    if options.penalty is not None:
        best = by_penalty(attempt, first, options, most, switch_gain)
    else:
        best = by_error(attempt, first, options, cold, switch_gain)
    return best.but(stop="interrupted") if last.stop == "interrupted" else best


def by_penalty(
    attempt: Attempt, first: Design, options: Options, most: int, switch_gain: float
) -> Design:
    """The lowest `J + ρ·|count − N|`, trying `N`, then one, then the counts near `first`'s."""
    penalty, start = options.penalty or 0.0, int(first.mask.sum())
    best, lowest = first, (first.cost + penalty * abs(start - options.active)) * (1 - switch_gain)
    others = sorted(
        set(range(1, most + 1)) - {start},
        key=lambda count: (count != options.active, count != 1, abs(count - start)),
    )
    for done, count in enumerate(others):
        charge = penalty * abs(count - options.active)
        if charge >= lowest:
            continue
        design = attempt(count, 1 / min(len(others) - done, 12))
        if design is None:
            return best.but(stop="budget")
        if design.cost + charge < lowest:
            best, lowest = design, design.cost + charge
    return best


def by_error(
    attempt: Attempt, first: Design, options: Options, cold: bool, switch_gain: float
) -> Design:
    """The fewest elements whose `J/α²` meets the limit; failing that, the lowest `J/α²`."""
    limit, start = options.max_error or math.inf, int(first.mask.sum())
    designs = {start: first}

    def meets(count: int) -> bool:
        if count not in designs:
            design = attempt(count, 0.25)
            if design is None:
                raise TimeoutError
            designs[count] = design
        return designs[count].relative_error <= limit * (1 - switch_gain if count < start else 1)

    finished = True
    try:
        _walk(meets, start, options.active, cold)
    except TimeoutError:
        finished = False
    met = [count for count in designs if meets(count)]
    best = designs[min(met)] if met else min(designs.values(), key=lambda d: d.relative_error)
    return best if finished else best.but(stop="budget")


def _walk(meets: Callable[[int], bool], start: int, most: int, cold: bool) -> None:
    fewest = next((count for count in range(start, most + 1) if meets(count)), most)
    too_few = 0
    while cold and meets(fewest) and fewest - too_few > 1:
        middle = (fewest + too_few) // 2
        too_few, fewest = (too_few, middle) if meets(middle) else (middle, fewest)
    misses = 0
    for count in range(fewest - 1, 0, -1):
        misses = 0 if meets(count) else misses + 1
        if misses >= _MISSES and (count > _SCAN_UP_TO or not cold):
            break


def count_warnings(design: Design, options: Options) -> tuple[str, ...]:
    count, problem = int(design.mask.sum()), design.problem
    if options.max_error is not None and design.relative_error > options.max_error:
        return (
            f"max_error {options.max_error:g} is not met with up to {options.active} active "
            f"elements: the lowest J/α² found is {design.relative_error:.4g}, with {count}",
        )
    if options.penalty is not None and count < options.active:
        flat_error = float(np.mean(problem.weights * (1 - problem.desired) ** 2))
        if design.relative_error > _COLLAPSED * flat_error:
            return (
                f"the beam has collapsed: penalty {options.penalty:g} leaves {count} of "
                f"{options.active} elements on, since fewer radiate less, which lowers J; "
                "raise the penalty, or use max_error",
            )
    return ()
