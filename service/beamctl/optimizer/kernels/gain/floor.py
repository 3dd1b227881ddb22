"""The floor under the codes of `gain`: plain ones, which take no search and no polish.

They are the last codes, turned by the targets' mean motion, and time-shared steering on the compact
mask. Either replaces new codes that lift the beams less.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.codes import CodeForm, load_turned, round_row, write_turned
from beamctl.optimizer.kernels.factor import POINT, Levels, entry_at, get, put, row_width
from beamctl.optimizer.kernels.gain.beams import write_figures
from beamctl.optimizer.kernels.gain.starts import mean_sines
from beamctl.optimizer.kernels.gain.state import ON_AIR, Search
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, store, zero
from beamctl.optimizer.kernels.probing.probes import Probes, illuminate, product_s, square
from beamctl.optimizer.kernels.struct import Floats

NEW, STEERED, SHARED = range(3)
_TIE = 1.002


@entry
def hold_floor(
    g: Search, c: CodeForm, designed_length: int, last: Levels, out: Levels
) -> tuple[int, float]:
    """Judge the codes just made. If plain ones are better, write them to the zeroed `out`.
    Returns which won, and then as `write_figures`. `c` is the form with every sample designed."""
    p, kind = g.probes, NEW
    highest = _TIE * _lift(p)
    steered = _steer(g, c, g.sent_length, last, out, False) if g.sent_length else 0.0
    if steered > highest:
        kind, highest = STEERED, steered
    if g.plain_score > highest and c.length >= p.targets:
        kind = SHARED if _share(g, c, out) > highest else kind
        for i in range(p.count if kind != SHARED else 0):
            for sample in range(c.length):
                out[p.members[i], sample] = 0
    if kind == STEERED:
        _steer(g, c, c.length, last, out, True)
    else:
        g.sent_length = c.length if kind == SHARED else designed_length
    for i in range(p.count):
        g.sent_members[i] = g.members[ON_AIR][i] if kind == NEW else p.members[i]
    mean = mean_sines(p)
    g.sent_u, g.sent_v = mean.real, mean.imag
    if kind == NEW:
        return kind, 0.0
    illuminate(p, p.work[POINT], p.lit_to, p.lit_to + p.targets)
    return kind, write_figures(g, 0.0)


@inline
def _lift(p: Probes) -> float:
    lift = math.inf
    for k in range(p.lit_from, p.lit_to):
        lift = min(lift, p.gain[k] / p.bound[k])
    return lift


@kernel
def _measure(p: Probes) -> float:
    illuminate(p, p.work[POINT], p.lit_from, p.lit_to)
    tick(p.clock, product_s(p, p.count, p.lit_to - p.lit_from + 2))
    return _lift(p)


@kernel
def _steer(g: Search, c: CodeForm, length: int, last: Levels, out: Levels, write: bool) -> float:
    """The lift of the last codes' first `length` samples, turned in whole steps."""
    p, levels = g.probes, 1 << c.phase_bits
    moved, p.width = mean_sines(p) - complex(g.sent_u, g.sent_v), row_width(length)
    for i in range(p.count):
        p.members[i] = element = g.sent_members[i]
        turns = p.x[p.column[element]] * moved.real + p.y[p.row[element]] * moved.imag
        steps = math.floor(turns * levels + 0.5)
        load_turned(p, c, i, 1.0, last, length, steps)
        if write:
            write_turned(c, element, last, steps, out)
    return _measure(p)


@kernel
def _share(g: Search, c: CodeForm, out: Levels) -> float:
    """The lift of time-shared steering on the compact mask."""
    p = g.probes
    p.width = c.width
    for i in range(p.count):
        p.members[i] = g.compact[0][i]
    take_turns(p, c, p.work[POINT])
    for i in range(p.count):
        round_row(p, c, i, p.members[i], 1 / math.sqrt(c.length), False, out)
    tick(p.clock, 1e-8 * p.count * c.length)
    return _measure(p)


@kernel
def take_turns(p: Probes, c: CodeForm, x: Floats) -> None:
    """Time-shared steering: each target in turn gets samples by its demand."""
    asked = 0.0
    for k in range(p.lit_to, p.lit_to + p.targets):
        asked += p.bound[k]
    for i in range(p.count):
        start, given = 0, 0.0
        store(x, (i + 1) * p.width - STRIDE, zero())
        for k in range(p.lit_to, p.lit_to + p.targets):
            given += p.bound[k]
            stop, aim = int(given / asked * c.length + 0.5), p.steering[p.members[i]][k] + 1e-30
            aim *= 1 / math.sqrt(square(aim) * c.length)
            for sample in range(start, stop):
                put(x, entry_at(p, i, sample), aim * get(c.basis[0], entry_at(p, 0, sample)))
            start = stop
    tick(p.clock, 2e-9 * p.count * c.length)
