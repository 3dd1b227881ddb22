"""The service's settings: declared once, and checked whole wherever they come from."""

from beamctl.settings.load import load_settings, settings_from_dict
from beamctl.settings.model import Settings

__all__ = ["Settings", "load_settings", "settings_from_dict"]
