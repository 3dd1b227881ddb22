"""What the transmit pattern should look like: beams, quiet sectors and a floor."""

import math
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields

import numpy as np

from beamctl.errors import InputError
from beamctl.model.array import Array
from beamctl.model.attitude import Rotation
from beamctl.model.directions import Angles, cone, from_sines, sines
from beamctl.model.limits import LEAST_WEIGHT, MAX_QUIET_SECTORS, MAX_TARGETS, MAX_WEIGHT
from beamctl.model.region import Region
from beamctl.values import check_count, check_fields, choice, declare, number

WIDTH = number(0, 180, above=True)
WEIGHT = number(0, MAX_WEIGHT, above=True)
ELEVATION = number(-90, 90)
NEED = number(-100, 100)
FRAME = choice("array", "ned")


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
    elevation_deg: float = declare(0.0, ELEVATION)
    """Positive up. On a planar array, the beam is a cone whose full angle is its width."""
    need_db: float | None = declare(None, NEED)
    """Under the objective `gain`: this much gain is enough."""

    def __post_init__(self) -> None:
        check_fields(self)

    def beam(self, default_width_deg: float) -> "Beam":
        """The beam for this target, with its azimuth wrapped to ±180°."""
        width = default_width_deg if self.width_deg is None else self.width_deg
        return Beam(
            math.remainder(self.azimuth_deg, 360),
            min(width + 4 * self.sigma_deg, 180.0),
            max(self.weight, LEAST_WEIGHT),
            elevation_deg=self.elevation_deg,
            need_db=self.need_db,
        )


@dataclass(slots=True, unsafe_hash=True)
class Beam:
    """A beam as formed. Its numbers were checked where they came in."""

    azimuth_deg: float
    width_deg: float
    weight: float = 1.0
    id: str | int | None = field(default=None, compare=False)  # of the target that it is for
    source: str = field(default="", compare=False)
    elevation_deg: float = 0.0
    need_db: float | None = None

    def directions(self, array: Array, steps: int) -> Angles:
        """Rings of its cone, `steps` of them out to the edge. On a line, the arc of the cone that
        passes through the array's axis."""
        at = self.azimuth_deg, self.elevation_deg
        if array.planar:
            rings = [cone(*at, self.width_deg * k / steps, 1 + 15 * k) for k in range(steps + 1)]
            azimuth, elevation = np.hstack(rings)
            return azimuth, elevation
        (u,), (v,) = sines(*at)
        middle, reach = math.asin(u), math.radians(self.width_deg / 2)
        ends = max(middle - reach, -math.pi / 2), min(middle + reach, math.pi / 2)
        arc = np.linspace(*ends, 1 + 2 * steps)
        return from_sines(np.sin(arc), v * np.cos(arc) / (math.cos(middle) + 1e-12))


@dataclass(frozen=True, slots=True)
class QuietSector:
    """Directions to keep power out of. Error there counts `weight` times, even inside a beam."""

    from_deg: float = declare(MISSING, number())
    to_deg: float = declare(MISSING, number())
    weight: float = declare(100.0, WEIGHT)
    max_db: float | None = declare(None, number(-100, 60))
    """The highest gain allowed there. Codes that exceed it never go on air."""
    _: KW_ONLY
    elevation_from_deg: float | None = declare(None, ELEVATION)
    """With neither end given: every elevation for a planar array, and elevation 0 for a line."""
    elevation_to_deg: float | None = declare(None, ELEVATION)
    frame: str = declare("array", FRAME)
    """`ned` fixes the sector to the world: its azimuths run clockwise, and may pass north."""
    rotation: Rotation | None = None
    """For `ned`, from the world's frame to the array's. The service sets it from the attitude."""
    margin_deg: float = 0.0
    """Added all round by the service, for the turning that it cannot foresee."""

    def __post_init__(self) -> None:
        check_fields(self)
        object.__setattr__(self, "frame", FRAME("frame", self.frame))
        if self.frame == "ned":
            number(-360, 360)("from_deg", self.from_deg)
            number(-360, 360)("to_deg", self.to_deg)
        else:
            number(-90, 90)("from_deg", self.from_deg)
            number(self.from_deg, 90)("to_deg", self.to_deg)
        if self.elevation_from_deg is not None and self.elevation_to_deg is not None:
            number(self.elevation_from_deg, 90)("elevation_to_deg", self.elevation_to_deg)

    @property
    def fit_weight(self) -> float:
        """Its weight in the cost of `pattern`. Under a `max_db`, error counts in units of that
        limit, or the mask that fits best would often be one that cannot keep it."""
        if self.max_db is None:
            return self.weight
        return float(max(self.weight, min(2 * 10 ** (-self.max_db / 5), MAX_WEIGHT)))

    def region(self, array: Array) -> Region:
        if self.frame == "ned" and self.rotation is None:
            raise InputError("a quiet sector in the frame ned needs the service, and its attitude")
        low, high = self.elevation_from_deg, self.elevation_to_deg
        if low is None and high is None and not array.planar:
            low = high = 0.0
        low, high = -90.0 if low is None else low, 90.0 if high is None else high
        return Region(self.from_deg, self.to_deg, low, high, self.rotation, self.margin_deg)

    def to_dict(self) -> dict[str, object]:
        """As a user would write it: without the later keys that are at their defaults."""
        return {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.metadata and (each.name == "weight" or getattr(self, each.name) != each.default)
        }


@dataclass(frozen=True, slots=True)
class Goal:
    """Beams between −90° and 90°; none asks for the search pattern."""

    beams: tuple[Beam, ...] = ()
    cross_weight: float = declare(1.0, number(0, MAX_WEIGHT))
    quiet: tuple[QuietSector, ...] = ()
    search_floor: float = declare(0.0, number(0, 0.9))
    """The share of the power that is spread evenly in every direction."""
    max_correlation: float | None = declare(None, number(0, 1))
    """Under the objective `gain`: a limit on the correlation between resolved targets."""

    def __post_init__(self) -> None:
        check_fields(self)
        check_count("targets", self.beams, MAX_TARGETS)
        check_count("quiet", self.quiet, MAX_QUIET_SECTORS)

    @property
    def restricts(self) -> bool:
        """Whether it has a quiet sector or a limit on correlation."""
        return bool(self.quiet) or self.max_correlation is not None

    @property
    def promises(self) -> tuple[QuietSector, ...]:
        """The quiet sectors that have a `max_db`."""
        return tuple([sector for sector in self.quiet if sector.max_db is not None])
