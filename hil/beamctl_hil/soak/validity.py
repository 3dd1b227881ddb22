"""Whether a published design is one that may go on air, judged apart from the optimiser."""

import numpy as np

from beamctl.protocol.wire import Message
from beamctl.settings import Settings

_TOLERANCE = 1e-9


def is_valid(design: Message, settings: Settings) -> bool:
    array, waveform = settings.array, settings.waveform
    mask, covariance = np.array(design["mask"]), design["covariance"]
    codes = design["waveform"]["codes"]
    shapes = (array.elements,), (array.elements,) * 2, (array.elements, waveform.length)
    numbers = [design[key] for key in ("alpha", "cost", "waveform_cost")]
    return bool(
        (mask.shape, covariance.shape, codes.shape) == shapes
        and set(design["mask"]) <= {0, 1}
        and mask.sum() == (0 if design["mode"] == "muted" else array.active)
        and np.isfinite(numbers).all()
        and np.abs(covariance - covariance.conj().T).max() < _TOLERANCE
        and np.abs(np.diag(covariance) - mask * array.power / array.elements).max() < _TOLERANCE
        and not covariance[mask == 0].any()
        and np.linalg.eigvalsh(covariance)[0] > -_TOLERANCE
        and codes.max() < 2**waveform.phase_bits
    )
