"""Four complex numbers in vector registers: four real parts, then four imaginary parts.

The loops here are too short for LLVM to vectorise well by itself, so kernels use this type and
ordinary arithmetic. LLVM maps it to AVX2, NEON or whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

from beamctl.optimizer.kernels.struct import keep_loops_rolled

LANES = 4  # complex numbers in one value
STRIDE = 2 * LANES  # doubles in one value


class Lanes(Protocol):
    """`+`, `-` and `*` work lane by lane; a scalar factor goes on the left."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __rmul__(self, factor: complex) -> "Lanes": ...


_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_INDEX = ir.IntType(32)
_FUSE = ("contract", "nsz")


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def _parts(b: Any, value: Any) -> tuple[Any, Any]:
    return b.extract_value(value, 0), b.extract_value(value, 1)


def _join(b: Any, real: Any, imag: Any, kind: Any = _PAIR) -> Any:
    return b.insert_value(b.insert_value(ir.Constant(kind, ir.Undefined), real, 0), imag, 1)


def _shuffle(b: Any, first: Any, second: Any, order: list[int]) -> Any:
    return b.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _splat(b: Any, scalar: Any) -> Any:
    vector = b.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _INDEX(0))
    return _shuffle(b, vector, vector, [0] * LANES)


def _partwise(operation: str) -> Callable[[Any, Any, Any], Any]:
    def emit(b: Any, x: Any, y: Any) -> Any:
        pairs = zip(_parts(b, x), _parts(b, y), strict=True)
        return _join(b, *(getattr(b, operation)(p, q, flags=_FUSE) for p, q in pairs))

    return emit


def _product(b: Any, x: Any, y: Any) -> Any:
    (xr, xi), (yr, yi) = _parts(b, x), _parts(b, y)
    rr, ii, ri, ir_ = (
        b.fmul(p, q, flags=_FUSE) for p, q in ((xr, yr), (xi, yi), (xr, yi), (xi, yr))
    )
    return _join(b, b.fsub(rr, ii, flags=_FUSE), b.fadd(ri, ir_, flags=_FUSE))


def _real_product(b: Any, factor: Any, y: Any) -> Any:
    return _partwise("fmul")(b, _join(b, _splat(b, factor), _splat(b, factor)), y)


def _complex_product(b: Any, factor: Any, y: Any) -> Any:
    return _product(b, _join(b, *(_splat(b, part) for part in _parts(b, factor))), y)


