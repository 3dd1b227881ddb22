"""The recording format: messages as JSON, and the metadata at the head of a file."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from beamctl.model.limits import MAX_ELEMENTS
from beamctl.protocol.wire import ARRAY_KEYS

FORMAT_VERSION = 1
METADATA_NAME = "beamctl"
STATUS_CHANNEL = "status"

_MAX_DEPTH = 16


@cache
def release() -> dict[str, str]:
    """This beamctl's `version`, and its `build`: a digest of the source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return {"version": version("beamctl"), "build": digest.hexdigest()[:12]}


def to_json(message: object) -> bytes:
    return dump(plain(message))


def dump(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def plain(value: Any, depth: int = 0) -> Any:
    """Arrays become lists, complex ones `re` and `im`; bytes become base64, and NaN null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (int, str)):
        return value
    if depth > _MAX_DEPTH:
        return None
    if isinstance(value, dict):
        if value.keys() == ARRAY_KEYS and (array := _array(value)) is not None:
            return array
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item, depth + 1) for item in value]
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def _array(packed: Mapping[str, Any]) -> Any:
    """None unless `packed` is a finite numeric array: a sender may put anything under any key."""
    try:
        array = np.frombuffer(packed["data"], np.dtype(packed["dtype"])).reshape(packed["shape"])
    except (TypeError, ValueError, OverflowError, SyntaxError):
        return None
    if array.dtype.char not in "?bBhHiIlLqQefdFD" or not np.isfinite(array).all():
        return None
    # A muted design's factor has no columns. Any other empty shape could stand for a vast list.
    if not array.size and (array.ndim > 2 or max(array.shape) > MAX_ELEMENTS):
        return None
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return array.tolist()
