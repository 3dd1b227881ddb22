"""Phase codes for a design, warm-started from the last ones."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from beamctl.model.results import Design
from beamctl.optimizer.codes import set_basis, set_form, set_repeats
from beamctl.optimizer.kernels.codes import COARSE_BITS
from beamctl.optimizer.kernels.factor import row_width
from beamctl.optimizer.kernels.pattern.factor import take_shape
from beamctl.optimizer.kernels.pattern.finish import take_slot
from beamctl.optimizer.kernels.pattern.pool import Pool
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS
from beamctl.optimizer.kernels.pattern.synthesis import Codes, synthesise
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.sequences import orthogonal


class Synthesiser:
    """Designs `length` samples of one resolution, and repeats them to `sent_length`.

    Costs are in the kernels' units.
    """

    def __init__(self, tables: Tables, length: int, phase_bits: int, sent_length: int) -> None:
        self._tables, self.length, self._phase_bits = tables, length, phase_bits
        elements = tables.array.elements
        columns = row_width(max(elements + 1, MAX_COLUMNS)) // 2
        tables.reserve(max(length, columns))
        self._scratch = np.zeros((elements, sent_length), np.uint16)
        self.codes = codes = Codes()
        set_form(codes, tables.array, length, phase_bits)
        set_basis(codes, orthogonal(columns, length))
        if sent_length > length:
            set_repeats(codes, np.random.default_rng(1).random(sent_length))
        codes.fitted = aligned(columns, codes.width)
        codes.source = aligned(elements * row_width(columns))
        codes.turn = aligned(elements, dtype=complex)
        self.wanted_s = cache(self._wanted_s)
        codes.last = aligned(elements, codes.width)
        codes.was_on = aligned(elements, dtype=int)

    def forget(self) -> None:
        """Drop the warm start."""
        self.codes.was_on[:] = 0
        self.codes.step_scale = self.codes.curvature = 0.0

    def turn_by(self, phasors: NDArray[np.complex128]) -> None:
        """Steer the warm start of the next codes."""
        self.codes.turned, self.codes.turn[:] = True, phasors

    def _wanted_s(self, count: int) -> float:
        """The time beyond which the codes gain little."""
        steps = 200 if self._phase_bits <= COARSE_BITS else 60 + count / 2
        fit = self._tables.fit
        if fit.dense:
            pattern_ns = 0.6 * fit.points
        elif fit.on_lattice:  # directly, or by FFT
            pattern_ns = min(count / 2, max(16, 2.5 * fit.fft_points / count))
        else:
            pattern_ns = 1.5 * count
        return steps * 1e-9 * count * self.length * (16 + pattern_ns)

    def cold_cost(self, pool: Pool, slot: int, floor: float, until_s: float) -> float:
        """The cost of codes for one of the pool's masks, started cold."""
        self.codes.was_on[:] = 0
        take_slot(self._tables.fit, pool, slot)
        return synthesise(self._tables.fit, self.codes, until_s, floor, self._scratch)

    def synthesise(self, design: Design, until_s: float) -> tuple[NDArray[np.uint16], float]:
        fit, out = self._tables.fit, np.zeros(self._scratch.shape, np.uint16)
        take_shape(fit, design.mask, design.shape)
        floor = float(design.problem.goal.search_floor)
        return out, synthesise(fit, self.codes, until_s, floor, out)
