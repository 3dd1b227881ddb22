"""Build the probes of an array and the form of its codes, and keep the quiet probes up to date."""

import math

import numpy as np
from numpy.typing import NDArray

from beamctl.model.array import Array
from beamctl.model.directions import from_sines, sines
from beamctl.model.gain import quiet_space, shades
from beamctl.model.goal import QuietSector
from beamctl.model.limits import MAX_TARGETS
from beamctl.model.on_air import rounding_gain, watch_quiet
from beamctl.optimizer import codes, sequences
from beamctl.optimizer.kernels.factor import MEMORY, WORK_ROWS, row_width
from beamctl.optimizer.kernels.lanes import STRIDE
from beamctl.optimizer.kernels.probing.probes import BLOCK, Probes, steer
from beamctl.optimizer.kernels.probing.pulses import PULSE_ROWS
from beamctl.optimizer.kernels.probing.rounding import CodeBook
from beamctl.optimizer.kernels.struct import aligned
from beamctl.optimizer.options import Options
from beamctl.optimizer.timer import Timer

FACTOR_WIDTH = row_width(MAX_TARGETS)  # of the widest factor: a column for each target

_LEAST_LEFT = 0.3  # of a limit's power for the free phases, however much the rounding will take
_LAG_PRICE = 0.4  # the highest, for a range sidelobe; see `kernels.probing.loss` for prices
_WISH_PRICE = 8.0  # the highest price, over all its probes, of a sector with no `max_db`


