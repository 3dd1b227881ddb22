"""Decoding of bytes that anyone may have sent, in bounded time and memory."""

import msgpack

from beamctl.files.text import printable
from beamctl.protocol.wire import VERSION, Message
from beamctl.values import Refusal, wrong_type

MAX_MESSAGE_BYTES = 65_536
# A header reserves its whole list at once, so this also bounds what nested headers can claim.
MAX_ENTRIES = 2048
_LIMITS = {"max_array_len": MAX_ENTRIES, "max_map_len": MAX_ENTRIES, "strict_map_key": False}
_KEYS_SEARCHED = 32


def decode(data: bytes | memoryview) -> Message:
    """The map in a message's second frame, of a version that is known."""
    if len(data) > MAX_MESSAGE_BYTES:
        cause = f"is too large: the limit is {MAX_MESSAGE_BYTES} bytes"
        raise Refusal("message", cause, f", not {len(data)}{_culprit(data)}")
    try:
        message = msgpack.unpackb(data, **_LIMITS)
    except (ValueError, TypeError, OverflowError) as error:
        raise Refusal("message", _cause(error), _culprit(data)) from None
    if type(message) is not dict:
        raise wrong_type("message", "a msgpack map", message)
    version = message.get("v")
    if type(version) is not int:
        raise wrong_type("v", f"the version number, {VERSION}", version)
    if version != VERSION:
        raise Refusal("v", f"must be {VERSION}", f": version {version} is unknown")
    return message


def _cause(error: Exception) -> str:
    if isinstance(error, msgpack.StackError):
        return "is nested too deeply"
    if isinstance(error, msgpack.ExtraData):
        return "has extra bytes after its first msgpack value"
    if isinstance(error, UnicodeDecodeError):
        return "has text that is not UTF-8"
    if "exceeds max_array_len" in str(error) or "exceeds max_map_len" in str(error):
        return f"has too long a list or map: the limit is {MAX_ENTRIES} entries"
    if "incomplete" in str(error) or "exceeds" in str(error):
        return "is truncated msgpack"
    return "is not valid msgpack"


def _culprit(data: bytes | memoryview) -> str:
    """Names the top-level key whose value breaks a limit or breaks off, if there is one."""
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_MESSAGE_BYTES, read_size=1024, **_LIMITS)
    unpacker.feed(data[:MAX_MESSAGE_BYTES])
    key = None
    try:
        for _ in range(min(unpacker.read_map_header(), _KEYS_SEARCHED)):
            key = unpacker.unpack()
            unpacker.unpack()
            key = None
    except (ValueError, TypeError, OverflowError, msgpack.OutOfData):
        pass
    return f" (in {printable(key, 40)})" if isinstance(key, str) else ""
