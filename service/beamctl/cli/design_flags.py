"""The flags of `beamctl design`. One left unset takes the default of `beamctl.design`."""

import argparse
import re

from beamctl.api import DEFAULT_ELEMENTS
from beamctl.export import figure, formats
from beamctl.optimizer.options import METHODS, SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes `-50,0,50` for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.usage = "%(prog)s [options]"
    parser.epilog = "example: %(prog)s --elements 15 --active 10 --targets=-50,0,50 --width 20"
    _add_array(parser.add_argument_group("array"))
    _add_goal(parser.add_argument_group("goal"))
    _add_method(parser.add_argument_group("method"))
    _add_output(parser.add_argument_group("output"))


def _add_array(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--elements", type=int, metavar="M", help=f"elements on the line ({DEFAULT_ELEMENTS})"
    )
    group.add_argument("--active", type=int, metavar="N", help="elements to switch on (all)")
    layout = group.add_mutually_exclusive_group()
    layout.add_argument(
        "--spacing-wavelengths", "--spacing", type=float, metavar="D", help="even spacing (0.5)"
    )
    layout.add_argument(
        "--positions-wavelengths",
        "--positions",
        type=_numbers,
        metavar="X,...",
        help="each element's position",
    )
    group.add_argument("--power", type=float, help="each element that is on sends POWER/M (1)")
    group.add_argument("--mirrored", action="store_true", help="the array is wired the other way")
    group.add_argument("--failed", type=_indices, metavar="I,...", help="dead elements, from 0")
    gains = group.add_mutually_exclusive_group()
    gains.add_argument("--gains", type=_numbers, metavar="G,...", help="amplitude ratios")
    gains.add_argument("--calibration", metavar="FILE", help="CSV of each element's gain and phase")


def _add_goal(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--targets",
        type=_numbers,
        default=(),
        metavar="DEG,...",
        help="azimuths; none gives the search pattern",
    )
    for flags, default, metavar, meaning in (
        (("--width-deg", "--width"), 20.0, "DEG,...", "beam width"),
        (("--weights",), 1.0, "W,...", "relative beam height"),
        (("--sigma-deg",), 0.0, "DEG,...", "standard error, which widens a beam"),
    ):
        text = f"{meaning}: one value, or one for each target ({default:g})"
        group.add_argument(*flags, type=_numbers, default=(default,), metavar=metavar, help=text)
    group.add_argument(
        "--cross-weight", type=float, metavar="W", help="weight of the targets' correlation (1)"
    )
    group.add_argument(
        "--quiet",
        type=_sector,
        action="append",
        default=[],
        metavar="FROM:TO[:WEIGHT]",
        help="a sector in degrees to keep power out of, at weight 100; may repeat",
    )
    group.add_argument(
        "--search-floor", type=float, metavar="SHARE", help="power to spread everywhere (0)"
    )


def _add_method(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--method", help=f"{', '.join(METHODS)} (cyclic)")
    group.add_argument(
        "--mask", type=_mask, metavar="1011...", help="fix the selection, and solve for R alone"
    )
    group.add_argument(
        "--budget-ms", type=float, metavar="MS", help="return the best design by this time"
    )
    group.add_argument(
        "--penalty",
        type=float,
        metavar="RHO",
        help="free the count, and minimise J + RHO*|count - N|; elements send POWER/M",
    )
    group.add_argument(
        "--max-error",
        type=float,
        metavar="LIMIT",
        help="use the fewest elements, N at most, whose J/alpha^2 is under LIMIT",
    )
    group.add_argument("--solver", help=f"for the covariance: {', '.join(SOLVERS)} (native)")
    group.add_argument("--seed", type=int, help="for the search's random choices (0)")
    group.add_argument(
        "--real-covariance", action="store_true", help="the paper's real R; for paper and admm"
    )
    group.add_argument(
        "--real-cross-term",
        action="store_true",
        help="the paper's real-part cross term; for paper and admm",
    )


def _add_output(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--length", type=int, default=64, metavar="L", help="code samples (64)")
    group.add_argument("--phase-bits", type=int, default=6, metavar="B", help="bits a code (6)")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    for flag, suffixes in (("--plot", figure.SUFFIXES), ("--out", formats.SUFFIXES)):
        text = f"write {' '.join(suffixes)}; may repeat"
        group.add_argument(flag, action="append", default=[], metavar="FILE", help=text)
    group.add_argument(
        "--sample-rate-hz",
        type=float,
        default=formats.DEFAULT_SAMPLE_RATE_HZ,
        metavar="HZ",
        help="for SigMF (%(default).0f)",
    )


def _numbers(text: str, separator: str = ",") -> tuple[float, ...]:
    """Brackets, a trailing separator and a typeset minus come with pasted lists."""
    cells = text.replace("−", "-").strip(" []()").removesuffix(separator)
    numbers = []
    for cell in cells.split(separator) if cells else ():
        try:
            numbers.append(float(cell))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{cell.strip()!r:.40} is not a number; separate numbers with {separator!r}"
            ) from None
    return tuple(numbers)


def _indices(text: str) -> tuple[int, ...]:
    numbers = _numbers(text)
    if not all(number.is_integer() for number in numbers):
        raise argparse.ArgumentTypeError(f"{text!r:.40} must list whole numbers")
    return tuple(map(int, numbers))


def _sector(text: str) -> tuple[float, ...]:
    numbers = _numbers(text, ":")
    if len(numbers) not in (2, 3):
        raise argparse.ArgumentTypeError(f"{text!r:.40} must be FROM:TO or FROM:TO:WEIGHT")
    return numbers


def _mask(text: str) -> tuple[int, ...]:
    digits = re.sub(r"[\s,\[\]]", "", text)
    if not re.fullmatch("[01]+", digits):
        raise argparse.ArgumentTypeError(f"{text!r:.40} must be zeros and ones, such as 10110")
    return tuple(map(int, digits))
