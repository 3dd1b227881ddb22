"""The kinds of value that a setting can have. Each checks a value and names it when wrong."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from beamctl.errors import InputError
from beamctl.model import checks
from beamctl.model.goal import QuietSector
from beamctl.settings.endpoints import check_address, check_endpoint

Kind = Callable[[str, Any], Any]
_MAX_TEXT_CHARACTERS = 4096
_SECTOR_KEYS = ("from_deg", "to_deg", "weight")


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of an error about `word`: the nearest known name, or else all of them."""
    near = [name for name in known if name.startswith(f"{word}_")]
    near = near or get_close_matches(word[:80], known, 1)
    return f"did you mean {near[0]}?" if near else f"the choices are {', '.join(known)}"


def whole(low: int, high: int) -> Kind:
    return lambda name, value: checks.whole(name, value, low, high)


def number(low: float, high: float, *, above: bool = False) -> Kind:
    return lambda name, value: checks.number(name, value, low, high, above=above)


def optional(kind: Kind) -> Kind:
    """TOML has no null, so the word `none` stands for it."""

    def check(name: str, value: Any) -> Any:
        unset = value is None or (isinstance(value, str) and value.lower() in ("", "none"))
        return None if unset else kind(name, value)

    return check


def list_of(kind: Kind, limit: int) -> Kind:
    """A single value is a list of one."""

    def check(name: str, value: Any) -> tuple[Any, ...]:
        if value is None or value in ("", "none"):
            return ()
        items = value if isinstance(value, (list, tuple)) else [value]
        if len(items) > limit:
            raise InputError(f"{name} has {len(items)} entries; the limit is {limit}")
        return tuple(kind(f"{name}[{index}]", item) for index, item in enumerate(items))

    return check


def choice(*choices: str) -> Kind:
    def check(name: str, value: Any) -> str:
        chosen = word(name, value)
        if chosen not in choices:
            raise InputError(f"{name} cannot be {chosen!r:.40}; {suggestion(chosen, choices)}")
        return chosen

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r:.40}")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r:.40}")
    if len(value) > _MAX_TEXT_CHARACTERS or not value.replace("\u00a0", " ").isprintable():
        raise InputError(f"{name} must be one line of at most {_MAX_TEXT_CHARACTERS} characters")
    return value


def word(name: str, value: Any) -> str:
    return text(name, value).strip().lower()


def path(name: str, value: Any) -> str:
    return os.path.expanduser(text(name, value))


def endpoint(name: str, value: Any) -> str:
    return check_endpoint(name, text(name, value).strip())


def address(name: str, value: Any) -> str:
    return check_address(name, text(name, value).strip())


def sectors(name: str, value: Any) -> tuple[QuietSector, ...]:
    """Each sector is a table, `[from_deg, to_deg, weight]` or `"FROM:TO:WEIGHT"`."""
    if isinstance(value, str) and ":" in value:
        value = value.strip("[]").split(",")
    if isinstance(value, list) and value and isinstance(value[0], (int, float)):
        value = [value]
    result: tuple[QuietSector, ...] = list_of(_sector, checks.MAX_QUIET_SECTORS)(name, value)
    return result


def _sector(name: str, value: Any) -> QuietSector:
    if isinstance(value, str):
        with suppress(ValueError):
            value = [float(part) for part in value.replace("−", "-").split(":")]
    if isinstance(value, (list, tuple)) and len(value) <= len(_SECTOR_KEYS):
        value = dict(zip(_SECTOR_KEYS, value, strict=False))
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be FROM:TO, FROM:TO:WEIGHT, a list of those or a table")
    given = {str(key).lower(): item for key, item in value.items()}
    for key in given:
        if key not in _SECTOR_KEYS:
            raise InputError(f"{name} has no {key!r:.40}; {suggestion(key, _SECTOR_KEYS)}")
    if "from_deg" not in given or "to_deg" not in given:
        raise InputError(f"{name} needs both from_deg and to_deg")
    try:
        return QuietSector(**given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
