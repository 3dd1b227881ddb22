"""Far fields as a file holds them: on a grid of two angles, with the positions' phase still in."""

from dataclasses import dataclass, replace

import numpy as np

from beamctl.errors import InputError
from beamctl.files.text import Location
from beamctl.model.directions import Reals, vectors
from beamctl.model.elements import Fields

MAX_SAMPLES = 10_000_000  # elements times directions
MAX_BYTES = 256 * 2**20

Grid = tuple[Reals, Reals, Fields]  # two angles, and `(components, first, second)` over them


@dataclass(frozen=True)
class Samples:
    """`fields` is `(M, components, first, second)`, scaled so that its square is a gain.

    With no `axes`, the angles are azimuth and elevation, and there is one component. Otherwise
    they are a solver's θ and φ, the components are Eθ and Eφ, and the rows of `axes` are the
    array's forward, right and down in the solver's x, y and z.
    """

    first_deg: Reals
    second_deg: Reals
    fields: Fields
    axes: Reals | None = None

    def directions(self) -> Reals:
        """Unit vectors in the array's frame, `(first, second, 3)`."""
        first, second = np.meshgrid(self.first_deg, self.second_deg, indexing="ij")
        if self.axes is None:
            return vectors(first, second)
        return np.asarray(vectors(second, first - 90) @ self.axes.T)

    def as_vectors(self) -> "Samples":
        """Eθ and Eφ as forward, right and down components, which are smooth through the poles."""
        if self.axes is None:
            return self
        theta, phi = np.meshgrid(self.first_deg, self.second_deg, indexing="ij")
        units = np.stack([vectors(phi, theta), vectors(phi + 90)]) @ self.axes.T
        return replace(self, fields=np.einsum("mcij,cijd->mdij", self.fields, units))


def check_size(path: Location, samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{path}: the patterns have {samples:,} samples (elements times directions); "
            f"the limit is {MAX_SAMPLES:,}. Use a larger step, or only the front half"
        )


def gridded(
    path: Location, names: tuple[str, str], first: Reals, second: Reals, values: Fields
) -> Grid:
    """Rows of two angles and their values, `(rows, components)`, in any order, as a full grid."""
    (firsts, i), (seconds, j) = (
        np.unique(np.round(angle, 4), return_inverse=True) for angle in (first, second)
    )
    cells, counts = np.unique(i * seconds.size + j, return_counts=True)

    def place(cell: int) -> str:
        row, column = divmod(cell, seconds.size)
        return f"{names[0]} {firsts[row]:g}°, {names[1]} {seconds[column]:g}°"

    if counts.max() > 1:
        raise InputError(f"{path}: has {place(cells[counts.argmax()])} more than once")
    if cells.size < firsts.size * seconds.size:
        gap = int(np.argmax(np.r_[cells, -1] != np.arange(cells.size + 1)))
        raise InputError(f"{path}: has no value at {place(gap)}; the angles must form a full grid")
    grid = np.empty((values.shape[1], firsts.size, seconds.size), dtype=np.complex128)
    grid[:, i, j] = values.T
    return firsts, seconds, grid


def stacked(labels: list[str], grids: list[Grid]) -> Samples:
    """One grid for each element, which must all have the same angles."""
    first, second, _ = grids[0]
    for label, (own_first, own_second, _) in zip(labels, grids, strict=True):
        if not (np.array_equal(first, own_first) and np.array_equal(second, own_second)):
            raise InputError(
                f"{label}: has other angles than the first element ({own_first.size} by "
                f"{own_second.size}, against {first.size} by {second.size}); they must be the same"
            )
    return Samples(first, second, np.stack([grid for _, _, grid in grids]))


def check_count(path: Location, found: int, elements: int) -> None:
    if found != elements:
        cause = "misses elements" if found < elements else "has too many elements"
        raise InputError(
            f"{path}: {cause}: it has patterns for {found}, and the array has {elements}"
        )
