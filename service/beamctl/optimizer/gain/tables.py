"""Build the state of the search for gain on one array, and read designs out of it."""

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.kernels.factor import row_width
from beamctl.optimizer.kernels.gain.beams import BEAM_COLUMNS
from beamctl.optimizer.kernels.gain.screen import STARTS, WEIGHTS
from beamctl.optimizer.kernels.gain.state import SEEN_SLOTS, SLOTS, Search
from beamctl.optimizer.kernels.struct import IntRows, aligned
from beamctl.optimizer.probing import FACTOR_WIDTH, ProbeTables

_SQUEEZES = (0, 0), (1e3, 0), (0, 1e3)  # compact masks: round, of whole rows, of whole columns


def new_search(array: Array, tables: ProbeTables) -> Search:
    """With all that does not depend on the goal or the options."""
    g, p, places = Search(), tables.probes, tables.places
    usable, elements, slots = np.array(array.usable), array.elements, len(SLOTS)
    g.probes, g.planar, g.span = p, array.planar, max(array.spans_wavelengths)
    near = (places + 1j * flat * places.imag + tall * places.real for flat, tall in _SQUEEZES)
    orders = [usable[np.argsort(abs(z[usable]).round(9), kind="stable")] for z in near]
    g.compact, p.order = IntRows(np.array(orders)), orders[0]
    g.opposite = _images(array, places)
    g.element_hash = np.random.default_rng(0).integers(2**52, size=elements)
    g.beams, g.target_gain_db = aligned(MAX_TARGETS, len(BEAM_COLUMNS)), aligned(MAX_TARGETS)
    g.first_probe, g.seen = aligned(MAX_TARGETS + 1, dtype=int), aligned(SEEN_SLOTS, dtype=int)
    g.score, g.key = aligned(slots), aligned(slots, dtype=int)
    g.members, g.factor = (
        aligned(slots, elements, dtype=int),
        aligned(slots, elements * FACTOR_WIDTH),
    )
    g.coded = aligned(elements * FACTOR_WIDTH)
    g.pair_price = aligned(slots, MAX_TARGETS**2, dtype=complex)
    g.screen = aligned(WEIGHTS + MAX_TARGETS, row_width(STARTS))
    g.strength, (g.order, g.sent_members) = aligned(elements), aligned(2, elements, dtype=int)
    return g


def new_design(
    g: Search,
    problem: Problem,
    mask: NDArray[np.int64],
    shape: NDArray[np.complex128],
    spread: float,
    least: float,
    stop: str,
) -> Design:
    """A design whose least gain over weight is `least`, with the kernels' latest figures."""
    array = problem.array
    alpha = least * g.probes.count * array.power / array.elements * array.ideal_amplitude**2
    return Design.from_shape(mask, shape, spread, problem, alpha, 1 / least, stop, gains_db(g))


def gains_db(g: Search) -> tuple[float, ...]:
    return tuple(g.target_gain_db[: g.probes.targets].tolist())


def _images(array: Array, places: NDArray[np.complex128]) -> NDArray[np.int64]:
    """Each element's image through the centre, if every one has an equal there; else −1."""
    order = np.lexsort((places.imag.round(9), places.real.round(9)))
    images = np.empty_like(order)
    images[order] = order[::-1]
    usable = np.isin(np.arange(array.elements), array.usable)
    alike = np.array_equal(array.amplitudes * usable, (array.amplitudes * usable)[images])
    symmetric = alike and not array.directional and np.allclose(places[images], -places, 0, 1e-9)
    return images if symmetric else np.full_like(images, -1)
