"""Settings from a file, from `KEY=VALUE` words, and from an operator's live changes.

All three become one flat map of dotted names, which is checked whole.
"""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, fields
from difflib import get_close_matches
from functools import partial
from typing import Any

import msgpack

from beamctl.errors import InputError
from beamctl.files.text import Location, printable
from beamctl.files.toml import read_toml
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.settings.endpoints import KEY_PATTERN
from beamctl.settings.model import Settings, TargetSettings
from beamctl.settings.together import check_together, infer_defaults
from beamctl.values import check_count, line

FILE_VERSION = 1  # also that of a file which states none
MAX_TARGET_IDS = 256
_MAX_NAMES = 640
_MAX_NESTING = 8
_SECTIONS: dict[str, Any] = {
    section.name: section.default_factory
    for section in fields(Settings)
    if section.name != "targets"
}
DECLARED: dict[str, Field[Any]] = {
    f"{section}.{setting.name}": setting
    for section, table in {**_SECTIONS, "targets.ID": TargetSettings}.items()
    for setting in fields(table)
    if setting.metadata
}
_FULL_NAMES = {name.partition(".")[2]: name for name in DECLARED if ".ID." not in name}


def load_settings(path: Location | None = None, overrides: Sequence[str] = ()) -> Settings:
    """The defaults, under the file at `path`, under the `section.key=value` overrides."""
    values = {} if path is None else _read_file(path)
    return _build(values | _checked(parse_assignments(overrides)))


def settings_from_dict(sections: Mapping[str, Any]) -> Settings:
    return _build(_checked(sections))


