"""Where the release's files are, and how today's output is held against them."""

import json
from pathlib import Path

STORED = Path(__file__).parents[1] / "release/stored"
PROGRAMS = STORED.with_name("programs")


def stored(name):
    return json.loads((STORED / name).read_text())


def outline(value, path=""):
    """The dotted path of every key in `value`, through maps and lists of maps."""
    if isinstance(value, list):
        return {found for each in value for found in outline(each, path)}
    if not isinstance(value, dict):
        return set()
    return {
        found
        for key, each in value.items()
        for found in (f"{path}{key}", *outline(each, f"{path}{key}."))
    }


def assert_holds(now, then, path=""):
    """`now` has every value of `then`. Its maps may have more keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}.{key} is gone"
            assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, path)
    else:
        assert now == then, path


def assert_same_form(now, name):
    """A result has the keys, the version and the figures of the stored one."""
    then = stored(name)
    assert outline(then) <= outline(now)
    assert all(now.get(key) == then.get(key) for key in ("v", "format_version"))
    for trial, figures in then.get("trials", {}).items():
        assert {f.get("name") for f in figures} <= {f.get("name") for f in now["trials"][trial]}
