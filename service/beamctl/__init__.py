"""A real-time transmit controller for MIMO radar.

The names in `__all__` are the public interface. They load on first use, so a tracker that needs
only `Client` never imports numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamctl.api import design as design
    from beamctl.api import synthesize as synthesize
    from beamctl.client import Client as Client
    from beamctl.errors import BeamctlError as BeamctlError
    from beamctl.errors import InputError as InputError
    from beamctl.export.figure import plot as plot
    from beamctl.export.formats import save as save
    from beamctl.export.merit import Report as Report
    from beamctl.export.merit import report as report
    from beamctl.model.goal import QuietSector as QuietSector
    from beamctl.model.goal import Target as Target
    from beamctl.model.results import Design as Design
    from beamctl.model.results import Waveform as Waveform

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
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'beamctl' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"beamctl.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
