"""Build the kernels' tables of an array, and keep them in step with the goal."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.directions import line_azimuth_deg, sines
from beamctl.model.elements import Measured
from beamctl.model.goal import QuietSector
from beamctl.model.grid import grid_of
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.problem import Problem, is_ideal_line
from beamctl.optimizer.kernels.factor import MEMORY, WORK_ROWS, row_width
from beamctl.optimizer.kernels.lanes import LANES, STRIDE
from beamctl.optimizer.kernels.pattern.descent import WINDOW
from beamctl.optimizer.kernels.pattern.scene import set_goal, set_weights, sum_goal
from beamctl.optimizer.kernels.pattern.state import MAX_COLUMNS, PAD, TAPS, Fit
from beamctl.optimizer.kernels.struct import aligned, two_sided
from beamctl.optimizer.sequences import in_lanes
from beamctl.optimizer.timer import Timer

_LAGS_PER_WAVELENGTH = 4  # on an irregular array: twice the Nyquist rate
_KAISER_BETA = 2.34 * TAPS  # Beatty, Nishimura and Pauly (2005), for twofold oversampling
_MOST_SITES, _MOST_PLANAR_LAGS = 512, 2000  # beyond these, lags are no quicker
_NO_BEAMS = np.zeros((0, 3))


class Tables:
    """Owns the memory of a `Fit`."""

    def __init__(self, array: Array, timer: Timer) -> None:
        self.array, self.timer = array, timer
        self.fit = f = Fit()
        # A searched factor has a column for each element at most, and a plain one for each beam.
        self.factor_size = array.elements * row_width(min(array.elements + 1, MAX_COLUMNS))
        self._quiet: tuple[QuietSector, ...] | None = None
        self._columns, self._ideal_line = 0, is_ideal_line(array)
        f.clock = timer.clock
        _set_array(f, array)
        _set_fft(f)
        _allocate(f)
        self.reserve(MAX_COLUMNS)

    def reserve(self, columns: int) -> None:
        """Make room for a factor, or codes, of this many columns."""
        if columns > self._columns:
            f, width = self.fit, row_width(columns)
            f.work = aligned(WORK_ROWS, f.elements * width)
            f.fields, f.moved_fields = aligned(2, MAX_TARGETS, width)
            f.spectra = aligned(width // STRIDE, f.fft_points * STRIDE)
            self._columns = columns

    def restart(self, seed: int) -> None:
        """Clear what one solve passes to the next."""
        self.fit.seed, self.fit.step_scale = seed, 0.0

    def set_goal(self, problem: Problem) -> None:
        f, goal = self.fit, problem.goal
        if goal.quiet != self._quiet:
            f.weight, f.audible = problem.weights, (problem.quiet_weights == 0).astype(float)
            set_weights(f)
            self._quiet = goal.quiet
        if self._ideal_line:
            rows = [
                (line_azimuth_deg(b.azimuth_deg, b.elevation_deg), b.width_deg, b.weight)
                for b in goal.beams
            ]
            set_goal(f, np.array(rows, float) if rows else _NO_BEAMS, float(goal.cross_weight))
            return
        count, pairs = len(goal.beams), problem.pair_weights
        f.desired[:], f.tied_height = problem.desired, problem.tied_height or 0.0
        f.steering[:count] = problem.target_steering.T / self.array.amplitudes
        f.pair_weight[:count, :count] = pairs + pairs.T
        f.beams, f.targets = count, count if pairs.any() else 0
        f.slowness = math.sqrt(max(goal.cross_weight, 1.0)) if f.targets else 1.0
        if count:
            heights = np.array([beam.weight for beam in goal.beams])
            f.share[:count] = heights / heights.sum()
            f.centre_u, f.centre_v = np.mean(
                sines(problem.target_deg, problem.target_elevation_deg), axis=1
            )
        sum_goal(f)


def _set_array(f: Fit, array: Array) -> None:
    xy, lattice = array.xy - array.xy.min(axis=0), _lattice(array)
    f.elements, f.usable, f.aperture = array.elements, len(array.usable), array.aperture_wavelengths
    f.on_lattice, f.tied = lattice is not None, not is_ideal_line(array)
    f.dense = f.tied and not f.on_lattice
    f.equal_gains, f.weakness = np.ptp(array.amplitudes) == 0, array.weakness
    f.symmetric, f.gain, f.ideal_gain = (
        f.on_lattice and f.equal_gains,
        array.amplitudes,
        array.ideal_amplitude,
    )
    f.x, f.y = xy.T.copy()
    f.along = (f.x + f.y) / sum(array.spans_wavelengths)
    grid = grid_of(array)
    f.u, f.v = u, v = sines(grid.azimuth_deg, grid.elevation_deg)
    # A point's area in (u, v) is its solid angle, foreshortened.
    forward = grid.shares * np.sqrt(np.maximum(1 - u**2 - v**2, 1e-6))
    width, height = array.spans_wavelengths
    f.cell = forward * (
        2 * np.pi * (width + 0.5) * (height + 0.5) if array.planar else np.pi * width
    )
    f.cells = f.cell.sum()
    f.points, f.taper, f.row_lags = u.size, grid.element_power, 1 << 30
    if lattice:
        steps, sites = lattice
        if array.planar:
            f.row_lags = 4 * sites[:, 0].max() + 1
        f.site = sites @ [1, f.row_lags]
        f.site = f.site - f.site.min()
        f.max_lag = f.site.max()
    else:
        steps, f.site = (1 / _LAGS_PER_WAVELENGTH, 0.0), np.argsort(np.lexsort(xy.T))
        if f.dense:
            f.responses = aligned(array.elements, row_width(u.size))
            f.responses[:] = in_lanes(grid.steering.conj() / array.amplitudes[:, None])
        else:
            _set_taps(f, f.x / steps[0], u * steps[0])
    f.turn = np.exp(2j * np.pi * steps[0] * u)
    f.row_turn = np.exp(2j * np.pi * (steps[1] * v - (f.row_lags - 1) * steps[0] * u))
    f.order, f.members = np.array([array.usable] * 2, dtype=int)
    f.site_hash = np.random.default_rng(0).integers(2**54, size=f.site.max() + 1)
    f.at_site = np.full(f.site.max() + 1, -1)
    f.at_site[f.site[f.members]] = f.members
    if not f.tied:
        f.aliases = len(array.aliases)
        f.alias_shift, f.alias_power = array.aliases.T.copy()


def _lattice(array: Array) -> tuple[tuple[float, float], NDArray[np.int64]] | None:
    """The steps in `x` and `y`, and each element's place in them. None where lags do not serve."""
    xy = array.xy - array.xy.min(axis=0)
    across, down = map(_lattice_step, xy.T)
    if across is None or down is None or isinstance(array.element, Measured):
        return None
    sites = np.rint(xy / [across, down]).astype(int)
    columns, rows = sites.max(axis=0)
    return ((across, down), sites) if (4 * columns + 1) * rows < _MOST_PLANAR_LAGS else None


