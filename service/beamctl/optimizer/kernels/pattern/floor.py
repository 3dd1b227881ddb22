"""The floor under every design: plain ones that take no search, and so no time.

They are time-shared steering, `R = Σ_p s_p a_p a_pᴴ` with shares `s` by the beams' weights, on the
compact mask and on the last mask; and the last design, turned by the beams' mean motion if that
fits better. Each is evaluated before the search, and replaces a result that costs more.
"""

import math

from beamctl.optimizer.kernels.clock import tick
from beamctl.optimizer.kernels.codes import CodeForm, load_turned, write_turned
from beamctl.optimizer.kernels.factor import (
    POINT,
    Levels,
    copy,
    entry_at,
    phase_turns,
    put,
    row_width,
)
from beamctl.optimizer.kernels.jit import entry, inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, load, store, zero
from beamctl.optimizer.kernels.pattern.cost import evaluate, nominal_s
from beamctl.optimizer.kernels.pattern.factor import write_gains
from beamctl.optimizer.kernels.pattern.pool import Pool, handicap
from beamctl.optimizer.kernels.pattern.scene import steer
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats

COMPACT, SHARED, STEERED, LATEST = FLOOR_SLOTS = range(4)


@kernel
def lay_floor(f: Fit, pool: Pool) -> None:
    """Evaluate the plain designs for a new goal."""
    floor, x = pool.floor, f.work[POINT]
    floor.cost[COMPACT] = floor.cost[SHARED] = floor.cost[STEERED] = math.inf
    floor.turned = False
    if f.beams:
        _time_share(f, pool, COMPACT, COMPACT)
    if floor.has_latest:
        if f.beams and not floor.fixed:
            _time_share(f, pool, LATEST, SHARED)
        recall_floor(f, pool, LATEST)
        _try(f, pool, STEERED)
        across, up = f.centre_u - floor.centre_u, f.centre_v - floor.centre_v
        for element in range(f.elements):
            floor.turn[element] = steer(f, element, across, up)
        if across or up:
            turn_rows(f, pool, x)
            floor.turned = _try(f, pool, STEERED)


@kernel
def turn_rows(f: Fit, pool: Pool, x: Floats) -> None:
    for i in range(f.count):
        for at in range(i * f.width, (i + 1) * f.width, STRIDE):
            store(x, at, pool.floor.turn[f.members[i]] * load(x, at))


@inline
def _aim(f: Fit, beam: int, element: int) -> complex:
    """The phase that points an element at a beam."""
    value = f.steering[beam][element] + 1e-30
    return complex(value * (1 / math.sqrt(value.real**2 + value.imag**2)))


@kernel
def _time_share(f: Fit, pool: Pool, mask_slot: int, slot: int) -> None:
    x = f.work[POINT]
    _take_members(f, pool, mask_slot)
    f.width = row_width(f.beams)
    for i in range(f.count):
        store(x, (i + 1) * f.width - STRIDE, zero())
        for p in range(f.beams):
            scale = f.gain[f.members[i]] * math.sqrt(f.share[p])
            put(x, entry_at(f, i, p), scale * _aim(f, p, f.members[i]))
    _try(f, pool, slot)


@kernel
def _try(f: Fit, pool: Pool, slot: int) -> bool:
    tick(f.clock, 0.5 * nominal_s(f))
    better = bool(evaluate(f, f.work[POINT]) < pool.floor.cost[slot])
    if better:
        remember_floor(f, pool, slot)
    return better


@inline
def _take_members(f: Fit, pool: Pool, slot: int) -> None:
    f.count = pool.count
    for i in range(f.usable):
        f.members[i] = pool.floor.members[slot][i]


@kernel
def recall_floor(f: Fit, pool: Pool, slot: int) -> None:
    _take_members(f, pool, slot)
    f.width = pool.floor.width[slot]
    copy(f, pool.floor.factor[slot], f.work[POINT])


