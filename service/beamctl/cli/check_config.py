"""`beamctl check-config`: validate settings, and print those in force."""

import argparse
import json

from beamctl.cli.connection import add_override_argument
from beamctl.control.controller import Controller
from beamctl.files.text import warn
from beamctl.runtime.preflight import preflight
from beamctl.settings import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="with none, the defaults")
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.file, args.set)
    preflight(settings)
    for warning in Controller(settings).warnings:
        warn(warning)
    print(json.dumps(settings.to_dict(), indent=2))
    return 0
