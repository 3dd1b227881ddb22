"""The visit to every mask that the method `exact` makes."""

from beamctl.optimizer.kernels.jit import kernel
from beamctl.optimizer.kernels.struct import Ints, Struct


class Tour(Struct):
    """How far the visit of every mask has come."""

    order: Ints  # the usable elements
    choice: Ints  # the next mask, as rising indices into `order`
    visited: int
    best: float
    bound: float  # over the masks visited


@kernel
def next_choice(choice: Ints, count: int, available: int) -> bool:
    """The next combination in lexicographic order; False after the last."""
    for i in range(count - 1, -1, -1):
        if choice[i] < available - count + i:
            choice[i] += 1
            for j in range(i + 1, count):
                choice[j] = choice[j - 1] + 1
            return True
    return False
