"""A change of variables that takes the stiffness out of the cross terms.

With the fields `F_p = a_pᴴ V`, a cross term `F_p · conj(F_q)` changes fastest along
`g = a_p F_q + a_q F_p`. There `J` curves `κ` times more than the pattern makes it curve anywhere,
and `κ` grows with the array: about 8 at 15 elements, and 70 at 128. So the descent runs on `z`,
with `dV = H dz` and `H = I − Σ (1 − 1/√(1 + κ)) g gᵀ / |g|²`, summed over the pairs.

The `g` are only nearly orthogonal. Gershgorin's bounds in place of `|g|²` keep `H` positive.
"""

import math

from beamctl.optimizer.kernels.factor import dot
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import STRIDE, conj, load, total, zero
from beamctl.optimizer.kernels.pattern.cost import add_to_targets, inner, take_fields
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Floats

_STIFFNESS = 1.7  # κ, over the pair's weight times the array's resolution cells; measured
_LEAST_STIFFNESS = 3.0  # under it, the steps that are saved do not pay for `soften`
_MOST_STIFFNESS = 1000.0  # over it, the change of `H` from step to step misleads L-BFGS


@kernel
def begin_softening(f: Fit, freedom: float) -> bool:
    """For the mask in `f`, whose constraints leave the share `freedom` of `|g|²`. False if it
    would not pay."""
    heaviest = 0.0
    for p in range(f.targets):
        f.overlap[p] = 0
        for q in range(p):
            heaviest = max(heaviest, f.pair_weight[p][q])
    f.freedom = freedom
    if not _LEAST_STIFFNESS <= _stiffness(f, heaviest) <= _MOST_STIFFNESS:
        return False
    for p in range(f.targets):
        for q in range(p + 1):
            product = 0j
            for i in range(f.count):
                product += f.steering[p][f.members[i]] * f.steering[q][f.members[i]].conjugate()
            size = math.sqrt(inner(product, product))
            f.overlap[p] += size
            f.overlap[q] += size if q < p else 0.0
    return True


@inline
def _stiffness(f: Fit, weight: float) -> float:
    return _STIFFNESS * f.freedom * f.cells * weight


@kernel
def fit_softening(f: Fit) -> None:
    """Make `H` that of the factor just evaluated."""
    length, overlap = f.field_length, f.field_overlap
    for p in range(f.targets):
        length[p] = overlap[p] = math.sqrt(dot(f.fields[p], f.fields[p], 0, f.width) + 1e-30)
        for q in range(p):
            value = f.cross[p][q] + f.reference_cross[p][q] if f.has_reference else f.cross[p][q]
            size = math.sqrt(inner(value, value))
            overlap[p] += size / length[q]
            overlap[q] += size / length[p]
    for p in range(f.targets):
        for q in range(p):
            square = f.overlap[p] * overlap[q] * length[q] + f.overlap[q] * overlap[p] * length[p]
            share = 1 - 1 / math.sqrt(1 + _stiffness(f, f.pair_weight[p][q]))
            f.relief[p][q] = share / (f.freedom * square + 1e-30)


@kernel
def soften(f: Fit, v: Floats) -> None:
    """Multiply `v`, which is laid out as the factor, by `H`."""
    moved, fields = f.moved_fields, f.fields
    take_fields(f, v, moved)
    for p in range(f.targets):
        for q in range(p):
            change = zero()
            for b in range(0, f.width, STRIDE):
                change += load(moved[p], b) * conj(load(fields[q], b))
                change += load(fields[p], b) * conj(load(moved[q], b))
            value = total(-f.relief[p][q] * change)
            f.undone[p][q], f.undone[q][p] = value, value.conjugate()
    add_to_targets(f, f.undone, v, f.count, 0, f.width)


@inline
def softening_s(f: Fit) -> float:
    """About what it adds to a step."""
    return 1e-9 * (60 + f.width / STRIDE * (3.0 * f.targets + 2) * (f.count + f.targets))
