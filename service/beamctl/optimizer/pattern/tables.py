"""Build the kernels' tables of an array, and keep it in step with the goal."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.directions import sines
from beamctl.model.goal import Goal, QuietSector
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.problem import Problem
from beamctl.optimizer.kernels.factor import MEMORY, WORK_ROWS, row_width
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.pattern.descent import WINDOW
from beamctl.optimizer.kernels.pattern.scene import set_goal, set_weights
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS, PAD, TAPS, Fit
from beamctl.optimizer.kernels.struct import aligned, two_sided
from beamctl.optimizer.timer import Timer

_LAGS_PER_WAVELENGTH = 4  # on an irregular array: twice the Nyquist rate
_KAISER_BETA = 2.34 * TAPS  # Beatty, Nishimura and Pauly (2005), for twofold oversampling
_NO_BEAMS = np.zeros((0, 3))


class Tables:
    """Owns the memory of a `Fit`."""

    def __init__(self, array: Array, timer: Timer) -> None:
        self.array, self.timer = array, timer
        self.fit = f = Fit()
        self.most_columns = row_width(min(array.elements + 1, MAX_COLUMNS)) // 2
        self.factor_size = 2 * array.elements * self.most_columns
        self._quiet: tuple[QuietSector, ...] | None = None
        self._columns = 0
        f.clock = timer.clock
        _set_array(f, array)
        _set_fft(f)
        _allocate(f)
        self.reserve(self.most_columns)

    def reserve(self, columns: int) -> None:
        """Make room for a factor, or codes, of this many columns."""
        if columns > self._columns:
            f, width = self.fit, row_width(columns)
            f.work = aligned(WORK_ROWS, f.elements * width)
            f.fields = aligned(MAX_TARGETS, width)
            f.spectra = aligned(width // STRIDE, f.fft_points * STRIDE)
            self._columns = columns

    def restart(self, seed: int) -> None:
        """Clear what one solve passes to the next."""
        f = self.fit
        f.seed, f.step_scale = seed, 0.0
        f.members[:] = self.array.usable

    def set_goal(self, goal: Goal) -> None:
        f = self.fit
        if goal.quiet != self._quiet:
            empty = Problem(self.array, Goal(quiet=goal.quiet))
            f.weight, f.audible = empty.weights, empty.desired
            set_weights(f)
            self._quiet = goal.quiet
        rows = [(beam.azimuth_deg, beam.width_deg, beam.weight) for beam in goal.beams]
        set_goal(f, np.array(rows, float) if rows else _NO_BEAMS, float(goal.cross_weight))


def _set_array(f: Fit, array: Array) -> None:
    positions = array.signed_positions - array.signed_positions.min()
    step = array.lattice_step_wavelengths
    f.elements, f.usable, f.aperture = array.elements, len(array.usable), positions.max()
    f.on_lattice = step is not None
    f.symmetric = step is not None and np.ptp(array.amplitudes) == 0
    f.equal_gains, f.weakness = np.ptp(array.amplitudes) == 0, array.weakness
    f.position, f.gain, f.ideal_gain = positions, array.amplitudes, array.ideal_amplitude
    f.site = np.rint(positions / step).astype(int) if step else np.argsort(np.argsort(positions))
    f.members = np.array(array.usable, dtype=int)
    f.site_hash = np.random.default_rng(0).integers(2**54, size=f.site.max() + 1)
    f.at_site = np.full(f.site.max() + 1, -1)
    f.at_site[f.site[f.members]] = f.members

    u = sines(array.grid_deg)[0]
    f.points, f.sine = u.size, u
    f.aliases = len(array.aliases)
    f.alias_shift, f.alias_power = array.aliases.T.copy()
    if step:
        f.max_lag, f.taper = f.site.max(), np.ones(u.size)
    else:
        step = 1 / _LAGS_PER_WAVELENGTH
        _set_taps(f, positions / step, u * step)
    f.turn = np.exp(2j * np.pi * step * u)


def _set_taps(f: Fit, positions: NDArray[np.float64], cycles: NDArray[np.float64]) -> None:
    """Kaiser–Bessel taps, good to ten digits. `positions` are in lags, `cycles` in turns a lag."""
    separations = (positions[:, None] - positions).ravel()
    f.first_tap = np.ceil(separations - TAPS / 2).astype(int)
    offsets = (f.first_tap[:, None] + np.arange(TAPS) - separations[:, None]) / (TAPS / 2)
    taps = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - offsets**2, 0))) - 1
    root = np.sqrt(_KAISER_BETA**2 - (np.pi * TAPS * cycles) ** 2)
    response = TAPS * (np.sinh(root) / root - np.sinc(TAPS * cycles))
    f.max_lag = math.ceil(separations.max() + TAPS / 2)
    f.taps, f.taper = taps.ravel() / response.max(), response.max() / response


def _set_fft(f: Fit) -> None:
    f.fft_from = f.elements + 1
    if f.on_lattice:
        f.fft_points = points = 1 << (2 * f.max_lag).bit_length()
        f.fft_from = math.ceil(0.8 * math.sqrt(points * math.log2(points)))
        turns = np.arange(-points, points) / points
        f.roots = np.exp(-2j * np.pi * turns)[points:]
        f.spectrum_gain, f.buffer = aligned(2, points * STRIDE)


def _allocate(f: Fit) -> None:
    reach = 2 * (f.max_lag + PAD)
    f.moment_real, f.moment_imag = (two_sided(reach, np.float64) for _ in range(2))
    f.goal, f.half_lags, f.lags, f.residual, f.reference_lags, f.sums = (
        two_sided(reach) for _ in range(6)
    )
    f.desired, f.gains_db = aligned(f.points), aligned(MAX_TARGETS)
    f.terms, f.turns = aligned(2, row_width(f.points))
    f.steering = aligned(MAX_TARGETS, f.elements, dtype=complex)
    f.pair_weight = aligned(MAX_TARGETS, MAX_TARGETS)
    f.cross, f.reference_cross = aligned(2, MAX_TARGETS, MAX_TARGETS, dtype=complex)
    f.recent, f.curvature, f.coefficient = aligned(3, max(MEMORY, WINDOW))
    f.multiplier, f.chosen = aligned(f.elements), aligned(f.elements, dtype=int)
    f.rows = aligned(2, max(f.elements, MAX_TARGETS), dtype=complex)
    f.matrix = aligned(f.elements**2, dtype=complex)
