"""Guard bands around every buffer that `aligned` makes, since the kernels check no bounds."""

import math
import pkgutil
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.objectives import OBJECTIVES

# As a double this is NaN, so a stray read spoils the result, as a stray write spoils the band.
POISON = 0xFF
BAND_BYTES = 1024


@contextmanager
def guard_bands():
    """Buffers made inside get a band around each row. All must be whole at the end."""
    buffers = []
    for objective in OBJECTIVES.values():  # One imported later would keep the stand-in for ever.
        pkgutil.resolve_name(objective.searcher)

    def guarded(*shape, dtype=np.float64):
        size = shape[-1] * np.dtype(dtype).itemsize
        raw = np.full((math.prod(shape[:-1]), 2 * BAND_BYTES + -(-size // 64) * 64), POISON, "u1")
        raw[:, BAND_BYTES : BAND_BYTES + size] = 0
        caller = sys._getframe(1)
        buffers.append((raw, size, f"{caller.f_code.co_filename}:{caller.f_lineno}"))
        rows = raw.view(dtype).reshape(*shape[:-1], -1)
        return rows[..., BAND_BYTES // rows.itemsize :][..., : shape[-1]]

    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("beamctl") and vars(module).get("aligned") is aligned:
                patch.setattr(module, "aligned", guarded)
        yield buffers
    for raw, size, made_at in buffers:
        bands = np.hstack([raw[:, :BAND_BYTES], raw[:, BAND_BYTES + size :]])
        assert (bands == POISON).all(), f"a kernel wrote outside the buffer made at {made_at}"
