"""A limit on the range sidelobes of the pulse toward each target.

The pulse `y` is the codes' field at the target, and its autocorrelation is
`r_τ = Σ_l y_{l+τ} conj(y_l)`. Each `|r_τ| / r_0 ≤ limit` is one more constraint of the loss, with a
highest price: a limit out of reach costs little gain. Four targets share the lanes.
"""

import math

from beamctl.model.on_air import FAINT_GAIN
from beamctl.optimizer.kernels.factor import entry_at, get, put
from beamctl.optimizer.kernels.jit import inline, kernel
from beamctl.optimizer.kernels.lanes import LANES, STRIDE, conj, load, store, zero
from beamctl.optimizer.kernels.probing.loss import charge, hinge
from beamctl.optimizer.kernels.probing.probes import Probes, square
from beamctl.optimizer.kernels.struct import Floats

PULSE_ROWS = 3
_SOFTER = 0.25  # there are many lags, so each has this share of the other limits' firmness


@inline
def pulses_s(p: Probes) -> float:
    """About how long `weigh_pulses` takes."""
    return 1e-9 * -(-p.targets // LANES) * p.length * (60 + 1.2 * p.length)


@kernel
def weigh_pulses(p: Probes) -> float:
    """The limit's part of the loss. Adds a quarter of its gradient to the targets' drives."""
    pulse, lags, gradient = p.pulses[0], p.pulses[1], p.pulses[2]
    loss, size = 0.0, p.length * STRIDE
    for first in range(0, p.targets, LANES):
        lanes = min(LANES, p.targets - first)
        for sample in range(p.length):
            at = entry_at(p, 0, sample)
            for lane in range(lanes):
                put(pulse, sample * STRIDE + lane, get(p.fields[p.lit_to + first + lane], at))
        for shift in range(0, size, STRIDE):
            even = odd = zero()
            for at in range(0, size - shift, 2 * STRIDE):  # the pulse is followed by a zero
                even += load(pulse, at + shift) * conj(load(pulse, at))
                odd += load(pulse, at + shift + STRIDE) * conj(load(pulse, at + STRIDE))
            store(lags, shift, even + odd)
            store(gradient, shift, zero())
        for lane in range(lanes):
            loss += _price_lags(p, first + lane, lags, lane)
        for shift in range(0, size, STRIDE):
            if _is_priced(lags, shift, lanes):
                slope = load(lags, shift)
                for at in range(0, size - shift, STRIDE):
                    later = at + shift
                    store(gradient, later, load(gradient, later) + slope * load(pulse, at))
                    store(gradient, at, load(gradient, at) + conj(slope) * load(pulse, later))
        for sample in range(p.length):
            at = entry_at(p, 0, sample)
            for lane in range(lanes):
                drive = p.drive[first + lane]
                put(drive, at, get(drive, at) + 0.25 * get(gradient, sample * STRIDE + lane))
    return loss


@inline
def _is_priced(lags: Floats, at: int, lanes: int) -> bool:
    priced = False
    for lane in range(lanes):
        priced = priced or get(lags, at + lane) != 0
    return priced


@kernel
def _price_lags(p: Probes, target: int, lags: Floats, lane: int) -> float:
    """Replace one target's `r_τ` by the loss's gradient in it."""
    peak, loss, at_peak = lags[lane] + 1e-30, 0.0, 0.0
    limit = p.most_sidelobe if p.gain[p.lit_to + target] > FAINT_GAIN else 2.0
    prices, following = p.lag_price[target], p.next_lag_price[target]
    for lag in range(1, p.length):
        value = get(lags, lag * STRIDE + lane)
        size = math.sqrt(square(value)) + 1e-300
        excess = size / peak - limit
        part, price = hinge(prices[lag], excess, _SOFTER * p.firmness, p.dearest_lag)
        charge(p, excess, price, p.dearest_lag)
        loss, following[lag] = loss + part, price
        at_peak -= price * size / peak**2
        put(lags, lag * STRIDE + lane, price / (size * peak) * value)
    put(lags, lane, complex(at_peak, 0.0))
    return loss
