"""Everything that can be checked about the settings without opening a socket or a device."""

from typing import NamedTuple

from beamctl.frontend.calibration import Calibration, read_calibration
from beamctl.frontend.runner import check_driver
from beamctl.settings.model import Settings
from beamctl.transport.security import ServerKeys, check_exposure, server_keys


class Files(NamedTuple):
    """What the files that the settings name hold."""

    keys: ServerKeys | None
    calibration: Calibration | None


def preflight(settings: Settings) -> Files:
    """Raises InputError for whatever would keep the service from starting."""
    frontend, calibration = settings.frontend, None
    check_exposure(settings)
    check_driver(frontend.driver, frontend.options)
    if frontend.calibration_file:
        calibration = read_calibration(frontend.calibration_file, settings.array.elements)
    settings.build_array(calibration.gains if calibration else None)
    return Files(server_keys(settings.security), calibration)
