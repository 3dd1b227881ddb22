"""`beamctl serve`: run the controller."""

import argparse
import gc

from beamctl.cli.connection import add_settings_arguments
from beamctl.settings import load_settings

add_arguments = add_settings_arguments


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config, args.set)
    # Imported late, so that a wrong setting is reported at once. Collecting while numba loads
    # would only slow the start.
    gc.disable()
    from beamctl.runtime.run import serve

    serve(settings)
    return 0