def _lattice_step(offsets: NDArray[np.float64]) -> float | None:
    """The longest step that every offset is a multiple of; None if they are irregular."""
    distinct = np.unique(offsets.round(10))
    if distinct.size == 1:
        return 1.0
    for divisor in range(1, 11):
        last = round(distinct[-1] * divisor / np.diff(distinct).min())
        step = float(offsets.max() / last)
        if last < _MOST_SITES and np.abs(offsets - np.rint(offsets / step) * step).max() < 1e-10:
            return step
    return None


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
        f.buffer, f.fft_lags = aligned(2, points * STRIDE)
        f.spectrum_gain, f.place = aligned(points), aligned(points, dtype=int)


def _allocate(f: Fit) -> None:
    reach = 2 * (f.max_lag + PAD)
    f.moment_real, f.moment_imag = (two_sided(reach, np.float64) for _ in range(2))
    f.goal, f.half_lags, f.lags, f.residual, f.reference_lags, f.sums = (
        two_sided(reach) for _ in range(6)
    )
    f.desired, f.mask = aligned(f.points), aligned(f.elements, dtype=int)
    f.gains_db, f.share = aligned(2, MAX_TARGETS)
    f.shape = aligned(f.elements, MAX_COLUMNS, dtype=complex)
    f.terms, f.turns, f.row_turns = aligned(3, row_width(f.points))
    if f.dense:
        f.pattern, f.reference_pattern, f.errors = aligned(3, row_width(f.points))
        f.block_fields = aligned(LANES, row_width(f.points))
    f.steering = aligned(MAX_TARGETS, f.elements, dtype=complex)
    pairs = MAX_TARGETS, MAX_TARGETS
    f.pair_weight, f.relief = aligned(2, *pairs)
    f.cross, f.cross_slope, f.reference_cross, f.undone = aligned(4, *pairs, dtype=complex)
    f.overlap, f.field_length, f.field_overlap = aligned(3, MAX_TARGETS)
    f.recent, f.curvature, f.coefficient = aligned(3, max(MEMORY, WINDOW))
    f.multiplier, f.chosen = aligned(f.elements), aligned(f.elements, dtype=int)
    f.rows = aligned(2, max(f.elements, MAX_TARGETS), dtype=complex)
    f.matrix = aligned(f.elements**2, dtype=complex)
