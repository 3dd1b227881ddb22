"""Build the kernels' model of an array, and keep it in step with the goal."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.goal import Goal, QuietSector
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.problem import Problem
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.kernels.clock import MAX_WAKE_FDS, Clock, start_clock
from beamctl.optimizer.kernels.descent import MEMORY, WINDOW, WORK_ROWS
from beamctl.optimizer.kernels.lanes import LANES, STRIDE
from beamctl.optimizer.kernels.model import MAX_COLUMNS, PAD, TAPS, Model
from beamctl.optimizer.kernels.scene import set_goal, set_weights
from beamctl.optimizer.kernels.struct import aligned, two_sided

_LAGS_PER_WAVELENGTH = 4  # on an irregular array: twice the Nyquist rate
_KAISER_BETA = 2.34 * TAPS  # Beatty, Nishimura and Pauly (2005), for twofold oversampling
_NO_FDS = np.zeros(0, np.int64)
_NO_BEAMS = np.zeros((0, 3))


def row_width(columns: int) -> int:
    """The doubles in a row of a factor."""
    return STRIDE * -(-columns // LANES)


class Tables:
    def __init__(self, array: Array) -> None:
        self.array = array
        self.model = m = Model()
        self.factor_size = array.elements * row_width(min(array.elements + 1, MAX_COLUMNS))
        self._quiet: tuple[QuietSector, ...] | None = None
        self._columns = 0
        # A shorter solve is not worth starting.
        self.least_solve_s = 1e-4 + 1e-7 * array.elements**2
        m.clock = Clock()
        _set_array(m, array)
        _set_fft(m)
        _allocate(m)
        self.reserve(min(array.elements + 1, MAX_COLUMNS))

    def reserve(self, columns: int) -> None:
        """Make room for a factor, or codes, of this many columns."""
        if columns > self._columns:
            m, width = self.model, row_width(columns)
            m.work = aligned(WORK_ROWS, m.elements * width)
            m.fields = aligned(MAX_TARGETS, width)
            m.spectra = aligned(width // STRIDE, m.fft_points * STRIDE)
            self._columns = columns

    def start(self, budget: Budget) -> None:
        """Start the clock that the kernels' `until_s` counts from."""
        if len(budget.wake_fds) > MAX_WAKE_FDS:
            raise ValueError(f"a budget takes at most {MAX_WAKE_FDS} wake descriptors")
        fds = np.array(budget.wake_fds, np.int64) if budget.wake_fds else _NO_FDS
        start_clock(self.model.clock, budget.repeatable, fds)

    @property
    def elapsed_s(self) -> float:
        clock = self.model.clock
        return (clock.now_s if clock.repeatable else time.monotonic()) - clock.started_s

    def share_s(self, until_s: float, share: float) -> float:
        """The moment at which `share` of the time from now to `until_s` has passed."""
        return share * until_s + (1 - share) * self.elapsed_s

    def restart(self, seed: int) -> None:
        """Clear what one solve passes to the next."""
        m = self.model
        m.seed, m.step_scale = seed, 0.0
        m.members[:] = self.array.usable

    def set_goal(self, goal: Goal) -> None:
        m = self.model
        if goal.quiet != self._quiet:
            empty = Problem(self.array, Goal(quiet=goal.quiet))
            m.weight, m.audible = empty.weights, empty.desired
            set_weights(m)
            self._quiet = goal.quiet
        rows = [(beam.azimuth_deg, beam.width_deg, beam.weight) for beam in goal.beams]
        set_goal(m, np.array(rows, float) if rows else _NO_BEAMS, float(goal.cross_weight))


def _set_array(m: Model, array: Array) -> None:
    positions = array.signed_positions - array.signed_positions.min()
    step = array.lattice_step_wavelengths
    m.elements, m.usable, m.aperture = array.elements, len(array.usable), positions.max()
    m.on_lattice = step is not None
    m.symmetric = step is not None and np.ptp(array.amplitudes) == 0
    m.equal_gains, m.weakness = np.ptp(array.amplitudes) == 0, array.weakness
    m.position, m.gain = positions, array.amplitudes
    m.site = np.rint(positions / step).astype(int) if step else np.argsort(np.argsort(positions))
    m.members = np.array(array.usable, dtype=int)
    m.site_hash = np.random.default_rng(0).integers(2**54, size=m.site.max() + 1)
    m.at_site = np.full(m.site.max() + 1, -1)
    m.at_site[m.site[m.members]] = m.members

    sines = np.sin(np.radians(array.grid_deg))
    m.points, m.sine = sines.size, sines
    m.aliases = len(array.aliases)
    m.alias_shift, m.alias_power = array.aliases.T.copy()
    if step:
        m.max_lag, m.taper = m.site.max(), np.ones(sines.size)
    else:
        step = 1 / _LAGS_PER_WAVELENGTH
        _set_taps(m, positions / step, sines * step)
    m.turn = np.exp(2j * np.pi * step * sines)


def _set_taps(m: Model, positions: NDArray[np.float64], cycles: NDArray[np.float64]) -> None:
    """Kaiser–Bessel taps, good to ten digits. `positions` are in lags, `cycles` in turns a lag."""
    separations = (positions[:, None] - positions).ravel()
    m.first_tap = np.ceil(separations - TAPS / 2).astype(int)
    offsets = (m.first_tap[:, None] + np.arange(TAPS) - separations[:, None]) / (TAPS / 2)
    taps = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - offsets**2, 0))) - 1
    root = np.sqrt(_KAISER_BETA**2 - (np.pi * TAPS * cycles) ** 2)
    response = TAPS * (np.sinh(root) / root - np.sinc(TAPS * cycles))
    m.max_lag = math.ceil(separations.max() + TAPS / 2)
    m.taps, m.taper = taps.ravel() / response.max(), response.max() / response


def _set_fft(m: Model) -> None:
    m.fft_from = m.elements + 1
    if m.on_lattice:
        m.fft_points = points = 1 << (2 * m.max_lag).bit_length()
        m.fft_from = math.ceil(0.8 * math.sqrt(points * math.log2(points)))
        turns = np.arange(-points, points) / points
        m.roots = np.exp(-2j * np.pi * turns)[points:]
        m.spectrum_gain, m.buffer = aligned(2, points * STRIDE)


def _allocate(m: Model) -> None:
    reach = 2 * (m.max_lag + PAD)
    m.moment_real, m.moment_imag = (two_sided(reach, np.float64) for _ in range(2))
    m.goal, m.half_lags, m.lags, m.residual, m.reference_lags, m.sums = (
        two_sided(reach) for _ in range(6)
    )
    m.desired = aligned(m.points)
    m.terms, m.turns = aligned(2, row_width(m.points))
    m.steering = aligned(MAX_TARGETS, m.elements, dtype=complex)
    m.pair_weight = aligned(MAX_TARGETS, MAX_TARGETS)
    m.cross, m.reference_cross = aligned(2, MAX_TARGETS, MAX_TARGETS, dtype=complex)
    m.recent, m.curvature, m.coefficient = aligned(3, max(MEMORY, WINDOW))
    m.multiplier, m.chosen = aligned(m.elements), aligned(m.elements, dtype=int)
    m.rows = aligned(2, max(m.elements, MAX_TARGETS), dtype=complex)
    m.matrix = aligned(m.elements**2, dtype=complex)