def _define(operation: Any, left: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    cases = [signature(_LANES, left, _LANES)]
    infer_global(operation)(type("Lanes", (ConcreteTemplate,), {"key": operation, "cases": cases}))
    lower_builtin(operation, left, _LANES)(lambda _context, b, _signature, args: emit(b, *args))


for _add in (operator.add, operator.iadd):
    _define(_add, _LANES, _partwise("fadd"))
_define(operator.sub, _LANES, _partwise("fsub"))
_define(operator.mul, _LANES, _product)
_define(operator.mul, types.float64, _real_product)
_define(operator.mul, types.complex128, _complex_product)


def _addresses(b: Any, array: Any, index: Any) -> list[Any]:
    keep_loops_rolled(b)
    first = b.bitcast(b.gep(array, [index]), _VECTOR.as_pointer())
    return [first, b.gep(first, [_INDEX(1)])]


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        return _join(b, *(b.load(p, align=8) for p in _addresses(b, *args)))

    return _LANES(array, types.intp), emit


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> None:
        addresses = _addresses(b, *args[:2])
        for part, address in zip(_parts(b, args[2]), addresses, strict=True):
            b.store(part, address, align=8)

    return types.void(array, types.intp, _LANES), emit


def _zero(_typing: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_PAIR, None)


def _conj(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        real, imag = _parts(b, args[0])
        return _join(b, real, b.fneg(imag))

    return _LANES(_LANES), emit


def _parts_product(_typing: Any, x: Any, y: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _context, b, _signature, args: _partwise("fmul")(b, *args)


def _sum_parts(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        both = b.fadd(*_parts(b, args[0]))
        sums = b.fadd(*(_shuffle(b, both, both, order) for order in ([0, 1], [2, 3])))
        return b.fadd(*(b.extract_element(sums, _INDEX(k)) for k in (0, 1)))

    return types.float64(_LANES), emit


def _times_j(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        real, imag = _parts(b, args[0])
        return _join(b, b.fneg(imag), real)

    return _LANES(_LANES), emit


def _real(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        return _join(b, _parts(b, args[0])[0], ir.Constant(_VECTOR, None))

    return _LANES(_LANES), emit


def _unit(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        square = b.fadd(*_parts(b, _partwise("fmul")(b, args[0], args[0])), flags=_FUSE)
        root_type = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(b.module, root_type, f"llvm.sqrt.v{LANES}f64")
        modulus = b.call(root, [b.fadd(square, _splat(b, _DOUBLE(1e-200)))])
        inverse = b.fdiv(_splat(b, _DOUBLE(1)), modulus)
        return _partwise("fmul")(b, _join(b, inverse, inverse), args[0])

    return _LANES(_LANES), emit


def _power(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        square = b.fadd(*_parts(b, _partwise("fmul")(b, args[0], args[0])), flags=_FUSE)
        return _join(b, square, square)

    return _LANES(_LANES), emit


def _clip(_typing: Any, x: Any) -> Any:
    def emit(_context: Any, b: Any, _signature: Any, args: Any) -> Any:
        parts = list(_parts(b, args[0]))
        for test, end in ((">", _splat(b, _DOUBLE(0))), ("<", _splat(b, _DOUBLE(1)))):
            parts = [b.select(b.fcmp_ordered(test, part, end), part, end) for part in parts]
        return _join(b, *parts)

    return _LANES(_LANES), emit


def _total(_typing: Any, x: Any) -> Any:
    def emit(context: Any, b: Any, _signature: Any, args: Any) -> Any:
        real, imag = _parts(b, args[0])
        mixed = b.fadd(*(_shuffle(b, real, imag, order) for order in ([0, 4, 2, 6], [1, 5, 3, 7])))
        sums = b.fadd(*(_shuffle(b, mixed, mixed, order) for order in ([0, 1], [2, 3])))
        parts = [b.extract_element(sums, _INDEX(k)) for k in (0, 1)]
        return _join(b, parts[0], parts[1], context.get_value_type(types.complex128))

    return types.complex128(_LANES), emit


#: The eight doubles that start at `array[index]`. Bounds are not checked.
load = cast(Callable[[NDArray[Any], int], Lanes], intrinsic(_load))
store = cast(Callable[[NDArray[Any], int, Lanes], None], intrinsic(_store))
zero = cast(Callable[[], Lanes], intrinsic(_zero))
conj = cast(Callable[[Lanes], Lanes], intrinsic(_conj))
times_j = cast(Callable[[Lanes], Lanes], intrinsic(_times_j))
real = cast(Callable[[Lanes], Lanes], intrinsic(_real))
#: `x / |x|` in each lane; zero stays zero.
unit = cast(Callable[[Lanes], Lanes], intrinsic(_unit))
#: `|x|²` in both parts of each lane.
power = cast(Callable[[Lanes], Lanes], intrinsic(_power))
#: Each part, held between 0 and 1.
clip = cast(Callable[[Lanes], Lanes], intrinsic(_clip))
#: The sum of the lanes.
total = cast(Callable[[Lanes], complex], intrinsic(_total))
#: Real part times real part, and imaginary times imaginary: the terms of a real inner product.
times_parts = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_parts_product))
#: The sum of all eight doubles.
sum_parts = cast(Callable[[Lanes], float], intrinsic(_sum_parts))
