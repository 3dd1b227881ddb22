"""A real-time transmit controller for MIMO radar.

The names in `__all__` are the public interface. They load on first use, so a tracker that needs
only `Client` never imports numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamctl.api import design, synthesize
    from beamctl.client import Client
    from beamctl.errors import BeamctlError, InputError
    from beamctl.export.figure import plot
    from beamctl.export.formats import save
    from beamctl.export.merit import Report, report
    from beamctl.model.goal import QuietSector, Target
    from beamctl.model.results import Design, Waveform

__all__ = [
    "BeamctlError",
    "Client",
    "Design",
    "InputError",
    "QuietSector",
    "Report",
    "Target",
    "Waveform",
    "design",
    "plot",
    "report",
    "save",
    "synthesize",
]

_HOMES = {
    "BeamctlError": "errors",
    "Client": "client",
    "Design": "model.results",
    "InputError": "errors",
    "QuietSector": "model.goal",
    "Report": "export.merit",
    "Target": "model.goal",
    "Waveform": "model.results",
    "design": "api",
    "plot": "export.figure",
    "report": "export.merit",
    "save": "export.formats",
    "synthesize": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'beamctl' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"beamctl.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
