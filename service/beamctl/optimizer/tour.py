"""Run long kernels in slices, so that Python gets control for progress and Ctrl-C."""

from collections.abc import Callable

from beamctl.optimizer.kernels.tour import Tour
from beamctl.optimizer.timer import Timer

_SLICE_S = 0.2
_LEAST_TRIES, _TRIES_PER_S = 100, 1e4


def warm_patience(patience: int, budget_s: float) -> int:
    """The fruitless tries after which a warm search gives up: more on a long budget.

    It started near the best, so the design is worth more now than a little better later. The
    search in idle time has the full `patience`.
    """
    return int(min(patience, max(_LEAST_TRIES, _TRIES_PER_S * budget_s)))


def search_in_slices(
    search: Callable[[bool, float, int], bool],
    patience: int,
    timer: Timer,
    new_goal: bool,
    until_s: float,
) -> bool:
    """Call `search(new_goal, until_s, patience)` until it stops improving (True), or time is up."""
    if until_s < 2 * _SLICE_S:
        return search(new_goal, until_s, patience)
    while True:
        slice_s = min(timer.elapsed_s + _SLICE_S * (5 if new_goal else 1), until_s)
        if search(new_goal, slice_s, patience):
            return True
        if slice_s == until_s or timer.clock.woken:
            return False
        new_goal = False


def visit_masks(
    visit: Callable[[float], bool],
    tour: Tour,
    timer: Timer,
    until_s: float,
    report: Callable[[], object],
) -> str:
    """Call `visit(until_s)` until the tour is complete. Returns why it stopped."""
    slice_s = _SLICE_S
    try:
        while True:
            end_s, visited = min(timer.elapsed_s + slice_s, until_s), tour.visited
            done = visit(end_s)
            report()
            if done:
                return "proved"
            if end_s == until_s or timer.clock.woken:
                return "interrupted" if timer.clock.woken else "budget"
            # A mask that is cut short starts again, so the slice must grow to hold it.
            slice_s = 2 * slice_s if tour.visited == visited else _SLICE_S
    except KeyboardInterrupt:
        return "interrupted"
