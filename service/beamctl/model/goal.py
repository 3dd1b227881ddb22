"""What the transmit pattern should look like: beams, quiet sectors and a floor."""

import math
from dataclasses import MISSING, dataclass, field

from beamctl.model.limits import LEAST_WEIGHT, MAX_QUIET_SECTORS, MAX_TARGETS, MAX_WEIGHT
from beamctl.values import check_count, check_fields, declare, number

WIDTH = number(0, 180, above=True)
WEIGHT = number(0, MAX_WEIGHT, above=True)


@dataclass(frozen=True, slots=True)
class Target:
    """A direction to illuminate."""

    azimuth_deg: float = declare(MISSING, number())
    width_deg: float | None = declare(None, WIDTH)
    """The beam's full width. None takes the request's."""
    weight: float = declare(1.0, WEIGHT)
    """The beam's height, relative to the other targets'."""
    sigma_deg: float = declare(0.0, number(0, 180))
    """The azimuth's standard error, which adds 2σ to each side of the beam."""

    def __post_init__(self) -> None:
        check_fields(self)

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
    id: str | int | None = field(default=None, compare=False)  # of the target that it is for
    source: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class QuietSector:
    """Azimuths to keep power out of. Error there counts `weight` times, even inside a beam."""

    from_deg: float = declare(MISSING, number(-90, 90))
    to_deg: float = declare(MISSING, number(-90, 90))
    weight: float = declare(100.0, WEIGHT)

    def __post_init__(self) -> None:
        check_fields(self)
        number(self.from_deg, 90)("to_deg", self.to_deg)


@dataclass(frozen=True, slots=True)
class Goal:
    """Beams between −90° and 90°; none asks for the search pattern."""

    beams: tuple[Beam, ...] = ()
    cross_weight: float = declare(1.0, number(0, MAX_WEIGHT))
    quiet: tuple[QuietSector, ...] = ()
    search_floor: float = declare(0.0, number(0, 0.9))
    """The share of the power that is spread evenly over all azimuths."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_count("targets", self.beams, MAX_TARGETS)
        check_count("quiet", self.quiet, MAX_QUIET_SECTORS)
