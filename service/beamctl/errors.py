"""The errors that users see. Each message is one line that names the cause."""

from importlib import import_module
from types import ModuleType


class BeamctlError(Exception):
    """Something failed while running. Commands exit with 1."""


class InputError(BeamctlError, ValueError):
    """A request, file or setting is wrong or impossible. Commands exit with 2."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BeamctlError(
            f"{purpose} needs the '{extra}' extra ({error}): "
            f"run pip install '.[{extra}]' in a checkout of beamctl"
        ) from error
