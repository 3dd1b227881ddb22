"""Users' text: decoded as editors and spreadsheets save it, and made safe to show."""

import codecs
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from beamctl.errors import InputError

Location = str | PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNDECODED = re.compile("[\udc80-\udcff]")
NOT_UTF8 = "has characters in an unknown code page; save the file as UTF-8"


def read_text(path: Location, *, max_bytes: int) -> str:
    """A UTF-8, UTF-16 or UTF-32 file's text, without byte-order marks and with `\\n` line ends."""
    text = read_text_leniently(path, max_bytes=max_bytes)
    refuse_undecoded(path, text)
    return text


def read_text_leniently(path: Location, *, max_bytes: int) -> str:
    """Like `read_text`, but bytes of a legacy code page stay in as lone surrogates.

    No code page is guessed. A `°` in a comment does no harm, so the caller refuses only the
    values that it uses, with `is_undecoded` or `refuse_undecoded`.
    """
    data = _read_bytes(path, max_bytes)
    if data.startswith(_WORKBOOK_MAGIC):
        raise InputError(f"{path}: is a workbook or an archive, not text; export it as text")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise line_error(path, line, f"is not valid {encoding.upper()}: {error.reason}") from None
    # Joined files have marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = re.sub("\r\r?\n?" if "\r\r\n" in text else "\r\n?", "\n", text)
    if "\0" in text:
        raise line_error(path, line_at(text, text.index("\0")), "has a NUL byte; is it text?")
    return text


def is_undecoded(text: str) -> bool:
    return _UNDECODED.search(text) is not None


def refuse_undecoded(path: Location, text: str) -> None:
    if found := _UNDECODED.search(text):
        raise line_error(path, line_at(text, found.start()), NOT_UTF8)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def line_error(path: Location, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


@contextmanager
def explained(path: Location, verb: str) -> Iterator[None]:
    """Turn a failure to `read` or `write` a file into an InputError that names it."""
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot {verb} it: {cause}") from error


def printable(text: str, limit: int = 200) -> str:
    """`text` on one line of at most `limit` characters, with control characters spelt out."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[: limit + 1])
    return shown if len(shown) <= limit else (shown[: max(limit - 3, 0)] + "...")[:limit]


def align(rows: Sequence[Sequence[str]], *, left: int | None = None, gap: str = "  ") -> list[str]:
    """A table's lines. If `left` is given, the columns after that many are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ("<" * len(widths))[:left].ljust(len(widths), ">")
    return [gap.join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]


def suffix_of(path: Location, suffixes: Collection[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    return suffix


def warn(sentence: str) -> None:
    """Tell a command's user, on standard error."""
    print(f"beamctl: warning: {printable(sentence, 1000)}", file=sys.stderr, flush=True)


def _read_bytes(path: Location, max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{printable(str(path))}: is not a file name: {error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
