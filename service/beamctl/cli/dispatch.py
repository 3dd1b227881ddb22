"""Subcommand dispatch and exit codes, shared by `beamctl` and `beamctl-hil`.

A subcommand is a module with `add_arguments(parser)` and `run(args) -> int`. Only the one asked
for is imported, so `beamctl ctl mute` does not wait for numba.
"""

import argparse
import io
import os
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import NoReturn

from beamctl.errors import BeamctlError, InputError
from beamctl.files.text import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(parser.prog, version("beamctl"))
        parser.exit()


def dispatch(
    program: str, package: str, commands: Mapping[str, str], argv: Sequence[str] | None
) -> int:
    """Run the subcommand that `argv` names. `commands` maps each name to its summary."""
    # BLAS threads only add jitter at these matrix sizes. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _prepare_streams()
        args = _parse(program, package, commands, sys.argv[1:] if argv is None else argv)
        status: int = args._run(args)
        sys.stdout.flush()
        return status
    except BeamctlError as error:
        print(f"{program}: {printable(str(error), sys.maxsize)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 1
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"{program}: {printable(str(error), sys.maxsize)}", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again on exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _prepare_streams() -> None:
    """One that was closed goes nowhere, and no socket or port can then take its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):  # A user's name may not fit its encoding.
        sys.stdout.reconfigure(errors="backslashreplace")


def _parse(
    program: str, package: str, commands: Mapping[str, str], argv: Sequence[str]
) -> argparse.Namespace:
    parser = _Parser(prog=program)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in commands.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:
            module = import_module(f"{package}.{name.replace('-', '_')}")
            module.add_arguments(subparser)
            subparser.set_defaults(_run=module.run)
    return parser.parse_args(argv)
