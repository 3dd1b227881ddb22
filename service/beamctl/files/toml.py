"""TOML files as people type them.

Beyond the standard, a file may have a title line, `[Headers]` in any case, decimal commas,
semicolons between a list's numbers, after a value or before a comment, and no-break spaces. Each
of these is rewritten in place, so the parser's line numbers are the file's.
"""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from beamctl.errors import InputError
from beamctl.files.numbers import ambiguity, is_ambiguous
from beamctl.files.text import (
    Location,
    line_at,
    line_error,
    printable,
    read_text_leniently,
    refuse_undecoded,
)

MAX_BYTES = 2**20
MAX_NESTING = 16

# An unclosed string runs to the end of its line or file, so that the scan never backtracks.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|(?!""").)*+(?:"{3,5})?'
    r"|'''(?:(?!''').)*+(?:'{3,5})?"
    r'|"(?:\\[^\n]|[^"\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|(?P<comment>(?:#|^[ \t]*+;)[^\n]*+)",
    re.DOTALL | re.MULTILINE,
)
_TITLE = re.compile(r"\A\s*+[^\W\d_a-z][^\n=\[\]_]*+(?=\n\s*+\[)")
_HEADER = re.compile(r"^[ \t]*+\[\[?[\w. \t-]++\]\]?[ \t]*+$", re.MULTILINE | re.ASCII)
_DECIMAL_COMMA = re.compile(r"=[ \t]*+([-+]?\d++,\d++)(?:[eE][-+]?\d++)?[ \t]*+$", re.MULTILINE)
_SEMICOLON_LIST = re.compile(
    r"\[(?:\s*+[-+]?\d++(?:[.,]\d++)?\s*+;)++\s*+[-+]?\d++(?:[.,]\d++)?\s*+\]"
)
_LAST_SEMICOLON = re.compile(r";(?=[ \t]*+$)", re.MULTILINE)
_LONG_DOTTED_KEY = re.compile(rf'(?:\.[\w" \t-]++){{{MAX_NESTING}}}')
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")


def read_toml(path: Location) -> dict[str, Any]:
    original = read_text_leniently(path, max_bytes=MAX_BYTES)
    text = _standardise(path, original)
    refuse_undecoded(path, text)
    _check_nesting(path, _syntax(text))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, original, str(error)) from None
    except ValueError:
        raise InputError(f"{path}: has a number with too many digits") from None


def _syntax(text: str) -> str:
    """`text` with each string's characters turned into quotes, to search only what is syntax."""
    return _STRING_OR_COMMENT.sub(lambda found: re.sub(".", '"', found[0]), text)


def _standardise(path: Location, text: str) -> str:
    def blank(part: str) -> str:
        return re.sub(".", " ", part)

    def decimal_point(found: re.Match[str]) -> str:
        if is_ambiguous(found[1]):
            line = line_at(found.string, found.start())
            raise line_error(path, line, f"{found[1]} {ambiguity(found[1])}")
        return found[0].replace(",", ".")

    rewrites: list[tuple[re.Pattern[str], Callable[[re.Match[str]], str]]] = [
        (re.compile("[\u00a0\u202f]"), lambda _: " "),
        (re.compile("\u2212"), lambda _: "-"),
        (_TITLE, lambda found: blank(found[0])),
        (_LAST_SEMICOLON, lambda _: " "),
        (_HEADER, lambda found: found[0].lower()),
        (_DECIMAL_COMMA, decimal_point),
        (_SEMICOLON_LIST, lambda found: found[0].replace(",", ".").replace(";", ",")),
    ]
    text = _STRING_OR_COMMENT.sub(lambda f: blank(f[0]) if f["comment"] else f[0], text)
    syntax = _syntax(text)
    for pattern, rewrite in rewrites:
        syntax = pattern.sub(rewrite, syntax)
    return "".join(old if new == '"' else new for old, new in zip(text, syntax, strict=True))


def _check_nesting(path: Location, syntax: str) -> None:
    """The parser recurses on brackets, and takes quadratic time on a dotted key."""
    too_deep = f"nests deeper than the limit of {MAX_NESTING} levels"
    if found := _LONG_DOTTED_KEY.search(syntax):
        raise line_error(path, line_at(syntax, found.start()), too_deep)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", syntax):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            raise line_error(path, line_at(syntax, bracket.start()), too_deep)


def _syntax_error(path: Location, text: str, message: str) -> InputError:
    lines = text.rstrip().split("\n")
    position = _POSITION.search(message)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()
    cause = printable(_POSITION.sub("", message))
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        cause = 'Curly quotes must be straight ones (")'
    elif cause == "Invalid value" and re.search(r"=\s*[^\W\d]", line):
        cause = "Text needs quotes, and true and false are lower case"
    return line_error(path, number, f"{cause[0].lower()}{cause[1:]}: {printable(line, 80)}")
