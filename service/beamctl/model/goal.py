"""What the transmit pattern should look like: beams, quiet sectors and a floor."""

import math
from dataclasses import dataclass

from beamctl.errors import InputError
from beamctl.model.checks import (
    LEAST_WEIGHT,
    MAX_QUIET_SECTORS,
    MAX_TARGETS,
    MAX_WEIGHT,
    number,
)


@dataclass(frozen=True, slots=True)
class Target:
    """A direction to illuminate.

    `width_deg` of None takes the request's width. `weight` is the beam's height relative to the
    other targets'. `sigma_deg`, the azimuth's standard error, adds 2σ to each side of the beam.
    """

    azimuth_deg: float
    width_deg: float | None = None
    weight: float = 1.0
    sigma_deg: float = 0.0

    def __post_init__(self) -> None:
        number("azimuth_deg", self.azimuth_deg, -math.inf, math.inf)
        if self.width_deg is not None:
            number("width_deg", self.width_deg, 0, 180, above=True)
        number("weight", self.weight, 0, MAX_WEIGHT, above=True)
        number("sigma_deg", self.sigma_deg, 0, 180)

    def beam(self, default_width_deg: float) -> "Beam":
        """The beam for this target, with its azimuth wrapped to ±180°."""
        width = default_width_deg if self.width_deg is None else self.width_deg
        return Beam(
            math.remainder(self.azimuth_deg, 360),
            min(width + 4 * self.sigma_deg, 180.0),
            max(self.weight, LEAST_WEIGHT),
        )


@dataclass(slots=True, unsafe_hash=True)
class Beam:
    """A beam as formed. Its numbers were checked where they came in."""

    azimuth_deg: float
    width_deg: float
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class QuietSector:
    """Azimuths to keep power out of. Error there counts `weight` times, even inside a beam."""

    from_deg: float
    to_deg: float
    weight: float = 100.0

    def __post_init__(self) -> None:
        number("a quiet sector's from_deg", self.from_deg, -90, 90)
        number("a quiet sector's to_deg", self.to_deg, self.from_deg, 90)
        number("a quiet sector's weight", self.weight, 0, MAX_WEIGHT, above=True)


@dataclass(frozen=True, slots=True)
class Goal:
    """Beams between −90° and 90°; none asks for the search pattern.

    `search_floor` is the share of the power that is spread evenly over all azimuths.
    """

    beams: tuple[Beam, ...] = ()
    cross_weight: float = 1.0
    quiet: tuple[QuietSector, ...] = ()
    search_floor: float = 0.0

    def __post_init__(self) -> None:
        if len(self.beams) > MAX_TARGETS:
            raise InputError(f"targets has {len(self.beams)} entries; the limit is {MAX_TARGETS}")
        if len(self.quiet) > MAX_QUIET_SECTORS:
            raise InputError(
                f"quiet has {len(self.quiet)} sectors; the limit is {MAX_QUIET_SECTORS}"
            )
        number("cross_weight", self.cross_weight, 0, MAX_WEIGHT)
        number("search_floor", self.search_floor, 0, 0.9)
