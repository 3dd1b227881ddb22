"""A linear transmit array, and the azimuth grid that its aperture calls for."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.errors import InputError
from beamctl.model.directions import sines
from beamctl.model.limits import MAX_APERTURE_WAVELENGTHS, MAX_ELEMENTS
from beamctl.values import number, whole

# Power hides between grid points when the step exceeds this, divided by the aperture.
_GRID_STEP_DEG_WAVELENGTHS = 11.25
MAX_LATTICE_SITES = 512
_LEAST_ALIAS = 0.5  # of the main lobe's power: a lower peak is a sidelobe
_STRENGTH_EXPONENT = 4.0  # 2 only cancels the bias of J; above 5, poor shapes cost the targets more
_LEAST_RATIO = 1e-30  # an exact null reads −300 dB, which every file format can hold


@dataclass(frozen=True)
class Array:
    """`M` elements on a line. An element that is on radiates `power / M`.

    `failed` lists the elements (from 0) that no mask may use. `gains` holds each element's
    amplitude gain as a ratio; None means all ones. `phase_errors_deg` holds each element's phase
    error, of which the front end cancels the nearest whole number of code steps. Leave it out for
    a device that cancels all of it.
    """

    positions_wavelengths: tuple[float, ...]
    power: float = 1.0
    mirrored: bool = False
    failed: tuple[int, ...] = ()
    gains: tuple[float, ...] | None = None
    phase_errors_deg: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        positions = self.positions_wavelengths
        whole(2, MAX_ELEMENTS)("the number of positions_wavelengths", len(positions))
        for position in positions:
            number(-1e6, 1e6)("each of positions_wavelengths", position)
        if np.diff(np.sort(positions)).min() < 1e-6:
            raise InputError("positions_wavelengths puts two elements in one place")
        if self.aperture_wavelengths > MAX_APERTURE_WAVELENGTHS:
            raise InputError(
                f"the array spans {self.aperture_wavelengths:g} wavelengths; "
                f"the limit is {MAX_APERTURE_WAVELENGTHS:g}"
            )
        number(1e-12, 1e12)("power", self.power)
        for element in self.failed:
            whole(0, self.elements - 1)("each of failed", element)
        for name, values, low, high in (
            ("gains", self.gains, 1e-3, 1e3),
            ("phase_errors_deg", self.phase_errors_deg, -math.inf, math.inf),
        ):
            if values is not None and len(values) != self.elements:
                raise InputError(f"{name} has {len(values)} values for {self.elements} elements")
            for value in values or ():
                number(low, high)(f"each of {name}", value)

    @staticmethod
    def uniform_positions(elements: int, spacing_wavelengths: float = 0.5) -> tuple[float, ...]:
        count = whole(2, MAX_ELEMENTS)("elements", elements)
        step = number(1e-3, MAX_APERTURE_WAVELENGTHS)("spacing_wavelengths", spacing_wavelengths)
        return tuple(m * step for m in range(count))

    @property
    def elements(self) -> int:
        return len(self.positions_wavelengths)

    @cached_property
    def aperture_wavelengths(self) -> float:
        return float(max(self.positions_wavelengths) - min(self.positions_wavelengths))

    @cached_property
    def usable(self) -> tuple[int, ...]:
        """The elements that have not failed."""
        return tuple(m for m in range(self.elements) if m not in self.failed)

    @cached_property
    def signed_positions(self) -> NDArray[np.float64]:
        """The `x_m` of the steering vector: the positions, negated for mirrored wiring."""
        positions = np.array(self.positions_wavelengths, dtype=np.float64)
        return -positions if self.mirrored else positions

    @cached_property
    def amplitudes(self) -> NDArray[np.float64]:
        return np.ones(self.elements) if self.gains is None else np.array(self.gains, dtype=float)

    @cached_property
    def ideal_amplitude(self) -> float:
        """The amplitude gain of the element that 0 dB refers to: the median one."""
        return float(np.median(self.amplitudes))

    @cached_property
    def lattice_step_wavelengths(self) -> float | None:
        """The longest step that every separation is a multiple of; None if irregular."""
        offsets = np.sort(self.signed_positions) - self.signed_positions.min()
        for divisor in range(1, 11):
            step = float(np.diff(offsets).min()) / divisor
            sites = np.rint(offsets / step)
            step = float(offsets[-1] / sites[-1])
            if sites[-1] < MAX_LATTICE_SITES and np.abs(offsets - sites * step).max() < 1e-10:
                return step
        return None

    @cached_property
    def aliases(self) -> NDArray[np.float64]:
        """Rows of (shift in sin θ, relative power), for the grating lobes that any beam has.

        They are the high peaks of the usable elements' pattern: a nearly even array has them too.
        """
        on = list(self.usable)
        if len(on) < 2:
            return np.zeros((0, 2))
        slopes = 2j * np.pi * self.signed_positions[on]
        slopes, shares = slopes - slopes.mean(), self.amplitudes[on] / self.amplitudes[on].sum()
        step = 1 / (8 * self.aperture_wavelengths)
        shifts = np.arange(0, 2 + 16 * step, step)
        powers = np.abs(np.exp(np.outer(shifts, slopes)) @ shares) ** 2
        middle = powers[1:-1]
        shifts = shifts[1:-1][(middle > np.maximum(powers[:-2], 0.4)) & (middle >= powers[2:])]
        for _ in range(5):  # Newton's method
            terms = np.exp(np.outer(shifts, slopes)) * shares
            field, first, second = (terms @ slopes**order for order in range(3))
            shifts -= (first * field.conj()).real / ((second * field.conj()).real + abs(first) ** 2)
        peaks = np.column_stack([shifts, np.abs(field) ** 2])
        return np.asarray(peaks[peaks[:, 1] > _LEAST_ALIAS])

    @cached_property
    def weakness(self) -> NDArray[np.float64]:
        """Each element's term in the logarithm of `handicap`."""
        return np.asarray(-2 * _STRENGTH_EXPONENT * np.log(self.amplitudes / self.ideal_amplitude))

    def handicap(self, mask: ArrayLike) -> NDArray[np.float64]:
        """A factor on `J` for comparing masks (the last axis): 1 for the strongest elements.

        `J` grows with the square of the power, so by itself it favours weak elements. This falls
        with the fourth power of the elements' geometric mean power.
        """
        on = np.asarray(mask, dtype=float)
        least = np.cumsum([0, *np.sort(self.weakness[list(self.usable)])])
        return np.asarray(np.exp((on @ self.weakness - least[on.sum(-1).astype(int)]) / on.sum(-1)))

    @cached_property
    def grid_deg(self) -> NDArray[np.float64]:
        """−90° to 90° in steps of 1°, or of the whole fraction of 1° that the aperture needs."""
        per_degree = math.ceil(self.aperture_wavelengths / _GRID_STEP_DEG_WAVELENGTHS)
        return np.arange(-90.0 * per_degree, 90 * per_degree + 1) / per_degree

    def steering(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """`a_m = gain_m · exp(+j2π x_m u)`, one column for each direction: `(M, K)`."""
        u, _ = sines(azimuth_deg, elevation_deg)
        phases = np.exp(2j * np.pi * np.outer(self.signed_positions, u))
        return np.asarray(self.amplitudes[:, None] * phases, dtype=np.complex128)

    def pattern(self, covariance: ArrayLike, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
        """`P(θ) = aᴴ R a` at each azimuth."""
        a = self.steering(azimuth_deg)
        return np.asarray((a.conj() * (np.asarray(covariance) @ a)).sum(axis=0).real)

    def leftover_steps(self, phase_bits: int) -> NDArray[np.float64]:
        """The part of each phase error that the front end cannot cancel: up to half a code step."""
        steps = np.array(self.phase_errors_deg or [0.0] * self.elements) / 360 % 1 * 2**phase_bits
        return np.asarray(steps - np.rint(steps))

    def on_air(
        self, mask: ArrayLike, codes: NDArray[np.uint16], phase_bits: int
    ) -> NDArray[np.complex128]:
        """The `M×L` factor `V` of what published codes radiate after calibration: `R = V Vᴴ`."""
        scale = np.asarray(mask) * math.sqrt(self.power / codes.size)
        if self.phase_errors_deg is not None:
            scale = scale * np.exp(2j * np.pi / 2**phase_bits * self.leftover_steps(phase_bits))
        return np.asarray(scale[:, None] * code_phasors(phase_bits).take(codes))

    def gain_db(
        self, factor: NDArray[np.complex128], azimuth_deg: ArrayLike
    ) -> NDArray[np.float64]:
        """`P / tr(R)` for `R = V Vᴴ`: 0 dB is that of ideal, uncorrelated elements."""
        fields = (self.steering(azimuth_deg).conj().T @ factor).view(np.float64)
        even = np.vdot(factor, factor).real * self.ideal_amplitude**2 or 1.0
        return decibels(np.einsum("kl,kl->k", fields, fields) / even)


@cache
def code_phasors(phase_bits: int) -> NDArray[np.complex128]:
    """`exp(j2π · code / 2^phase_bits)` for every code."""
    return np.asarray(np.exp(2j * np.pi * np.arange(2**phase_bits) / 2**phase_bits))


def decibels(power_ratio: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power_ratio, _LEAST_RATIO)))
