"""The pattern's part of the cost through the steering matrix, for an array with no lags.

    P_k = ‖a_kᴴ V‖²      Γ = Σ_k e_k a_k a_kᴴ + d·I      e_k = w_k (P_k − α φ_k) / K

where `d = −(∂α/∂tr R) Σ e_k φ_k`. Lanes run over the grid, and columns are taken four at a time.
"""

from beamctl.optimizer.kernels.factor import get, put, row_width
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, conj, load, real, store, total, zero
from beamctl.optimizer.kernels.pattern.state import Fit
from beamctl.optimizer.kernels.struct import Complexes, Floats


@inline
def _size(f: Fit) -> int:
    return row_width(f.points)


@kernel
def _fields(f: Fit, x: Floats, b: int) -> None:
    """`a_kᴴ V` for the four columns that start at `b` in a row."""
    out, width, count, members, responses = f.block_fields, f.width, f.count, f.members, f.responses
    for at in range(0, _size(f), STRIDE):
        one = two = three = four = zero()
        for i in range(count):
            a, row = load(responses[members[i]], at), i * width + b
            one += get(x, row) * a
            two += get(x, row + 1) * a
            three += get(x, row + 2) * a
            four += get(x, row + 3) * a
        store(out[0], at, one)
        store(out[1], at, two)
        store(out[2], at, three)
        store(out[3], at, four)


@kernel
def add_block(f: Fit, x: Floats, b: int, sign: float) -> None:
    """Add the pattern of four columns to `f.pattern`, or take it away."""
    _fields(f, x, b)
    for at in range(0, _size(f), STRIDE):
        power = zero()
        for c in range(LANES):
            power += load(f.block_fields[c], at) * conj(load(f.block_fields[c], at))
        store(f.pattern, at, load(f.pattern, at) + sign * real(power))


@kernel
def radiate(f: Fit, x: Floats) -> None:
    for at in range(0, _size(f), STRIDE):
        store(f.pattern, at, zero())
    for b in range(0, f.width, STRIDE):
        add_block(f, x, b, 1.0)


@kernel
def score_points(f: Fit) -> float:
    """The pattern's part of `J`. Sets `α`, the errors and `d`."""
    taken = 1.0 if f.has_reference else 0.0
    f.alpha = alpha = f.tied_height * (f.power - taken * f.reference_power)
    cost = overlap = 0.0
    for k in range(f.points):
        at = k // LANES * STRIDE + k % LANES
        miss = f.pattern[at] - taken * f.reference_pattern[at] - alpha * f.desired[k]
        f.errors[at] = error = f.weight[k] * miss / f.points
        cost += error * miss
        overlap += error * f.desired[k]
    f.diagonal = -f.tied_height * overlap
    return cost


@kernel
def set_reference_pattern(f: Fit, share: float, floor: float) -> None:
    """`share` times the pattern just evaluated, plus that of `floor · I`."""
    f.reference_power = share * f.power
    for at in range(0, _size(f), STRIDE):
        store(f.reference_pattern, at, share * load(f.pattern, at))
    for i in range(f.count):
        a, power = f.responses[f.members[i]], floor * f.gain[f.members[i]] ** 2
        f.reference_power += power
        for at in range(0, _size(f), STRIDE):
            own = power * real(load(a, at) * conj(load(a, at)))
            store(f.reference_pattern, at, load(f.reference_pattern, at) + own)


@kernel
def pull_points(f: Fit, x: Floats, out: Floats, rows: int, start: int, stop: int) -> None:
    """`Γ V`, for each row's doubles `start:stop`."""
    fields, size = f.block_fields, _size(f)
    for b in range(start, stop, STRIDE):
        _fields(f, x, b)
        for c in range(LANES):
            for at in range(0, size, STRIDE):
                store(fields[c], at, load(f.errors, at) * load(fields[c], at))
        for i in range(rows):
            one = two = three = four = zero()
            response, row = f.responses[f.members[i]], i * f.width + b
            for at in range(0, size, STRIDE):
                a = conj(load(response, at))
                one += a * load(fields[0], at)
                two += a * load(fields[1], at)
                three += a * load(fields[2], at)
                four += a * load(fields[3], at)
            put(out, row, total(one))
            put(out, row + 1, total(two))
            put(out, row + 2, total(three))
            put(out, row + 3, total(four))
            if i < f.count:
                store(out, row, load(out, row) + f.diagonal * load(x, row))


@kernel
def points_row(f: Fit, element: int, out: Complexes) -> None:
    """`Γ` between `element` and each element that is on."""
    weighted = f.block_fields[0]
    for at in range(0, _size(f), STRIDE):
        store(weighted, at, load(f.errors, at) * conj(load(f.responses[element], at)))
    for j in range(f.count):
        value, response = zero(), f.responses[f.members[j]]
        for at in range(0, _size(f), STRIDE):
            value += load(weighted, at) * load(response, at)
        out[j] = total(value) + (f.diagonal if f.members[j] == element else 0.0)
