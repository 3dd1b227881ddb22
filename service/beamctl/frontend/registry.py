"""Finds a driver by name, and checks its settings against its constructor."""

import inspect
from collections.abc import Mapping
from importlib.metadata import entry_points

from beamctl import values
from beamctl.errors import InputError
from beamctl.frontend.interface import Driver

_GROUP = "beamctl.drivers"
# For options of these types, or of these or None. Others are the driver's to check.
_CHECKS: dict[type, values.Check[object]] = {
    bool: values.flag,
    int: values.whole(),
    float: values.number(),
    str: values.line,
}


def make_driver(name: str, options: Mapping[str, object]) -> Driver:
    """The driver `name`, not yet open. InputError names what is wrong with it or its options."""
    driver_class, parameters = _load(name)
    for key, value in options.items():
        if key not in parameters:
            known = [f"frontend.{known}" for known in (*parameters, "driver", "calibration_file")]
            hint = values.suggestion(f"frontend.{key}", known, 0.75)
            raise InputError(f"frontend.{key:.40} is not a setting of the {name} driver; {hint}")
        for kind, check in _CHECKS.items():
            if parameters[key].annotation in (kind, kind | None):
                check(f"frontend.{key}", value)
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
        hint = values.suggestion(name, sorted(installed.names), 0.75)
        raise InputError(f"frontend.driver {name!r:.40} is not installed; {hint}")
    try:
        loaded = installed[name].load()
        parameters = inspect.signature(loaded, eval_str=True).parameters
    except Exception as error:
        raise InputError(f"frontend.driver {name!r} cannot be loaded: {error}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Driver)):
        raise InputError(f"frontend.driver {name!r} is not a subclass of Driver")
    return loaded, parameters
