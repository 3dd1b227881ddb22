"""Maps and NumPy arrays to msgpack and back, for messages from a trusted sender."""

import struct
from collections.abc import Callable
from dataclasses import asdict, is_dataclass
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from beamctl.errors import BeamctlError, InputError

VERSION = 1
Message = dict[str, Any]
ARRAY_KEYS = {"dtype", "shape", "data"}
_FLOAT = struct.Struct(">d")


def array_map(array: NDArray[Any]) -> Message:
    return {"dtype": array.dtype.str, "shape": array.shape, "data": array.tobytes()}


_DESIGN_PACKER = msgpack.Packer(default=array_map)  # Only the loop's thread uses it.


def pack_design(message: Message, elapsed_ms: Callable[[], float]) -> bytearray:
    """Sets its last key, `solve_ms`, after the packing, so as to include that time too."""
    packed = bytearray(_DESIGN_PACKER.pack(message))
    message["solve_ms"] = elapsed_ms()
    _FLOAT.pack_into(packed, len(packed) - _FLOAT.size, message["solve_ms"])
    return packed


def pack(message: Message) -> bytes:
    """Any message but a design. Here a NumPy array is a list, and a dataclass a map."""
    try:
        data: bytes = msgpack.packb(message, default=_builtin, unicode_errors="replace")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the message cannot be encoded: {error}") from None
    return data


def unpack(data: bytes) -> Message:
    """A message from the service, with its arrays as NumPy arrays."""
    try:
        message = msgpack.unpackb(data, object_hook=_restore_array)
    except (TypeError, ValueError) as error:
        raise BeamctlError(f"the service sent a message that is not valid: {error}") from None
    if not isinstance(message, dict) or message.get("v") != VERSION:
        raise BeamctlError(f"the service does not speak version {VERSION} of the messages")
    return message


def covariance_of(design: Message) -> NDArray[np.complex128]:
    """`R = F Fᴴ + uncorrelated_power · diag(mask)`, for a design published as its factor `F`."""
    factor = design["factor"]
    spread = design["uncorrelated_power"] * np.diag(design["mask"])
    return np.asarray(factor @ factor.conj().T + spread, complex)


def _restore_array(table: Message) -> Any:
    if table.keys() != ARRAY_KEYS:
        return table
    return np.frombuffer(table["data"], table["dtype"]).reshape(table["shape"]).copy()


def _builtin(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, int):
        raise OverflowError("a whole number is too large")
    raise TypeError(f"a {type(value).__name__} cannot be sent")
