"""Phase codes for a design, warm-started from the last ones."""

import numpy as np
from numpy.typing import NDArray

from beamctl.model.advice import LEAST_GAIN_DB, code_warnings, gain_warnings
from beamctl.model.array import code_phasors
from beamctl.model.results import Design, Waveform
from beamctl.optimizer.kernels.descent import POINT
from beamctl.optimizer.kernels.lanes import LANES
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.kernels.synthesis import COARSE_BITS, Codes, synthesise
from beamctl.optimizer.tables import Tables, row_width


class Synthesiser:
    def __init__(self, tables: Tables, length: int, phase_bits: int) -> None:
        self._tables, self._length, self._phase_bits = tables, length, phase_bits
        elements = tables.array.elements
        columns = row_width(elements + 1) // 2
        tables.reserve(max(length, columns))
        self._scratch = np.zeros((elements, length), np.uint16)
        self._codes = codes = Codes()
        codes.length, codes.width, codes.phase_bits = length, row_width(length), phase_bits
        codes.phasors = code_phasors(phase_bits)
        codes.leftover = tables.array.leftover_steps(phase_bits)
        codes.leftover_phasor = np.exp(2j * np.pi / 2**phase_bits * codes.leftover)
        codes.basis, codes.fitted = aligned(2, columns, codes.width)
        codes.basis[:] = _in_lanes(_orthogonal_sequences(columns, length))
        codes.source = aligned(elements * row_width(columns))
        codes.last = aligned(elements, codes.width)
        codes.was_on = aligned(elements, dtype=int)

    def forget(self) -> None:
        """Drop the warm start."""
        self._codes.was_on[:] = 0
        self._codes.step_scale = self._codes.curvature = 0.0

    def wanted_s(self, count: int) -> float:
        """The time beyond which the codes gain little."""
        steps = 200 if self._phase_bits <= COARSE_BITS else 60 + count / 2
        pattern_ns = min(count, 32) / 2 if self._tables.model.on_lattice else 1.5 * count
        return steps * 1e-9 * count * self._length * (16 + pattern_ns)

    def load(self, design: Design) -> None:
        """Put a factor of the design's covariance in the model, as a native solve leaves it."""
        model, array = self._tables.model, design.problem.array
        on = np.flatnonzero(design.mask)
        shaped = design.covariance[np.ix_(on, on)] * (array.elements / array.power)
        if np.count_nonzero(shaped) == on.size:
            factor = np.eye(on.size, dtype=complex)
        else:
            floor = design.problem.goal.search_floor
            values, vectors = np.linalg.eigh((shaped - floor * np.eye(on.size)) / (1 - floor))
            kept = values > 1e-7 * values[-1]
            factor = vectors[:, kept] * np.sqrt(values[kept])
        rows = _in_lanes(factor * array.amplitudes[on, None])
        model.count, model.width = rows.shape
        model.members[:] = [*on, *(m for m in array.usable if not design.mask[m])]
        model.work[POINT, : rows.size] = rows.ravel()

    def cold_cost(self, floor: float, until_s: float) -> float:
        """The cost of codes for the factor in the model, started cold. In the kernels' units."""
        self._codes.was_on[:] = 0
        return synthesise(self._tables.model, self._codes, until_s, floor, self._scratch)

    def synthesise(self, design: Design, until_s: float) -> Waveform:
        """Codes for the factor that is in the model."""
        array = design.problem.array
        out = np.zeros((array.elements, self._length), np.uint16)
        floor = float(design.problem.goal.search_floor)
        cost = synthesise(self._tables.model, self._codes, until_s, floor, out)
        cost *= (array.power / array.elements) ** 2
        on_air = array.on_air(design.mask, out, self._phase_bits)
        gain_db = tuple(array.gain_db(on_air, design.problem.target_deg).tolist())
        warnings = code_warnings(array, design.problem.goal, self._phase_bits)
        if min(gain_db, default=0.0) < LEAST_GAIN_DB:
            warnings += self._losses(design, gain_db)
        return Waveform(out, self._phase_bits, cost, design.mask, array.power, gain_db, warnings)

    def _losses(self, design: Design, gain_db: tuple[float, ...]) -> tuple[str, ...]:
        """The targets that only the codes leave under 0 dB: the design warns of the others."""
        lost = np.where(design.gain_db < LEAST_GAIN_DB, 0.0, gain_db).tolist()
        cause = (
            f"codes of {self._length} samples and {self._phase_bits} bits do not reach the "
            "design's gain; allow more of either, or more time"
        )
        return gain_warnings(design.problem.array, design.problem.goal, design.mask, lost, cause)


def _orthogonal_sequences(count: int, length: int) -> NDArray[np.complex128]:
    """Rows of a DFT, shuffled in time and under common random phases: they look like noise, so
    they have low range sidelobes, yet the first `length` of them are exactly orthogonal."""
    random = np.random.default_rng(0)
    turns = np.outer(np.arange(count), random.permutation(length)) / length + random.random(length)
    turns[length:] += random.random(turns[length:].shape)
    return np.asarray(np.exp(2j * np.pi * turns))


def _in_lanes(matrix: NDArray[np.inexact]) -> NDArray[np.float64]:
    """Each row as `Lanes` values, padded with zeros."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES)))
    blocks = padded.reshape(len(matrix), -1, LANES)
    return np.concatenate([blocks.real, blocks.imag], axis=2).reshape(len(matrix), -1)
