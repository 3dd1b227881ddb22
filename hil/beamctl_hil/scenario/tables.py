"""TOML tables read into dataclasses whose fields are declared as the service's are."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from beamctl.errors import InputError
from beamctl.files.text import printable
from beamctl.values import Check, list_of, suggestion

T = TypeVar("T")


def tables(cls: type, limit: int) -> Check[Any]:
    return list_of(lambda name, value: build(cls, value, name), limit)


def build(cls: type[T], table: Any, name: str = "", others: tuple[str, ...] = ()) -> T:
    """`others` are keys that the caller has taken out, for use in suggestions."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table, not {table!r:.40}")
    prefix = f"{name}." if name else ""
    declared = {f.metadata.get("name", f.name): f for f in fields(cls)}  # type: ignore[arg-type]
    values = {}
    for word, value in table.items():
        if word not in declared:
            hint = suggestion(word, [*declared, *others])
            raise InputError(f"there is no key {prefix}{printable(word, 60)}; {hint}")
        each = declared[word]
        if check := each.metadata.get("check"):
            values[each.name] = check(prefix + word, value)
        else:
            values[each.name] = build(each.default_factory, value, prefix + word)  # type: ignore[arg-type]
    for word, each in declared.items():
        if each.name not in values and each.default is each.default_factory is MISSING:
            raise InputError(f"{name} needs {word}")
    return cls(**values)


def lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [lower_keys(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    lowered: dict[str, Any] = {}
    for word, item in value.items():
        if (name := word.strip().casefold()) in lowered:
            raise InputError(f"{printable(name, 60)} is set twice")
        lowered[name] = lower_keys(item)
    return lowered


def assign(document: dict[str, Any], name: str, value: Any) -> None:
    """Set a dotted name. An entry of a list of tables goes by its `id`, or its place from 0."""
    *path, last = name.split(".")
    node: Any = document
    for word in path:
        node = _entry(node, word, name) if isinstance(node, list) else node.setdefault(word, {})
        if not isinstance(node, (dict, list)):
            raise InputError(f"cannot set {printable(name, 60)}: {word} is not a table")
    if isinstance(node, list):
        raise InputError(f"{printable(name, 60)} must say which entry, as in {path[-1]}.0.{last}")
    node[last] = value


def _entry(entries: list[Any], word: str, name: str) -> Any:
    for entry in entries:
        if isinstance(entry, dict) and str(entry.get("id", "")).casefold() == word:
            return entry
    if word in map(str, range(len(entries))):
        return entries[int(word)]
    raise InputError(f"cannot set {printable(name, 60)}: there is no entry {printable(word, 40)}")
