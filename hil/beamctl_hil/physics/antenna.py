"""A row of elements on the platform, and the phase of the path from each to a point."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beamctl_hil.physics.pose import Point, Pose

LIGHT_M_S = 299_792_458.0


class Antenna:
    """Element 0 is the rightmost, or the leftmost if `mirrored`.

    `errors` holds each element's complex gain. Elements radiate evenly into the half space ahead
    and not at all behind.
    """

    def __init__(
        self,
        positions_wavelengths: Sequence[float],
        carrier_hz: float,
        errors: NDArray[np.complex128] | None = None,
        *,
        mirrored: bool = False,
    ) -> None:
        self._wavelength_m = LIGHT_M_S / carrier_hz
        along_m = np.array(positions_wavelengths) * self._wavelength_m
        along_m -= along_m.mean()
        self._right_m = along_m if mirrored else -along_m
        self._errors = np.ones(along_m.size) if errors is None else errors

    def paths(self, pose: Pose, points_m: Point) -> NDArray[np.complex128]:
        """`exp(−j2π · distance / λ)` from each of `K` points to each element: `(K, elements)`.

        That is the delay of a carrier `exp(+jωt)`, the same in either direction of travel.
        """
        lines_m = np.reshape(points_m, (-1, 3)) - pose.position_m
        elements_m = self._right_m[:, None] * pose.right
        distances_m = np.linalg.norm(lines_m[:, None, :] - elements_m, axis=2)
        ahead = lines_m @ pose.forward >= 0
        delays = np.exp(-2j * np.pi * distances_m / self._wavelength_m)
        return np.asarray(delays * self._errors * ahead[:, None], dtype=np.complex128)
