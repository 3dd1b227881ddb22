"""Hold the codes of `pattern` to quiet sectors' `max_db` and to `range_sidelobe_db`."""

import numpy as np
from numpy.typing import NDArray

from beamctl.model.directions import sines
from beamctl.model.goal import Goal
from beamctl.optimizer.kernels.pattern.limits import FitProbes, hold_limits
from beamctl.optimizer.options import Options
from beamctl.optimizer.pattern.tables import Tables
from beamctl.optimizer.probing import ProbeTables


def has_limits(goal: Goal, options: Options) -> bool:
    shaped = options.range_sidelobe_db is not None and options.length > 1 and bool(goal.beams)
    return shaped or bool(goal.promises)


class Limiter:
    """Reshapes codes that were made with no limit, warm-started from its last ones."""

    def __init__(self, tables: Tables) -> None:
        self._probes, self._fit = FitProbes(), tables.fit
        self._probes.fit = tables.fit
        self.tables = ProbeTables(tables.array, tables.timer, self._probes)

    def hold(
        self, goal: Goal, options: Options, until_s: float, codes: NDArray[np.uint16]
    ) -> float:
        """Change the codes just made, in place. Returns their cost in the kernels' units."""
        p, tables, beams = self._probes, self.tables, goal.beams
        tables.configure(options, self._fit.count)
        tables.set_quiet(goal.promises)
        p.lit_to, p.targets = first, count = p.lit_from, len(beams)
        angles = np.array([(beam.azimuth_deg, beam.elevation_deg) for beam in beams]).reshape(-1, 2)
        p.u[first : first + count], p.v[first : first + count] = sines(*angles.T)
        tables.steer(first, first + count)
        return hold_limits(p, tables.book, until_s, float(goal.search_floor), codes)
