"""What an element radiates in each direction, apart from the phase of its position."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamctl.model.directions import Reals
from beamctl.values import number

Fields = NDArray[np.complex128]

MAX_COSINE_POWER = 100.0
_FLOOR = 1e-3  # of the modelled field, so that no direction has a gain of exactly nothing


@dataclass(frozen=True)
class Cosine:
    """One model for every element: the power gain is `cos^power` of the angle off boresight."""

    power: float
    sees_elevation: ClassVar[bool] = True

    def __post_init__(self) -> None:
        number(0, MAX_COSINE_POWER)("element_cosine_power", self.power)

    def responses(self, azimuth_deg: Reals, elevation_deg: Reals) -> Fields:
        """`(1, K)`."""
        forward = np.cos(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))
        field = np.maximum(np.maximum(forward, 0) ** (self.power / 2), _FLOOR)
        return np.asarray(field[None], dtype=np.complex128)

    def describe(self) -> str:
        return f"cos^{self.power:g}"


@dataclass(frozen=True, eq=False)
class Measured:
    """Each element's own pattern, from a range or a field solver, interpolated by cubic splines.

    `fields` is `(M, azimuths, elevations)`: the conjugate of each far field, over the phase of the
    element's position and of `offset_wavelengths`. That offset (forward, right, down) is where the
    positions' origin lies in the source's own frame. What remains varies slowly with direction.
    """

    azimuth_deg: Reals
    elevation_deg: Reals
    fields: Fields
    offset_wavelengths: Reals
    source: str

    @property
    def sees_elevation(self) -> bool:
        return self.elevation_deg.size > 1

    def responses(self, azimuth_deg: Reals, elevation_deg: Reals) -> Fields:
        """`(M, K)`. Beyond the table's elevations, the nearest one serves, at the same `u`."""
        elevation = np.minimum(
            np.maximum(elevation_deg, self.elevation_deg[0]), self.elevation_deg[-1]
        )
        up = np.radians(elevation)
        level = np.cos(up)
        sine = np.sin(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg)) / level
        across = np.arcsin(np.minimum(np.maximum(sine, -1), 1))
        azimuth = np.minimum(
            np.maximum(np.degrees(across), self.azimuth_deg[0]), self.azimuth_deg[-1]
        )
        forward, right, down = self.offset_wavelengths.tolist()
        turns = level * (forward * np.cos(across) + right * sine) - down * np.sin(up)
        return np.asarray(self._surface(azimuth, elevation) * np.exp(-2j * np.pi * turns))

    def describe(self) -> str:
        return f"patterns from {self.source}"

    @cached_property
    def _surface(self) -> "Surface":
        return Surface(self.azimuth_deg, self.elevation_deg, self.fields)


Element = Cosine | Measured


class Surface:
    """Cubic splines through complex tables, `(N, rows, columns)`. An axis may have one point."""

    def __init__(self, rows: Reals, columns: Reals, tables: Fields) -> None:
        # Imported here because it is slow to load, and ideal elements do not need it.
        from scipy.interpolate import NdBSpline, make_interp_spline

        weights: Any = np.ascontiguousarray(tables.transpose(1, 2, 0)).view(np.float64)
        knots, degrees = [], []
        for axis, points in enumerate((rows, columns)):
            degrees.append(min(3, points.size - 1))
            if points.size == 1:
                knots.append(points + np.array([-1.0, 1.0]))
            else:
                spline = make_interp_spline(points, weights, degrees[-1], axis=axis)
                knots.append(spline.t)
                weights = np.moveaxis(spline.c, 0, axis)
        self._spline = NdBSpline(tuple(knots), np.ascontiguousarray(weights), tuple(degrees))

    def __call__(self, rows: Reals, columns: Reals) -> Fields:
        """`(N, K)`, at `K` points."""
        values = self._spline(np.column_stack([rows, columns]))
        return np.asarray(values.view(np.complex128).T)
