"""Phase codes for a design, warm-started from the last ones."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import code_phasors
from beamctl.model.results import Design
from beamctl.optimizer.kernels.factor import row_width
from beamctl.optimizer.kernels.pattern.factor import take_shape
from beamctl.optimizer.kernels.pattern.finish import take_slot
from beamctl.optimizer.kernels.pattern.pool import Pool
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS
from beamctl.optimizer.kernels.pattern.synthesis import COARSE_BITS, Codes, synthesise
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.sequences import in_lanes, orthogonal


class Synthesiser:
    """Makes codes of one length and resolution. Costs are in the kernels' units."""

    def __init__(self, tables: Tables, length: int, phase_bits: int) -> None:
        self._tables, self._length, self._phase_bits = tables, length, phase_bits
        elements = tables.array.elements
        columns = row_width(max(elements + 1, MAX_COLUMNS)) // 2
        tables.reserve(max(length, columns))
        self._scratch = np.zeros((elements, length), np.uint16)
        self.codes = codes = Codes()
        codes.length, codes.width, codes.phase_bits = length, row_width(length), phase_bits
        codes.phasors = code_phasors(phase_bits)
        codes.leftover = tables.array.leftover_steps(phase_bits)
        codes.leftover_phasor = np.exp(2j * np.pi / 2**phase_bits * codes.leftover)
        codes.basis, codes.fitted = aligned(2, columns, codes.width)
        codes.basis[:] = in_lanes(orthogonal(columns, length))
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
        return steps * 1e-9 * count * self._length * (16 + pattern_ns)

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