def with_changes(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """`settings` with every one of an operator's changes, or InputError."""
    values, named = _checked(settings.to_dict()), by_full_name(changes)
    if settings.design.width_deg == OBJECTIVES[settings.design.objective].width_deg:
        del values["design.width_deg"]  # It goes on following the objective.
    for name, value in named.items():
        declared = _declaration(name)
        if not (declared and declared.metadata.get("live")):
            shown = printable(name, 60)
            raise InputError(f"{shown} cannot change while the service runs; it needs a restart")
        values |= _checked({name: value})
    changed = _build(values)
    # A running service keeps the patterns that it read, whatever has become of their file.
    vars(changed.array)["element"] = settings.array.element
    return changed


def by_full_name(changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` under their dotted names. An operator may leave out a setting's section."""
    return _flatten(changes, aliases=_FULL_NAMES)


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """`from` and `to` of each setting that differs between two results of `Settings.to_dict`."""
    old, new = _flatten(before), _flatten(after)
    return {
        name: {"from": old.get(name), "to": new.get(name)}
        for name in old | new
        if old.get(name) != new.get(name)
    }


def parse_assignments(words: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` words. A value is TOML, JSON, a list without its brackets, or bare text."""
    values = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"'{printable(word, 60)}' must be KEY=VALUE, such as array.active=8")
        value = _parse_value(text.strip())
        declared = DECLARED.get(name.strip().casefold())
        is_path = declared and declared.metadata.get("path") and not _is_text(value)
        values[name] = text if is_path else value
    return values


def _is_text(value: Any) -> bool:
    listed = value if isinstance(value, list) and value else [value]
    return all(isinstance(item, str) for item in listed)


def _parse_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"\[?[\d:., ]*:[\d:., ]*\]?", text):  # TOML would take it for a time.
        return text
    for attempt in (
        lambda: tomllib.loads(f"value = {text}")["value"],
        lambda: json.loads(text),
        lambda: json.loads(f"[{text}]") if text else text,
        lambda: float(text),
    ):
        with suppress(ValueError, RecursionError):
            return attempt()
    return text


def _read_file(path: Location) -> dict[str, Any]:
    """The file's values, with the paths in it taken from the file's own directory."""
    sections = read_toml(path)
    for key in [key for key in sections if key.casefold() == "version"]:
        if (version := sections.pop(key)) not in (FILE_VERSION, str(FILE_VERSION)):
            raise InputError(
                f"{path}: version is {version!r:.40}, but this release reads version {FILE_VERSION}"
            )
    try:
        values = _checked(sections)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    directory = os.path.dirname(os.path.abspath(path))
    for name, value in values.items():
        if name == "security.allowed_keys":
            values[name] = tuple(_key_or_path(directory, item) for item in value)
        elif value and name in DECLARED and DECLARED[name].metadata.get("path"):
            join = partial(os.path.join, directory)
            values[name] = join(value) if isinstance(value, str) else tuple(map(join, value))
    return values


def _key_or_path(directory: str, item: str) -> str:
    path = os.path.join(directory, item)
    return item if KEY_PATTERN.fullmatch(item) and not os.path.exists(path) else path


def _flatten(
    tables: Mapping[str, Any], prefix: str = "", aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in tables.items():
        name = prefix + line("a setting's name", key).strip().casefold()
        name = aliases.get(name, name) if aliases else name
        if _nesting_exceeds(value, _MAX_NESTING):
            raise InputError(f"{printable(name, 60)} nests deeper than {_MAX_NESTING} levels")
        is_table = name in _SECTIONS or name.partition(".")[0] == "targets"
        if isinstance(value, Mapping) and name not in DECLARED and (value or is_table):
            found = _flatten(value, f"{name}.")
        else:
            found = {name: value}
        if twice := found.keys() & values.keys():
            raise InputError(f"{printable(min(twice), 60)} is set twice")
        values |= found
        if len(values) > _MAX_NAMES:
            raise InputError(f"there are more than {_MAX_NAMES} settings")
    return values


def _nesting_exceeds(value: Any, levels: int) -> bool:
    if not isinstance(value, (list, tuple, Mapping)):
        return False
    items = value.values() if isinstance(value, Mapping) else value
    return levels == 0 or any(_nesting_exceeds(item, levels - 1) for item in items)


def _declaration(name: str) -> Field[Any] | None:
    """None for a driver's option."""
    section, _, key = name.partition(".")
    target_id, _, leaf = key.rpartition(".")
    if section == "targets" and target_id and f"targets.ID.{leaf}" in DECLARED:
        return DECLARED[f"targets.ID.{leaf}"]
    if name in DECLARED:
        return DECLARED[name]
    if section == "frontend" and key and _nearest(name, cutoff=0.92) is None:
        return None
    near = _nearest(name, cutoff=0.7)
    hint = f"did you mean {near}?" if near else "`beamctl check-config` lists them all"
    if name in _SECTIONS:
        raise InputError(f"{name} is a section: write [{name}] once, or {name}.KEY=VALUE")
    raise InputError(f"there is no setting {printable(name, 60)}; {hint}")


def _nearest(name: str, cutoff: float) -> str | None:
    """The setting that was meant: misspelt, short of its unit, or in the wrong section."""
    section, _, key = name[:200].partition(".")
    target_id, _, leaf = key.rpartition(".")
    known = [each.replace(".ID.", f".{target_id or 'ID'}.") for each in DECLARED]
    if section == "frontend":
        known = [each for each in known if each.startswith("frontend.")]
    leaves = {each.rpartition(".")[2]: each for each in reversed(known)}
    leaf = leaf or section
    near = (
        [each for each in known if each.startswith(f"{name}_")]
        or get_close_matches(name[:200], known, 1, max(cutoff, 0.85))
        or [each for short, each in leaves.items() if f"{short}_".startswith(f"{leaf}_")]
        or [leaves[short] for short in get_close_matches(leaf, leaves, 1, cutoff)]
    )
    return printable(near[0], 100) if near else None


def _checked(tables: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for name, value in _flatten(tables).items():
        declared = _declaration(name)
        check = declared.metadata["check"] if declared else _driver_option
        values[name] = check(printable(name, 100), value)
    return values


def _driver_option(name: str, value: Any) -> Any:
    """Any value that can be shown in JSON and sent in a status message."""
    try:
        json.dumps(value, allow_nan=False)
        msgpack.packb(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be text, a finite number, true, false or a list") from None
    return line(name, value) if isinstance(value, str) else value


def _build(values: Mapping[str, Any]) -> Settings:
    sections: dict[str, dict[str, Any]] = {section: {} for section in _SECTIONS}
    targets: dict[str, dict[str, float]] = {}
    for name, value in values.items():
        section, _, key = name.partition(".")
        if name in DECLARED:
            sections[section][key] = value
        elif section == "frontend":
            sections[section].setdefault("options", {})[key] = value
        elif value is not None:
            target_id, _, leaf = key.rpartition(".")
            targets.setdefault(target_id, {})[leaf] = value
    check_count("targets", targets, MAX_TARGET_IDS)
    infer_defaults(sections)
    settings = Settings(
        targets={target_id: TargetSettings(**table) for target_id, table in targets.items()},
        **{section: _SECTIONS[section](**table) for section, table in sections.items()},
    )
    check_together(settings)
    return settings
