"""`beamctl ctl`: an operator's commands. Each prints the service's reply as JSON."""

import argparse
import json
import sys

from beamctl.cli import connection
from beamctl.client import Client
from beamctl.errors import BeamctlError, InputError
from beamctl.files.text import printable, warn
from beamctl.protocol.inbound import COMMANDS
from beamctl.protocol.wire import Message
from beamctl.settings.load import differences, parse_assignments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("command", choices=COMMANDS)
    parser.add_argument(
        "changes",
        nargs="*",
        metavar="KEY=VALUE",
        help="for set, such as array.active=8, array.failed=[3], design.quiet=20:30 or "
        "targets.ID.weight=2; active=8 will do for the first. All are applied, or none",
    )
    connection.add_arguments(parser)
    # Otherwise flags between `set` and its changes would end the list of changes.
    plain = parser.parse_known_args

    def intermixed(*args: object) -> object:
        parser.parse_known_args = plain  # type: ignore[method-assign]
        return parser.parse_known_intermixed_args(*args)  # type: ignore[call-overload]

    parser.parse_known_args = intermixed  # type: ignore[method-assign,assignment]


def run(args: argparse.Namespace) -> int:
    if args.command == "set" and not args.changes:
        raise InputError("set needs KEY=VALUE, such as array.active=8")
    if args.command != "set" and args.changes:
        raise InputError(f"{args.command} takes no KEY=VALUE")
    changes = parse_assignments(args.changes)
    with connection.connect(args) as client:
        reply = _set(client, changes) if changes else getattr(client, args.command)()
    print(json.dumps(reply, indent=2), flush=True)
    for warning in reply["warnings"]:
        warn(warning)
    if args.command == "mute" and not reply["confirmed"]:
        raise BeamctlError(
            f"the service is muted, but the device did not confirm it (link {reply['link']})"
        )
    return 0


def _set(client: Client, changes: Message) -> Message:
    """The reply, with the settings that the service now holds otherwise under `changed`."""
    before = client.status()["settings"]
    reply = client.set(changes)
    changed = differences(before, client.status()["settings"])
    for name, change in changed.items():
        old, new = (json.dumps(change[side]) for side in ("from", "to"))
        print(printable(f"{name}: {old} -> {new}", 4000), file=sys.stderr)
    if not changed:
        print("nothing changed: the settings already had these values", file=sys.stderr)
    return reply | {"changed": changed}
