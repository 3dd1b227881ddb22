"""A transmit array: where its elements are, and what each radiates in each direction."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamctl.errors import InputError
from beamctl.model import geometry
from beamctl.model.directions import Angles, paired, sines
from beamctl.model.elements import Element
from beamctl.model.region import Region, steps
from beamctl.values import number, whole

# Power hides between grid points when the step exceeds this, divided by the aperture.
_GRID_STEP_DEG_WAVELENGTHS = 11.25
_MAX_PLANAR_STEP_DEG = 3.0
_LEAST_ALIAS = 0.5  # of the main lobe's power: a lower peak is a sidelobe
_STRENGTH_EXPONENT = 4.0  # 2 only cancels the bias of J; above 5, poor shapes cost the targets more
_LEAST_RATIO = 1e-30  # an exact null reads −300 dB, which every file format can hold


@dataclass(frozen=True)
class Array:
    """`M` elements on a line or a plane. An element that is on radiates `power / M`.

    Positions are plain numbers, or `(x, y)` pairs. `element` is their pattern; None is ideal.

    `failed` lists the elements (from 0) that no mask may use. `gains` holds each element's
    amplitude gain as a ratio; None means all ones. `phase_errors_deg` holds each element's phase
    error, of which the front end cancels the nearest whole number of code steps. Leave it out for
    a device that cancels all of it.
    """

    positions_wavelengths: geometry.Positions
    power: float = 1.0
    mirrored: bool = False
    failed: tuple[int, ...] = ()
    gains: tuple[float, ...] | None = None
    phase_errors_deg: tuple[float, ...] | None = None
    element: Element | None = None

    def __post_init__(self) -> None:
        geometry.check_layout(self.xy)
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
        return cast(tuple[float, ...], geometry.grid(elements, 1, spacing_wavelengths))

    @property
    def elements(self) -> int:
        return len(self.positions_wavelengths)

    @cached_property
    def xy(self) -> NDArray[np.float64]:
        """The `(x_m, y_m)` of the steering vector, `(M, 2)`. Mirrored wiring negates `x`."""
        xy = geometry.coordinates("positions_wavelengths", self.positions_wavelengths)
        return xy * [-1, 1] if self.mirrored else xy

    @cached_property
    def spans_wavelengths(self) -> tuple[float, float]:
        """The width and the height."""
        return float(np.ptp(self.xy[:, 0])), float(np.ptp(self.xy[:, 1]))

    @cached_property
    def aperture_wavelengths(self) -> float:
        """A line's length, or a plane's diagonal."""
        return math.hypot(*self.spans_wavelengths)

    @cached_property
    def planar(self) -> bool:
        """Whether the elements differ in height, so that beams can be steered in elevation."""
        return self.spans_wavelengths[1] > 0

    @property
    def directional(self) -> bool:
        """Whether `responses` depends on the direction."""
        return self.element is not None

    @cached_property
    def sees_elevation(self) -> bool:
        """Whether two directions with the same `u` can get different gains."""
        return self.planar or (self.element is not None and self.element.sees_elevation)

    @cached_property
    def usable(self) -> tuple[int, ...]:
        """The elements that have not failed."""
        return tuple(m for m in range(self.elements) if m not in self.failed)

    @cached_property
    def signed_positions(self) -> NDArray[np.float64]:
        """The `x_m` of the steering vector: the positions, negated for mirrored wiring."""
        return np.ascontiguousarray(self.xy[:, 0])

    @cached_property
    def amplitudes(self) -> NDArray[np.float64]:
        return np.ones(self.elements) if self.gains is None else np.array(self.gains, dtype=float)

    @cached_property
    def ideal_amplitude(self) -> float:
        """The amplitude gain of the element that 0 dB refers to: the median one."""
        return float(np.median(self.amplitudes))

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

    @cached_property
    def step_deg(self) -> float:
        """An angular step at which no lobe can hide between two directions."""
        if not self.planar:
            return float(self.grid_deg[1] - self.grid_deg[0])
        return min(_GRID_STEP_DEG_WAVELENGTHS / max(self.spans_wavelengths), _MAX_PLANAR_STEP_DEG)

    def sample(self, region: Region, step_deg: float | None = None) -> Angles:
        """Directions that stand for `region`, edges included; none if it is behind the array."""
        step = self.step_deg if step_deg is None else step_deg
        if self.sees_elevation:
            return region.sample(step)
        ends = [[math.degrees(math.asin(u)) for u in each] for each in region.sine_intervals()]
        return paired(np.concatenate([[], *(steps(first, last, step) for first, last in ends)]))

    def responses(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """Each element's gain times its pattern, without the phase of its position: `(M, K)`."""
        azimuth, elevation = paired(azimuth_deg, elevation_deg)
        if self.element is None:
            return np.asarray(self.amplitudes[:, None] * np.ones(azimuth.size, dtype=complex))
        patterns = self.element.responses(azimuth.ravel(), elevation.ravel())
        return np.asarray(self.amplitudes[:, None] * patterns)

    def steering(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """`a_m = response_m · exp(+j2π (x_m u + y_m v))`, a column for each direction: `(M, K)`."""
        if isinstance(elevation_deg, float) and elevation_deg == 0:
            # The usual case, which takes half the time this way.
            u = np.sin(np.radians(np.asarray(azimuth_deg, dtype=float)))
            turns = np.outer(self.signed_positions, u)
        else:
            turns = self.xy @ np.reshape(sines(azimuth_deg, elevation_deg), (2, -1))
        phases: NDArray[np.complex128] = np.exp(2j * np.pi * turns)
        if self.element is None:
            return np.asarray(self.amplitudes[:, None] * phases)
        return self.responses(azimuth_deg, elevation_deg) * phases

    def pattern(
        self, covariance: ArrayLike, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.float64]:
        """`P = aᴴ R a` in each direction."""
        a = self.steering(azimuth_deg, elevation_deg)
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
        self, factor: NDArray[np.complex128], azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
    ) -> NDArray[np.float64]:
        """`P / tr(R)` for `R = V Vᴴ`: 0 dB is that of ideal, uncorrelated elements."""
        fields = (self.steering(azimuth_deg, elevation_deg).conj().T @ factor).view(np.float64)
        even = np.vdot(factor, factor).real * self.ideal_amplitude**2 or 1.0
        return decibels(np.einsum("kl,kl->k", fields, fields) / even)


@cache
def code_phasors(phase_bits: int) -> NDArray[np.complex128]:
    """`exp(j2π · code / 2^phase_bits)` for every code."""
    return np.asarray(np.exp(2j * np.pi * np.arange(2**phase_bits) / 2**phase_bits))


def decibels(power_ratio: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power_ratio, _LEAST_RATIO)))
