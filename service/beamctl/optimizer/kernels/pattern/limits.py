"""Hold the codes of `pattern` to their limits: the probes' loss, with `J` as its own part."""

import math

from beamctl.optimizer.kernels.clock import LEAST_CODES_S, finish_by, tick
from beamctl.optimizer.kernels.factor import POINT, SLOPE, SPARE, Levels, copy
from beamctl.optimizer.kernels.jit import entry, inline, replaces
from beamctl.optimizer.kernels.lanes import STRIDE, load, store
from beamctl.optimizer.kernels.pattern.cost import evaluate, nominal_s, pull
from beamctl.optimizer.kernels.pattern.factor import write_gains
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.pattern.synthesis import set_reference
from beamctl.optimizer.kernels.probing.polish import add_own_slope, measure, own_loss, polish
from beamctl.optimizer.kernels.probing.probes import Probes
from beamctl.optimizer.kernels.probing.rounding import (
    CodeBook,
    carry_over,
    keep_phase,
    quantise,
    recall_pulses,
    rounding_s,
    save,
)
from beamctl.optimizer.kernels.struct import Floats

_TOLERANCE = 3e-3
_PREFERENCE = 0.3  # for the last codes over new ones, which keeps the pulses steady


class FitProbes(Probes):
    """Probes with no beams of their own. `J` is in units of that of the codes with no limit."""

    fit: Fit
    unit: float


@inline
def _scale_rows(p: FitProbes, source: Floats, out: Floats, exponent: float, keep: float) -> None:
    """`out = keep · out + gain^exponent · source`: the fit's rows include the elements' gains."""
    for i in range(p.count):
        scale = p.fit.gain[p.members[i]] ** exponent / (p.unit if keep else 1.0)
        for at in range(i * p.width, (i + 1) * p.width, STRIDE):
            store(out, at, keep * load(out, at) + scale * load(source, at))


@replaces(own_loss, FitProbes)
def _fit_cost(p: FitProbes, x: Floats) -> float:
    _scale_rows(p, x, p.fit.work[POINT], 1.0, 0.0)
    tick(p.clock, nominal_s(p.fit))
    return evaluate(p.fit, p.fit.work[POINT]) / p.unit


@replaces(add_own_slope, FitProbes)
def _add_fit_slope(p: FitProbes, slope: Floats) -> None:
    pull(p.fit, p.fit.work[POINT], p.fit.work[SLOPE], p.count)
    _scale_rows(p, p.fit.work[SLOPE], slope, 1.0, 1.0)


@entry
def hold_limits(p: FitProbes, c: CodeBook, until_s: float, floor: float, out: Levels) -> float:
    """Replace the codes just made, in the fit and in `out`, by ones that keep the limits. Returns
    their cost."""
    f, x, fresh = p.fit, p.work[POINT], p.work[SPARE]
    p.count, p.width, p.length, p.most_sidelobe = f.count, c.width, c.length, c.most_sidelobe
    p.unit = f.cost + 1e-4 * f.alpha**2 + 1e-30
    for i in range(p.count):
        p.members[i] = f.members[i]
    _scale_rows(p, f.work[POINT], x, -1.0, 0.0)
    if floor > 0 and p.lit_from:  # the floor cannot be kept in a sector: just move little
        p.unit = math.inf
    elif floor > 0:  # J alone would trade the floor away, so stay near these codes
        evaluate(f, f.work[POINT])
        set_reference(f, 1.0, 0.0)
    finish_by(p.clock, until_s, LEAST_CODES_S)
    end_s = p.clock.deadline_s
    p.clock.deadline_s -= rounding_s(p) + 2 * nominal_s(f)
    recall_pulses(p, c)
    measure(p, x)
    merit = p.merit
    copy(p, x, fresh)
    if carry_over(p, c, x):
        measure(p, x)
        if p.merit < merit - _PREFERENCE:
            copy(p, fresh, x)
    polish(p, 40, 60, _TOLERANCE, -math.inf)
    keep_phase(p, c, x)
    save(p, c, x)
    p.clock.deadline_s = end_s
    quantise(p, c, out, False)
    if floor > 0:
        set_reference(f, 0.0, floor)
    own_loss(p, x)
    write_gains(f, 0.0)
    f.has_reference = False
    return f.cost
