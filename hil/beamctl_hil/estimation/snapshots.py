"""Users' recorded samples, from NumPy's files."""

import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError
from beamctl.model.limits import MAX_ELEMENTS

MAX_LOOK_VALUES = 2**26
_LOUDEST = 1e100
_NPY_MAGIC = b"\x93NUMPY"


def read_looks(path: str) -> NDArray[Any]:
    """`(looks, elements, samples)`, mapped from a `.npy` file and so of any size.

    A design's `.npz` file gives its `samples`.
    """
    array = _open(path)
    if array.dtype.kind != "c":
        raise InputError(f"{path}: holds {array.dtype} values; it needs complex I/Q samples")
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(
            f"{path}: has shape {array.shape}, not (elements, samples) or a stack of those"
        )
    looks = array if array.ndim == 3 else array[None]
    _, elements, samples = looks.shape
    if not 2 <= elements <= MAX_ELEMENTS:
        hint = "; is it transposed?" if elements > samples else ""
        raise InputError(f"{path}: has {elements} elements; it needs 2 to {MAX_ELEMENTS}{hint}")
    if elements * samples > MAX_LOOK_VALUES:
        raise InputError(f"{path}: a look has over {MAX_LOOK_VALUES:,} values; split it into looks")
    return looks


def as_complex(look: NDArray[Any], samples: int) -> NDArray[np.complex128]:
    """One look in memory. A shorter one is repeated to `samples`, as a front end repeats codes."""
    values = np.array(look, dtype=np.complex128)
    if np.any(abs(values) > _LOUDEST):
        raise InputError(f"a sample is infinite, or larger than {_LOUDEST:g}")
    if values.shape[1] > samples:
        raise InputError(f"{values.shape[1]} samples were sent, but only {samples} received")
    return values[:, np.arange(samples) % values.shape[1]]


def _open(path: str) -> NDArray[Any]:
    try:
        with open(path, "rb") as file:
            is_npy = file.read(len(_NPY_MAGIC)) == _NPY_MAGIC
        if is_npy:
            return np.asarray(np.load(path, mmap_mode="r"))
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path}: is not a NumPy file; write it with numpy.save")
        with np.load(path) as archive:
            if "samples" not in archive:
                raise InputError(f"{path}: has no array called samples")
            if archive.zip.getinfo("samples.npy").file_size > 16 * MAX_LOOK_VALUES:
                raise InputError(f"{path}: is too large for an archive; use a .npy file")
            return np.asarray(archive["samples"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except Exception as error:  # NumPy, zipfile and zlib each have their own ways to refuse.
        raise InputError(f"{path}: is damaged, or holds Python objects: {error}") from None
