"""The recording format: messages as JSON, and the schemas that let a viewer plot them."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from beamctl.protocol.wire import ARRAY_KEYS

FORMAT_VERSION = 1
METADATA_NAME = "beamctl"
STATUS_CHANNEL = "status"

_MAX_DEPTH = 16
_Schema = dict[str, Any]


def to_json(message: object) -> bytes:
    return json.dumps(_plain(message, 0), separators=(",", ":"), allow_nan=False).encode()


def _plain(value: Any, depth: int) -> Any:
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
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item, depth + 1) for item in value]
    return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)


def _array(packed: Mapping[str, Any]) -> Any:
    """None unless `packed` is a finite numeric array: a sender may put anything under any key."""
    try:
        array = np.frombuffer(packed["data"], np.dtype(packed["dtype"])).reshape(packed["shape"])
    except (TypeError, ValueError, OverflowError, SyntaxError):
        return None
    if array.dtype.char not in "?bBhHiIlLqQefdFD" or not array.size or not np.isfinite(array).all():
        return None
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return array.tolist()


def _fields(kind: str, names: str) -> dict[str, _Schema]:
    return {name: {"type": kind} for name in names.split()}


def _list(items: _Schema) -> _Schema:
    return {"type": "array", "items": items}


def _object(properties: Mapping[str, _Schema]) -> _Schema:
    return {"type": "object", "properties": properties}


_MATRIX = _list(_list({"type": "number"}))
_TARGETS = _list(_object(_fields("number", "azimuth_deg width_deg weight sigma_deg rate_deg_s")))
# The documented fields, which one message may lack.
_DECLARED: dict[str, dict[str, _Schema]] = {
    "doa": {**_fields("integer", "seq"), **_fields("string", "source"), "targets": _TARGETS},
    "attitude": _fields("number", "yaw_deg yaw_rate_deg_s"),
    "design": {
        **_fields("integer", "seq doa_seq"),
        **_fields("string", "doa_source mode stop"),
        **_fields("number", "alpha cost waveform_cost solve_ms"),
        "targets": _TARGETS,
        "mask": _list({"type": "integer"}),
        "covariance": _object({"re": _MATRIX, "im": _MATRIX}),
        "waveform": _object({**_fields("integer", "phase_bits"), "codes": _MATRIX}),
    },
}


def schema(channel: str, example: bytes) -> bytes:
    """A channel's JSON Schema: its declared fields, and the others that `example` has."""
    inferred = _infer(json.loads(example))
    properties = {**inferred["properties"], **_DECLARED.get(channel, {})}
    return json.dumps({"title": f"beamctl.{channel}", **_object(properties)}).encode()


def _infer(value: Any) -> _Schema:
    if isinstance(value, dict):
        return _object({key: _infer(item) for key, item in value.items()})
    if isinstance(value, list):
        return _list(_infer(value[0] if value else 0))
    return {"type": {bool: "boolean", str: "string"}.get(type(value), "number")}
