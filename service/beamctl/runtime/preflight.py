"""Everything that can be checked about the settings without opening a socket or a device."""

from beamctl.frontend.calibration import Calibration, read_calibration
from beamctl.frontend.registry import make_driver
from beamctl.settings.model import Settings
from beamctl.transport.security import ServerKeys, check_exposure, server_keys


def preflight(settings: Settings) -> tuple[ServerKeys | None, Calibration | None]:
    """The keys and the calibration. Raises InputError for whatever would prevent a start."""
    frontend, calibration = settings.frontend, None
    check_exposure(settings)
    make_driver(frontend.driver, frontend.options)
    if frontend.calibration_file:
        calibration = read_calibration(frontend.calibration_file, settings.array.elements)
    settings.build_array(calibration.gains if calibration else None)
    return server_keys(settings.security), calibration
