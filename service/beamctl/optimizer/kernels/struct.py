"""C-like structs that Python fills and kernels receive as a single pointer.

Inside a kernel an array field is a bare pointer. Indexing it costs one instruction, is not
bounds-checked, and takes a negative index as an offset, which suits two-sided sequences.
"""

import math
from typing import Any, ClassVar, NewType

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.types.misc import CPointer
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
# Two-dimensional: a kernel indexes these as `rows[i][j]`.
FloatRows = NewType("FloatRows", Floats)
ComplexRows = NewType("ComplexRows", Complexes)
IntRows = NewType("IntRows", Ints)

_SCALARS: dict[Any, Any] = {bool: types.boolean, int: types.int64, float: types.float64}
_VECTORS: dict[Any, Any] = {Floats: np.float64, Complexes: np.complex128, Ints: np.int64}
_TABLES: dict[Any, Any] = {FloatRows: Floats, ComplexRows: Complexes, IntRows: Ints}
_CODES: dict[type, Any] = {int: "q", float: "d", bool: "?"}
_SLOT_BYTES, _CACHE_LINE = 8, 64


class Struct:
    """Declare fields by annotation: a scalar, an array or another struct. All start at zero.

    A subclass adds to its base's fields.
    """

    _numba_type_: ClassVar[Any]
    _hints: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls._hints = getattr(cls, "_hints", {}) | cls.__annotations__
        fields = {}
        for slot, (name, hint) in enumerate(cls._hints.items()):
            fields[name] = _SLOT_BYTES * slot, _kind(hint)
            setattr(cls, name, _scalar(slot, hint) if hint in _SCALARS else _Pointer(slot, name))
        cls._numba_type_ = _StructType(cls.__name__, fields)

    def __init__(self) -> None:
        memory = np.zeros(_SLOT_BYTES * len(self._hints), np.uint8)
        self._views = [memory.data.cast(code) for code in _CODES.values()]
        self._address = memory.ctypes.data


def _scalar(slot: int, hint: type) -> property:
    """Through a memoryview, which is several times quicker than NumPy for one number."""
    view, at = list(_CODES).index(hint), slot * (_SLOT_BYTES if hint is bool else 1)

    def set_value(struct: Struct, value: Any) -> None:
        struct._views[view][at] = value

    return property(lambda struct: struct._views[view][at], set_value)


class _Pointer:
    """A field for an array or a struct. The instance keeps the object, and so its memory."""

    def __init__(self, slot: int, name: str) -> None:
        self._slot, self._name = slot, name

    def __set__(self, struct: Struct, value: Any) -> None:
        name, hint = self._name, struct._hints[self._name]
        vars(struct)[name] = value
        if isinstance(value, Struct):
            struct._views[0][self._slot] = value._address
            return
        if value.dtype != _VECTORS[_TABLES.get(hint, hint)] or not value[:1].flags.c_contiguous:
            raise TypeError(f"{name} must be a contiguous {hint}")
        if hint in _TABLES:
            starts = value.ctypes.data + value.strides[0] * np.arange(len(value))
            value = vars(struct)[f"_{name}_rows"] = starts
        struct._views[0][self._slot] = value.ctypes.data


def aligned(*shape: int, dtype: Any = np.float64) -> Any:
    """Zeros whose rows start on cache lines, and in different cache sets."""
    item = np.dtype(dtype).itemsize
    lines = -(-shape[-1] * item // _CACHE_LINE) | 1
    # Written to now, so that no page is first touched inside a budget.
    raw = np.full((math.prod(shape[:-1]) * lines + 1) * _CACHE_LINE, 0, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    rows = raw[start : start + raw.size - _CACHE_LINE].view(dtype).reshape(*shape[:-1], -1)
    return rows[..., : shape[-1]]


def two_sided(reach: int, dtype: Any = np.complex128) -> Any:
    """Zeros that a kernel may index from `−reach` to `reach`."""
    origin = -(-reach // 8) * 8
    return aligned(origin + reach + 1, dtype=dtype)[origin:]


def _kind(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hint in _TABLES:
        return CPointer(_kind(_TABLES[hint]))
    if hint in _VECTORS:
        return CPointer(getattr(types, _VECTORS[hint].__name__))
    return hint._numba_type_


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        super().__init__(f"beamctl.{name}")


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][1] if name in struct.fields else None


def keep_loops_rolled(builder: Any) -> None:
    """Most loops here run a few times. Unrolled, they run slower and take longer to compile."""
    builder.function.attributes.add("optsize")


def _field(context: Any, b: Any, struct: _StructType, pointer: Any, name: str) -> tuple[Any, Any]:
    keep_loops_rolled(b)
    offset, kind = struct.fields[name]
    address = b.gep(pointer, [ir.IntType(64)(offset)])
    return kind, b.bitcast(address, context.get_data_type(kind).as_pointer())


def _get(context: Any, b: Any, struct: _StructType, pointer: Any, name: str) -> Any:
    return context.unpack_value(b, *_field(context, b, struct, pointer, name))


def _set(context: Any, b: Any, signature: Any, args: Any, name: str) -> None:
    kind, address = _field(context, b, signature.args[0], args[0], name)
    context.pack_value(b, kind, context.cast(b, args[1], signature.args[1], kind), address)


def _unbox(_struct: _StructType, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


register_model(_StructType)(models.OpaqueModel)
infer_getattr(_Fields)
lower_getattr_generic(_StructType)(_get)
lower_setattr_generic(_StructType)(_set)
unbox(_StructType)(_unbox)
