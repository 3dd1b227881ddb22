"""What a CSV header may call a quantity, and the units that it may come in."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in units for word in words.split()}


_RADIAN_DEG = math.degrees(1)
# For each ending of a column's name: the units that convert to it, as `spelling` gives them.
_UNITS = {
    "_deg_s": _spelt(
        ("degs dps degsec degps degpers degpersec degreess degreespersecond", 1),
        ("rads radsec radps radpers radpersec radianss radianspersecond", _RADIAN_DEG),
    ),
    "_deg": _spelt(
        ("deg degs degree degrees", 1),
        ("rad radian radians", _RADIAN_DEG),
        ("mrad", _RADIAN_DEG / 1000),
        ("cdeg", 0.01),
        ("dege7", 1e-7),
    ),
    "_s": _spelt(
        ("s sec secs second seconds", 1),
        ("ms msec millis milliseconds", 1e-3),
        ("us μs usec micros microseconds", 1e-6),
        ("ns nsec nanoseconds", 1e-9),
        ("min minutes", 60),
    ),
    "_m": _spelt(
        ("m metres meters", 1), ("km", 1e3), ("cm", 0.01), ("mm", 1e-3), ("ft feet", 0.3048)
    ),
    "_db": _spelt(("db dbi", 1)),
}


def spelling(words: str) -> str:
    """`Azimuth (°)`, `azimuthDeg` and `AZIMUTH_DEG` are all `azimuthdeg`."""
    return "".join(re.findall(r"[^\W_]+", re.sub("[°º˚]", "deg", words).casefold()))


@dataclass(frozen=True)
class Column:
    """A quantity that a file may hold. `name` ends in the unit that the reader gets it in.

    `aliases` are its other names, and `opposites` its names with the sign reversed, all without a
    unit. `uncertain` names may or may not mean it: they are refused, each with its advice. With
    `unit_implied`, a header that states no unit means the unit of `name`.
    """

    name: str
    aliases: tuple[str, ...] = ()
    opposites: tuple[str, ...] = ()
    uncertain: Mapping[str, str] = field(default_factory=dict)
    unit_implied: bool = False

    @cached_property
    def units(self) -> Mapping[str, float]:
        return _UNITS.get(self._ending, {})

    @cached_property
    def headers(self) -> Mapping[str, tuple[int, float | None]]:
        """Each spelling of its header, with its sign and its unit's size, if it states one."""
        stems = dict.fromkeys((self.name.removesuffix(self._ending), *self.aliases), 1)
        bare = 1.0 if self.unit_implied or not self.units else None
        return {
            spelling(stem) + unit: (sign, size)
            for stem, sign in (stems | dict.fromkeys(self.opposites, -1)).items()
            for unit, size in {"": bare, **self.units}.items()
        }

    def advice(self, header: str) -> str | None:
        """What to do about a header that is one of the uncertain names."""
        for stem, advice in self.uncertain.items():
            if header in (spelling(stem) + unit for unit in ("", *self.units)):
                return advice
        return None

    @cached_property
    def _ending(self) -> str:
        return next((ending for ending in _UNITS if self.name.endswith(ending)), "")