class ProbeTables:
    """Owns the memory of a `Probes` and a `CodeBook`. `capacity` probes fit in it."""

    def __init__(self, array: Array, timer: Timer, probes: Probes) -> None:
        self.array, self.probes, self.book, self.capacity = array, probes, CodeBook(), 0
        self.hasty_book: CodeBook | None = None  # for codes with no limit and no spread power
        self._sectors: tuple[QuietSector, ...] | None = None
        self._form, self._rows, self._extra_db = (0, 0), 0, 0.0
        self._free = self._exact = np.zeros(0)
        self._space: NDArray[np.complex128] | None = None
        p, centred = probes, array.xy - (array.xy.max(axis=0) + array.xy.min(axis=0)) / 2
        p.clock, p.elements, p.usable = timer.clock, array.elements, len(array.usable)
        self.places = centred @ [1, 1j]
        (p.x, p.column), (p.y, p.row) = (np.unique(each, return_inverse=True) for each in centred.T)
        p.columns, p.rows = p.x.size, p.y.size
        p.turns = aligned(p.columns + p.rows, BLOCK, dtype=complex)
        p.directional = array.directional
        p.amplitude = (1 if array.directional else array.amplitudes) / np.full(
            array.elements, array.ideal_amplitude
        )
        p.stiffness, p.firmness, p.most_lift, p.most_correlation = 8.0, 5.0, math.inf, 1.0
        p.curvature, p.coefficient = aligned(2, MEMORY)
        p.members, p.chosen = aligned(2, array.elements, dtype=int)
        pairs = MAX_TARGETS, MAX_TARGETS
        p.resolved = aligned(*pairs)
        p.pair_price, p.next_pair_price, p.cross, p.cross_slope = aligned(4, *pairs, dtype=complex)

    def configure(self, options: Options, count: int) -> None:
        """Allocate for codes of the options' form, on `count` elements."""
        p, book, array = self.probes, self.book, self.array
        length, bits = form = int(options.length), int(options.phase_bits)
        # Rounding adds a ripple to the sidelobes, so the free phases must do a little better.
        wanted = (
            0.0 if options.range_sidelobe_db is None else 10 ** (options.range_sidelobe_db / 20)
        )
        self.ripple = ripple = 2.8 * math.sqrt(rounding_gain(bits) / length)
        # Aiming far under what the best sequences reach would cost gain, and bring nothing.
        reachable = 0.33 / math.sqrt(length)
        aim = max(0.97 * wanted - ripple, 0.6 * wanted, reachable)
        p.dearest_lag = _LAG_PRICE if aim > reachable else _LAG_PRICE / 4
        book.most_sidelobe = aim if wanted and length > 1 else 0.0
        if form == self._form and count <= self._rows:
            return
        self._form, self._rows, self._sectors = form, count, None
        self._set_book(book, length, bits)
        p.work = aligned(WORK_ROWS, max(array.elements * self._width(0), count * book.width))
        p.pulses = aligned(PULSE_ROWS, STRIDE * (length + 2))
        p.lag_price, p.next_lag_price = aligned(2, MAX_TARGETS, length)
        self.reserve(max(self.capacity, 3 * MAX_TARGETS))

    def set_sequences(self) -> None:
        """Fill the book with what new codes are built from, and make the one for haste."""
        book, rows = self.book, max(self._rows, MAX_TARGETS + 1)
        length, bits = self._form
        basis = sequences.orthogonal_to_low_sidelobe(self._rows, length)
        extra = sequences.orthogonal(rows, length)[self._rows :]
        if length >= rows:
            basis, extra = sequences.orthogonal_to_low_sidelobe(rows, length), extra[:0]
        codes.set_basis(book, np.vstack([basis, extra]))
        book.signs = aligned(rows, book.width)
        book.signs[:] = sequences.in_lanes(1j * sequences.signs(rows, length))
        self.hasty_book = None
        if (designed := codes.designed_length(length, bits)) < length:
            self.hasty_book = hasty = CodeBook()
            self._set_book(hasty, designed, bits)
            codes.set_basis(hasty, sequences.orthogonal_to_low_sidelobe(designed, designed))
            codes.set_repeats(hasty, book.first_turns)

    def reserve(self, capacity: int) -> None:
        """Allocate for this many probes. The quiet ones must then be set again."""
        p, book, size = self.probes, self.book, capacity + BLOCK
        self.capacity, self._sectors = capacity, None
        p.u, p.v, p.bound, p.dearest, p.price, p.next_price, p.gain, p.slope = aligned(8, size)
        book.limit, book.free_bound = aligned(2, size)
        p.steering = aligned(self.array.elements, size, dtype=complex)
        p.fields, p.drive = aligned(2, size, self._width(book.width))
        p.drive_probe = aligned(size, dtype=int)

    def forget(self, seed: int) -> None:
        self.probes.seed, self.probes.step_scale = seed, 0.0
        for book in filter(None, (self.book, self.hasty_book)):
            book.last_count, book.step_scale = 0, 0.0
        if self.capacity and self.book.most_sidelobe:
            self.probes.lag_price[:] = 0
        if self._extra_db:
            self._extra_db, self._sectors = 0.0, None

    def set_quiet(self, sectors: tuple[QuietSector, ...]) -> None:
        """Lay probes over the sectors, bounded with room for the rounding. This may `reserve`."""
        if sectors == self._sectors:
            return
        p, array, parts = self.probes, self.array, [np.zeros((5, 0))]
        for sector in sectors:
            angles, most = watch_quiet(array, sector)
            promised, count = sector.max_db is not None, angles[0].size
            dearest = math.inf if promised else _WISH_PRICE / max(count, 1)
            row = most * 10 ** (-promised * self._extra_db / 10), dearest, promised
            parts.append(np.vstack([*sines(*angles), np.repeat([row], count, axis=0).T]))
        u, v, gain, dearest, promised = np.hstack(parts)
        if (count := u.size) + MAX_TARGETS > self.capacity:
            self.reserve(count + count // 4 + 3 * MAX_TARGETS)
        self._sectors, p.lit_from, self._space = sectors, count, None
        self._counts = [part.shape[1] for part in parts[1:]]
        p.u[:count], p.v[:count], p.dearest[:count] = u, v, dearest
        self.steer(0, count)
        noise = self.book.noise_gain * np.mean(abs(p.steering[:, :count]) ** 2, 0)
        self._exact = self.book.limit[:count] = np.sqrt(gain)
        self._free = np.sqrt(
            np.maximum(gain - promised * (0.03 * gain + noise), _LEAST_LEFT * gain)
        )
        self.leave_room(True)

    def shades(self, first: int, last: int) -> NDArray[np.float64]:
        """See `model.gain.shades`."""
        steering = self.probes.steering
        if self._space is None:
            self._space = quiet_space(steering[:, : self._exact.size], self._exact**2, self._counts)
        return shades(self._space, steering[:, first:last])

    def leave_room(self, for_rounding: bool) -> None:
        """Bound the quiet probes as free phases need it, or at their limits themselves."""
        self.probes.bound[: self._free.size] = self._free if for_rounding else self._exact

    def tighten(self, by_db: float) -> None:
        """A lobe rose between the probes, so hold them lower from now on."""
        sectors, self._sectors = self._sectors or (), None
        self._extra_db = min(self._extra_db + by_db, 3.0)
        self.set_quiet(sectors)

    def steer(self, first: int, last: int) -> None:
        steer(self.probes, first, last)
        self.add_responses(first, last)

    def add_responses(self, first: int, last: int) -> None:
        """Multiply a run of steering vectors by the elements' patterns, if they have any."""
        if self.array.directional and last > first:
            p = self.probes
            angles = from_sines(p.u[first:last], p.v[first:last])
            p.steering[:, first:last] *= self.array.responses(*angles)

    def new_codes(self) -> NDArray[np.uint16]:
        return np.zeros((self.array.elements, self._form[0]), np.uint16)

    def _set_book(self, book: CodeBook, length: int, bits: int) -> None:
        codes.set_form(book, self.array, length, bits)
        book.noise_gain, book.last_members = rounding_gain(bits), aligned(self._rows, dtype=int)
        book.last, book.last_count = aligned(self._rows * book.width), 0
        book.last_pulses = aligned(MAX_TARGETS, book.width)

    @staticmethod
    def _width(code_width: int) -> int:
        return max(FACTOR_WIDTH + STRIDE, code_width)
