"""What the simulated and the emulated front end tell a test bench, as JSON objects."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from beamctl.errors import InputError

Event = dict[str, object]


def latched(
    seq: int, mask: NDArray[np.int64], codes: NDArray[np.uint16], phase_bits: int, power: float
) -> Event:
    return {
        "event": "latched",
        "seq": seq,
        "mask": mask.tolist(),
        "phase_bits": phase_bits,
        "power": power,
        "codes": codes.tolist(),
    }


def latched_covariance(
    seq: int, mask: NDArray[np.int64], covariance: NDArray[np.complex64], power: float
) -> Event:
    return {
        "event": "latched",
        "seq": seq,
        "mask": mask.tolist(),
        "power": power,
        "covariance": {"re": covariance.real.tolist(), "im": covariance.imag.tolist()},
    }


def muted(reason: str) -> Event:
    return {"event": "muted", "reason": reason}


def failed(elements: Iterable[int]) -> Event:
    return {"event": "failed", "elements": sorted(elements)}


def rejected(cause: object) -> Event:
    return {"event": "rejected", "reason": str(cause)}


def mark_element(failed: set[int], verb: str, word: str, elements: int) -> None:
    """Carry out the command `fail M` or `repair M`."""
    if word not in map(str, range(elements)):
        raise InputError(f"the element must be from 0 to {elements - 1}, not {word!r:.40}")
    if verb == "fail":
        failed.add(int(word))
    else:
        failed.discard(int(word))
