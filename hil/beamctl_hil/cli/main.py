"""Entry point of `beamctl-hil`."""

from collections.abc import Sequence

from beamctl.cli.dispatch import dispatch

_COMMANDS = {
    "demo": "close the loop around a real controller and write a report",
    "run": "run a scenario and check its pass criteria",
    "campaign": "sweep a scenario over seeds and settings",
    "replay": "feed a recording back through the controller and show what differs",
    "estimate": "find targets in recorded snapshots",
    "emulate": "emulate a serial front end, a radio or a beamformer",
    "paper": "rerun the paper's experiments",
    "bench": "measure speed and quality on this machine",
    "soak": "load the service with floods and bad messages",
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("beamctl-hil", "beamctl_hil.cli", _COMMANDS, argv)
