"""Python's side of `kernels.gain.floor`: plain codes in place of poor ones, with their design."""

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import decibels
from beamctl.optimizer.gain.tables import gains_db, new_design
from beamctl.optimizer.kernels.gain.floor import NEW, SHARED, hold_floor
from beamctl.optimizer.kernels.gain.state import Search
from beamctl.optimizer.probing import ProbeTables
from beamctl.optimizer.searcher import Coded


class Floor:
    """Keeps the codes that went on air last."""

    def __init__(self, search: Search, tables: ProbeTables) -> None:
        self._search, self._tables, self._sent = search, tables, np.zeros((0, 0), np.uint16)

    def hold(self, coded: Coded, designed_length: int) -> Coded:
        """For the codes that the kernels have just made."""
        g, tables, plain = self._search, self._tables, self._tables.new_codes()
        kind, least = hold_floor(g, tables.book, designed_length, self._sent, plain)
        self._sent = coded.codes if kind == NEW else plain
        if kind == NEW:
            return coded
        design, on_air_db = coded.design, gains_db(g)
        mask = np.bincount(g.sent_members[: g.probes.count], minlength=tables.array.elements)
        if not np.array_equal(mask, design.mask):
            if kind == SHARED and g.proportional:
                shape, reached = self._exact_shares(mask), g.plain_score * g.ambition
            else:
                shape = tables.array.on_air(mask, plain, tables.book.phase_bits)[:, : g.sent_length]
                shape, reached = shape / np.linalg.norm(shape, axis=1).max(), least
            design = new_design(g, design.problem, mask, shape, 0.0, reached, "budget")
        return Coded(design, plain, 1 / least, on_air_db)

    def _exact_shares(self, mask: NDArray[np.int64]) -> NDArray[np.complex128]:
        """The shape of time-shared steering. Notes its gains."""
        g, p = self._search, self._search.probes
        steering, asked = (t[..., p.lit_to : p.lit_to + p.targets] for t in (p.steering, p.bound))
        shape = mask[:, None] * np.exp(1j * np.angle(steering)) * np.sqrt(asked / asked.sum())
        powers = np.sum(abs(steering.T.conj() @ shape) ** 2, axis=1)
        g.target_gain_db[: p.targets] = decibels(powers / p.count)
        return np.ascontiguousarray(shape)
