"""A design's covariance, from its shape."""

from beamctl.optimizer.kernels.jit import entry
from beamctl.optimizer.kernels.struct import Complexes, Ints


@entry
def expand(mask: Ints, shape: Complexes, level: float, spread: float, out: Complexes) -> None:
    """The twin of `Design.covariance`, into the zeroed `out`. For a thin shape it takes a fraction
    of NumPy's time."""
    scale = level * (1 - spread)
    for i in range(len(mask)):
        out[i, i] = level * mask[i]
        for j in range(i * mask[i]):
            value = 0j
            for column in range(shape.shape[1] * mask[j]):
                value += shape[i, column] * shape[j, column].conjugate()
            out[i, j] = complex(scale * value.real, scale * value.imag)
            out[j, i] = out[i, j].conjugate()
