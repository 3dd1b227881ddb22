"""The one way to declare and check a value: a setting, a message's key, an argument or a flag.

A `Check` takes a value's name and the value. It returns the value in its proper type, or raises a
`Refusal` that names it. A dataclass declares its fields with `declare`, each followed by a
docstring with its meaning; `record` then builds it from a map.
"""

import math
import operator
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, field, fields
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from beamctl.errors import InputError

T = TypeVar("T")
Check = Callable[[str, Any], T]
_MAX_LINE_CHARACTERS = 4096
_SCALARS = {bool: "a boolean", int: "a whole number", float: "a float", str: "text"}
_TYPES = _SCALARS | {bytes: "binary data", list: "a list", dict: "a map"}


class Refusal(InputError):
    """Why a value was refused: its `name`, a fixed `cause`, and a `detail` that may quote it.

    `kind` takes nothing from the value, so there are few kinds, and rates are limited by it.
    """

    def __init__(self, name: str, cause: str = "", detail: str = "") -> None:
        super().__init__(f"{name} {cause}{detail}".rstrip())
        self.kind = (name.partition("[")[0], cause)


def wrong_type(name: str, wanted: str, value: Any) -> Refusal:
    if value is None:
        return Refusal(name, f"is missing: it must be {wanted}")
    found = _TYPES.get(type(value), type(value).__name__)
    quoted = f" ({value!r:.40})" if type(value) in _SCALARS else ""
    return Refusal(name, f"must be {wanted}, not {found}", quoted)


def suggestion(word: str, known: Collection[str], cutoff: float = 0.6) -> str:
    """The end of an error about `word`: the nearest known name, or else all of them."""
    near = [name for name in known if name.startswith(f"{word}_")]
    near = near or get_close_matches(word[:80], known, 1, cutoff)
    return f"did you mean {near[0]}?" if near else f"the choices are {', '.join(known)}"


def declare(default: Any, check: Check[Any], **tags: Any) -> Any:
    """A dataclass's field. With a default of `MISSING`, it is required."""
    return field(default=default, metadata={"check": check, **tags})


def record(cls: Callable[..., T], *, ignore_unknown: bool = False) -> Check[T]:
    """A map as the dataclass `cls`. A key whose value is None is absent."""
    checks = {name: check for name, _, check in _declared(cls)}
    required = [name for name, default, _ in _declared(cls) if default is MISSING]

    def check(name: str, table: Any) -> T:
        if type(table) is not dict and not isinstance(table, Mapping):
            raise wrong_type(name, "a map", table)
        try:
            given = {}
            for key, value in table.items():
                if key in checks:
                    if value is not None:
                        given[key] = checks[key](key, value)
                elif not ignore_unknown:
                    raise Refusal(f"{key!s:.40}", "is unknown; ", suggestion(str(key), checks))
            for key in required:
                if key not in given:
                    given[key] = checks[key](key, None)
            return cls(**given)
        except InputError as error:
            error.args = (f"{name}.{error}" if name else str(error),)
            raise

    return check


def check_fields(instance: Any) -> None:
    """For `__post_init__`, in a dataclass that users build themselves."""
    for name, default, check in _declared(instance.__class__):
        if (value := getattr(instance, name)) is not default:
            check(name, value)


@cache
def _declared(cls: Any) -> list[tuple[str, Any, Check[Any]]]:
    return [(f.name, f.default, f.metadata["check"]) for f in fields(cls) if "check" in f.metadata]


def whole(low: float = -math.inf, high: float = math.inf) -> Check[int]:
    def check(name: str, value: Any) -> int:
        if isinstance(value, bool) or not hasattr(value, "__index__"):
            raise wrong_type(name, "a whole number", value)
        if not low <= (result := operator.index(value)) <= high:
            raise Refusal(name, f"must be from {low} to {high}", f", not {result!r:.40}")
        return result

    return check


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Check[float]:
    """A finite float. With `above`, `low` itself is refused."""

    def check(name: str, value: Any) -> float:
        if type(value) is float and low < value < high:
            return value
        try:
            result = float(None if isinstance(value, (bool, str, bytes)) else value)  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            raise wrong_type(name, "a number", value) from None
        if not math.isfinite(result):
            raise Refusal(name, f"must be finite, not {'infinite' if result == result else 'NaN'}")
        if not low <= result <= high or (above and result == low):
            most = f" and at most {high:g}" if high < math.inf else ""
            cause = f"must be {'above' if above else 'at least'} {low:g}{most}"
            raise Refusal(name, cause, f", not {result:g}")
        return result

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise wrong_type(name, "true or false", value)
    return value


def text(limit: int) -> Check[str]:
    """Any characters, up to `limit` of them."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise wrong_type(name, "text", value)
        if len(value) > limit:
            cause = f"is too long: the limit is {limit} characters"
            raise Refusal(name, cause, f", not {len(value)}")
        return value

    return check


def line(name: str, value: Any) -> str:
    if not text(_MAX_LINE_CHARACTERS)(name, value).replace("\u00a0", " ").isprintable():
        raise Refusal(name, "must be one line of printable characters")
    return str(value)


def word(name: str, value: Any) -> str:
    return line(name, value).strip().lower()


def path(name: str, value: Any) -> str:
    return os.path.expanduser(line(name, value))


def choice(*choices: str) -> Check[str]:
    def check(name: str, value: Any) -> str:
        if (chosen := word(name, value)) not in choices:
            raise Refusal(name, "cannot be ", f"{chosen!r:.40}; {suggestion(chosen, choices)}")
        return chosen

    return check


def optional(check: Check[T]) -> Check[T | None]:
    """TOML has no null, so the word `none` stands for it."""
    return lambda name, value: None if _is_unset(value) else check(name, value)


def list_of(each: Check[T], limit: int, *, typed: bool = True) -> Check[tuple[T, ...]]:
    """Where a person has `typed` it, one value is a list of one, and `none` an empty list."""

    def check(name: str, value: Any) -> tuple[T, ...]:
        if not isinstance(value, (list, tuple)):
            if not typed:
                raise wrong_type(name, "a list", value)
            value = [] if _is_unset(value) else [value]
        check_count(name, value, limit)
        return tuple([each(f"{name}[{index}]", item) for index, item in enumerate(value)])

    return check


def check_count(name: str, entries: Collection[Any], limit: int) -> None:
    if len(entries) > limit:
        raise Refusal(name, f"has too many entries: the limit is {limit}", f", not {len(entries)}")


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() in ("", "none"))
