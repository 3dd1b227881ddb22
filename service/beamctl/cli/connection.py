"""The flags by which a command gets its settings, and finds the running service."""

import argparse

from beamctl.client import Client
from beamctl.errors import InputError
from beamctl.settings import load_settings


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="the service's settings, in TOML")
    add_override_argument(parser)


def add_override_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="override one setting; may be repeated",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)
    group = parser.add_argument_group("finding the service, in place of the settings")
    for name in ("input", "output", "control"):
        group.add_argument(f"--{name}", metavar="ENDPOINT", help=f"the service's {name} socket")
    group.add_argument("--key", metavar="FILE", help="this client's .key_secret file")
    group.add_argument("--server-key", metavar="FILE", help="the service's .key file")
    add_timeout_argument(group, "how long to wait for the service")


def add_timeout_argument(parser: argparse._ActionsContainer, meaning: str) -> None:
    parser.add_argument(
        "--timeout-s", type=float, default=3.0, metavar="S", help=f"{meaning} (default: 3)"
    )


def connect(args: argparse.Namespace) -> Client:
    settings = load_settings(args.config, args.set)
    sockets, security = settings.sockets, settings.security
    key_file = args.key or security.client_key_file
    server_key_file = args.server_key or security.server_key_file
    if not server_key_file and security.key_file:
        server_key_file = security.key_file.removesuffix("_secret")
    if server_key_file and not key_file:
        raise InputError("the service has keys: give --key, or set security.client_key_file")
    if key_file and not server_key_file:
        raise InputError("give the service's key too: --server-key, or security.server_key_file")
    return Client(
        args.input or sockets.input,
        args.output or sockets.output,
        args.control or sockets.control,
        key_file=key_file,
        server_key_file=server_key_file,
        timeout_s=args.timeout_s,
    )
