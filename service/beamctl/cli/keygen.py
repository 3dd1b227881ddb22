"""`beamctl keygen`: make a CURVE key pair."""

import argparse
import json
import os

from beamctl.transport.security import generate_keys, read_public_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        default="beamctl",
        metavar="NAME",
        help="writes NAME.key and NAME.key_secret; may be a path (default: beamctl)",
    )


def run(args: argparse.Namespace) -> int:
    stem = os.path.join(args.name, "beamctl") if os.path.isdir(args.name) else args.name
    public_file, secret_file = generate_keys(stem.removesuffix(".key_secret").removesuffix(".key"))
    made = {
        "public_key": read_public_key(public_file).decode(),
        "public_file": str(public_file),
        "secret_file": str(secret_file),
    }
    print(json.dumps(made, indent=2))
    return 0
