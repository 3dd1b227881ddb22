"""The flags of `beamctl design`. One left unset takes the default of `beamctl.design`."""

import argparse
import re
from typing import Any

from beamctl.antenna.build import DEFAULT_ELEMENTS
from beamctl.export import figure, formats
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.options import METHODS, SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes `-50,0,50` for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.usage = "%(prog)s [options]"
    parser.epilog = "example: %(prog)s --elements 15 --active 10 --targets=-50,0,50 --width 20"
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        rivals = {pair: group.add_mutually_exclusive_group() for pair in _RIVALS.get(title, ())}
        for usage, kind, meaning in flags:
            *names, last = usage.split()
            home = next((rivals[pair] for pair in rivals if usage.split()[0] in pair), group)
            if kind is bool:
                home.add_argument(last, action="store_true", help=meaning)
            elif kind is list:
                home.add_argument(*names, action="append", default=[], metavar=last, help=meaning)
            else:
                home.add_argument(*names, type=kind, metavar=last, help=meaning)
    parser.set_defaults(
        targets=(), length=64, phase_bits=6, sample_rate_hz=formats.DEFAULT_SAMPLE_RATE_HZ
    )


def numbers(text: str) -> tuple[float, ...]:
    """Brackets, a trailing separator and a typeset minus come with pasted lists."""
    cells = text.replace("−", "-").strip(" []()").removesuffix(",")
    found = []
    for cell in cells.split(",") if cells else ():
        try:
            found.append(float(cell))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{cell.strip()!r:.40} is not a number; separate numbers with ','"
            ) from None
    return tuple(found)


def _indices(text: str) -> tuple[int, ...]:
    if not all(number.is_integer() for number in numbers(text)):
        raise argparse.ArgumentTypeError(f"{text!r:.40} must list whole numbers")
    return tuple(map(int, numbers(text)))


def _needs(text: str) -> tuple[float | None, ...]:
    cells = text.lower().replace("none", "").split(",")
    return tuple(next(iter(numbers(cell)), None) for cell in cells)


def _positions(text: str) -> tuple[float, ...] | tuple[tuple[float, ...], ...]:
    """`X,X,...` for a line. For a plane, `X:Y,X:Y,...` or a pasted `[[X, Y], [X, Y], ...]`."""
    if ":" in text:
        return tuple(numbers(pair.replace(":", ",")) for pair in text.strip(" [],").split(","))
    pairs = re.findall(r"[(\[]([^][()]*)[)\]]", text)
    return tuple(map(numbers, pairs)) if len(pairs) > 1 else numbers(text)


def _mask(text: str) -> tuple[int, ...]:
    digits = re.sub(r"[\s,\[\]]", "", text)
    if not re.fullmatch("[01]+", digits):
        raise argparse.ArgumentTypeError(f"{text!r:.40} must be zeros and ones, such as 10110")
    return tuple(map(int, digits))


_EACH = "one value, or one for each target"
_RIVALS = {
    "array": [
        ("--spacing-wavelengths", "--positions-wavelengths", "--positions-m"),
        ("--gains", "--calibration"),
    ]
}
# Each flag's names and placeholder, its type, and its help. A `list` is a flag that may repeat.
_FLAGS: dict[str, list[tuple[str, Any, str]]] = {
    "array": [
        ("--elements M", int, f"elements in all ({DEFAULT_ELEMENTS})"),
        ("--rows ROWS", int, "make them a rectangular grid (1)"),
        ("--active N", int, "elements to switch on (all)"),
        ("--spacing-wavelengths --spacing D", float, "even spacing (0.5)"),
        ("--positions-wavelengths --positions X[:Y],...", _positions, "each element's position"),
        ("--positions-m X[:Y],...", _positions, "the same in metres, with --carrier-hz"),
        ("--carrier-hz HZ", float, "for --positions-m, and to choose in a pattern file"),
        ("--element-cosine-power Q", float, "each element's power gain is cos^Q off boresight"),
        (
            "--pattern-file FILE",
            list,
            "each element's field: CSV, npz, nec2c, ffd, ffs; may repeat",
        ),
        ("--polarisation NAME", str, "in a solver's file: vertical, horizontal, rhcp, lhcp, ..."),
        ("--pattern-axes AXES", str, "that file's axis of boresight, then of up, as in +z+y"),
        ("--power POWER", float, "each element that is on sends POWER/M (1)"),
        ("--mirrored", bool, "the array is wired the other way"),
        ("--failed I,...", _indices, "dead elements, from 0"),
        ("--gains G,...", numbers, "amplitude ratios"),
        ("--calibration FILE", str, "CSV of each element's gain and phase"),
    ],
    "goal": [
        ("--objective NAME", str, f"{', '.join(OBJECTIVES)}: fit a shape (default), or most gain"),
        ("--targets DEG,...", numbers, "azimuths; none gives the search pattern"),
        ("--elevations-deg --elevations DEG,...", numbers, f"positive up: {_EACH} (0)"),
        ("--width-deg --width DEG,...", numbers, f"beam width: {_EACH} (20; under gain, 2)"),
        ("--weights W,...", numbers, f"relative beam height: {_EACH} (1)"),
        ("--sigma-deg DEG,...", numbers, f"standard error, which widens a beam: {_EACH} (0)"),
        ("--need-db DB,...", _needs, f"under gain, the gain that is enough: {_EACH} (none)"),
        ("--max-correlation C", float, "under gain, a limit between resolved targets (none)"),
        ("--cross-weight W", float, "weight of the targets' correlation (1)"),
        (
            "--quiet FROM:TO[:WEIGHT][:KEY=VALUE]",
            list,
            "azimuths to keep power out of, at weight 100; may repeat. "
            "25:35:max_db=-25 is a limit on air, and :elevation_deg=-10..10 a range of elevation",
        ),
        ("--search-floor SHARE", float, "power to spread everywhere (0)"),
    ],
    "method": [
        ("--method METHOD", str, f"{', '.join(METHODS)} (cyclic)"),
        ("--mask 1011...", _mask, "fix the selection, and solve for R alone"),
        ("--budget-ms MS", float, "return the best design by this time"),
        ("--penalty RHO", float, "free the count: minimise J + RHO*|count - N|, at POWER/M each"),
        ("--max-error LIMIT", float, "use the fewest elements, N at most, with J/alpha^2 < LIMIT"),
        ("--solver SOLVER", str, f"for the covariance: {', '.join(SOLVERS)} (native)"),
        ("--seed SEED", int, "for the search's random choices (0)"),
        ("--real-covariance", bool, "the paper's real R; for paper and admm"),
        ("--real-cross-term", bool, "the paper's real-part cross term; for paper and admm"),
    ],
    "output": [
        ("--length L", int, "code samples (64)"),
        ("--phase-bits B", int, "bits a code (6)"),
        ("--range-sidelobe-db DB", float, "the peak range sidelobe wanted toward each target"),
        ("--json", bool, "print one JSON object"),
        ("--plot FILE", list, f"write {' '.join(figure.SUFFIXES)}; may repeat"),
        ("--out FILE", list, f"write {' '.join(formats.SUFFIXES)}; may repeat"),
        ("--sample-rate-hz HZ", float, "for SigMF (%(default).0f)"),
    ],
}
