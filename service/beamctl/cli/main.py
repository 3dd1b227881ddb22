"""Entry point of `beamctl`."""

from collections.abc import Sequence

from beamctl.cli.dispatch import dispatch

_COMMANDS = {
    "serve": "run the controller",
    "design": "compute one design",
    "send": "publish target directions from a CSV file",
    "watch": "show the running controller in the terminal",
    "ctl": "send an operator command: status, mute, resume or set",
    "mute-device": "mute the front end directly, when the service is not running",
    "check-config": "validate a settings file and print the settings in force",
    "keygen": "make a CURVE key pair",
    "mavlink": "publish attitude from a MAVLink connection or log",
    "mmwave": "publish targets from a TI mmWave sensor or a capture of it",
    "compile": "compile the solver into its cache",
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("beamctl", "beamctl.cli", _COMMANDS, argv)