@kernel
def remember_floor(f: Fit, pool: Pool, slot: int) -> None:
    floor = pool.floor
    for i in range(f.usable):
        floor.members[slot][i] = f.members[i]
    copy(f, f.work[POINT], floor.factor[slot])
    floor.width[slot], floor.cost[slot], floor.handicap[slot] = f.width, f.cost, handicap(f, pool)


@kernel
def hold_floor(f: Fit, pool: Pool) -> bool:
    """Replace the factor just evaluated by the best plain design, if that is better."""
    floor, best, lowest = pool.floor, -1, f.cost * handicap(f, pool) * (1 - 1e-9)
    for slot in range(LATEST):
        if floor.cost[slot] * floor.handicap[slot] < lowest:
            best, lowest = slot, floor.cost[slot] * floor.handicap[slot]
    if best >= 0:
        recall_floor(f, pool, best)
        evaluate(f, f.work[POINT])
    return best >= 0


@entry
def hold_codes_floor(
    f: Fit, pool: Pool, codes: CodeForm, cost: float, last: Levels, out: Levels
) -> tuple[int, float]:
    """If the codes of a plain design cost less than `cost`, write them to the zeroed `out`, and
    their gains. `last` are the last design's codes. Returns the slot, or −1, and the cost."""
    floor, best = pool.floor, -1
    lowest = cost * floor.handicap[LATEST]
    moved = floor.turn[0] != floor.turn[f.elements - 1]
    # The last codes are tried as they are, and then turned.
    for kind in range(STEERED + 1 + moved if floor.designed_length else STEERED):
        slot = min(kind, STEERED)
        # Time-shared codes cost what their covariance does, but for rounding.
        if slot == STEERED or floor.cost[slot] * floor.handicap[slot] < lowest:
            ranked = _plain_codes(f, pool, codes, kind, last, out, False) * floor.handicap[slot]
            if ranked < lowest:
                best, cost, lowest = kind, f.cost, ranked
    if best >= 0:
        _plain_codes(f, pool, codes, best, last, out, True)
        write_gains(f, 0.0)
    return min(best, STEERED), cost


@kernel
def _plain_codes(
    f: Fit, pool: Pool, codes: CodeForm, kind: int, last: Levels, out: Levels, write: bool
) -> float:
    """Evaluate the codes of a plain design."""
    slot = min(kind, STEERED)
    _take_members(f, pool, slot)
    length = pool.floor.designed_length if slot == STEERED and not write else codes.length
    f.width = row_width(length)
    for i in range(f.count):
        element = f.members[i]
        if slot == STEERED:
            turns = phase_turns(pool.floor.turn[element]) if kind > STEERED else 0.0
            steps = int(turns * (1 << codes.phase_bits) + 0.5)
            load_turned(f, codes, i, f.gain[element], last, length, steps)
            if write:
                write_turned(codes, element, last, steps, out)
        else:
            _take_turns(f, codes, i, out, write)
    tick(f.clock, nominal_s(f))
    return evaluate(f, f.work[POINT])


@inline
def _take_turns(f: Fit, codes: CodeForm, row: int, out: Levels, write: bool) -> None:
    """A row of time-shared steering: each beam has a run of samples, by its share."""
    x, element, levels = f.work[POINT], f.members[row], 1 << codes.phase_bits
    response = f.gain[element] / math.sqrt(codes.length) * codes.leftover_phasor[element]
    beam, covered, code = -1, 0.0, 0
    store(x, (row + 1) * f.width - STRIDE, zero())
    for sample in range(codes.length):
        while beam < f.beams - 1 and covered <= sample + 0.5:
            beam += 1
            covered += f.share[beam] * codes.length
            steps = phase_turns(_aim(f, beam, element)) * levels - codes.leftover[element]
            code = int(steps + 0.5) & levels - 1
        put(x, entry_at(f, row, sample), response * codes.phasors[code])
        if write:
            out[element, sample] = code
