"""Finds a driver by name, and checks its settings against its constructor."""

import difflib
import inspect
from collections.abc import Collection, Mapping
from importlib.metadata import entry_points

from beamctl.errors import InputError
from beamctl.frontend.interface import Driver

_GROUP = "beamctl.drivers"
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def make_driver(name: str, options: Mapping[str, object]) -> Driver:
    """The driver `name`, not yet open. InputError names what is wrong with it or its options."""
    driver_class, parameters = _load(name)
    for key, value in options.items():
        if key not in parameters:
            known = [f"frontend.{known}" for known in (*parameters, "driver", "calibration_file")]
            hint = _hint(f"frontend.{key}", known)
            raise InputError(f"frontend.{key:.40} is not a setting of the {name} driver; {hint}")
        _check_type(key, value, parameters[key].annotation)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options:
            raise InputError(f"the {name} driver needs frontend.{key}")
    try:
        return driver_class(**options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {name} driver refused its settings: {error}") from error


def corrects_phase_exactly(name: str) -> bool:
    """Whether calibration leaves no phase error on this driver, for the codes to allow for."""
    return _load(name)[0].corrects_phase_exactly


def _load(name: str) -> tuple[type[Driver], Mapping[str, inspect.Parameter]]:
    installed = entry_points(group=_GROUP)
    if name not in installed.names:
        hint = _hint(name, installed.names)
        raise InputError(f"frontend.driver {name!r:.40} is not installed; {hint}")
    try:
        loaded = installed[name].load()
        parameters = inspect.signature(loaded, eval_str=True).parameters
    except Exception as error:
        raise InputError(f"frontend.driver {name!r} cannot be loaded: {error}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Driver)):
        raise InputError(f"frontend.driver {name!r} is not a subclass of Driver")
    return loaded, parameters


def _hint(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.75)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(sorted(known))}"


def _check_type(key: str, value: object, annotation: object) -> None:
    """Hold a value to a plain or optional scalar type. Other types are the driver's to check."""
    for kind, description in _KINDS.items():
        fits = type(value) is kind or (kind is float and type(value) is int)
        if annotation in (kind, kind | None) and not fits:
            raise InputError(f"frontend.{key} must be {description}, not {value!r:.40}")
