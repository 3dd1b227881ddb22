"""`beamctl design`: one design, its report, and its files."""

import argparse
import inspect
from typing import Any

from beamctl.antenna.build import DEFAULT_ELEMENTS
from beamctl.api import design, synthesize
from beamctl.cli.design_flags import add_arguments
from beamctl.cli.progress import Progress, count_text
from beamctl.cli.summary import summary
from beamctl.errors import InputError
from beamctl.export import figure, formats, sigmf
from beamctl.export.merit import report
from beamctl.files.text import warn
from beamctl.frontend.calibration import read_calibration
from beamctl.model.goal import Target
from beamctl.model.limits import MAX_ELEMENTS
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import load_cached, parts_for
from beamctl.settings.sectors import sector
from beamctl.values import number, whole

__all__ = ["add_arguments", "run"]


def run(args: argparse.Namespace) -> int:
    request = _request(args)
    if args.calibration is not None:
        calibration = read_calibration(args.calibration, request["elements"])
        request |= {"gains": calibration.gains, "phase_errors_deg": calibration.phases_deg}
    options = _check_outputs(args)

    progress = Progress()
    if load_cached(*parts_for(options)):
        progress.tell("compiling the solver, once; `beamctl compile` does this ahead of time")
    limit = "" if args.budget_ms else " (--budget-ms limits it)"
    with progress.during(f"searching{limit}"):
        result = design(**request, progress=_ProofProgress(progress))
    with progress.during("making the codes"):
        waveform = synthesize(
            result, args.length, args.phase_bits, range_sidelobe_db=args.range_sidelobe_db
        )

    for warning in result.warnings + waveform.warnings:
        warn(warning)
    with progress.during("measuring the design"):
        figures = report(result, waveform)
    try:
        with progress.during("writing the files"):
            for path in args.out:
                formats.write(path, result, waveform, figures, args.sample_rate_hz)
            for path in args.plot:
                figure.plot(path, result, waveform)
    finally:  # A full disk must not lose the result of a long search.
        if args.json:
            print(formats.to_json(formats.describe(result, waveform, figures)))
        else:
            print(summary(result, waveform, figures))
    return 0


def _request(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given and that `beamctl.design` takes under the same name."""
    known = inspect.signature(design).parameters.keys() - {"width_deg"}  # Each target has its own.
    request = {name: v for name, v in vars(args).items() if name in known and v not in (None, [])}
    quiet = [sector("--quiet", text) for text in args.quiet]
    return request | {"elements": _elements(args), "targets": _targets(args), "quiet": quiet}


def _elements(args: argparse.Namespace) -> int:
    listed = args.positions_wavelengths or args.positions_m or args.mask or range(DEFAULT_ELEMENTS)
    return whole(2, MAX_ELEMENTS)(
        "elements", len(listed) if args.elements is None else args.elements
    )


def _targets(args: argparse.Namespace) -> list[Target]:
    """With no targets, a stand-in checks the other flags all the same."""
    columns = {"azimuth_deg": args.targets or (0.0,)}
    count = len(columns["azimuth_deg"])
    for name, flag, values in (
        ("elevation_deg", "--elevations", args.elevations_deg),
        ("width_deg", "--width", args.width_deg),
        ("weight", "--weights", args.weights),
        ("sigma_deg", "--sigma-deg", args.sigma_deg),
        ("need_db", "--need-db", args.need_db),
    ):
        if values is not None:
            if len(values) not in (1, count):
                raise InputError(f"{flag} has {len(values)} values for {len(args.targets)} targets")
            columns[name] = values * (count // len(values))
    targets = [Target(**{name: each[k] for name, each in columns.items()}) for k in range(count)]
    return targets[: len(args.targets)]


def _check_outputs(args: argparse.Namespace) -> Options:
    """Refuse before the search what would otherwise fail after it."""
    names = ("objective", "method", "length", "phase_bits", "range_sidelobe_db")
    options = Options(1, **{name: v for name in names if (v := getattr(args, name)) is not None})
    number(1, sigmf.MAX_SAMPLE_RATE_HZ)("sample_rate_hz", args.sample_rate_hz)
    for path in args.out:
        formats.check_destination(path)
    for path in args.plot:
        figure.check_destination(path)
    return options


class _ProofProgress:
    """Shows `exact` at work. When the count is free, it proves one count after another."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._news = "exact: {} masks; Ctrl-C returns the best so far"
        self._under_way = False

    def __call__(self, done: int, total: int, best_cost: float) -> None:
        if not self._under_way:
            self._progress.tell(self._news.format(count_text(total)))
            self._news = "exact: {} masks with another number of elements"
        elif done:
            self._progress.advance(done, total, f", best cost {best_cost:.6g}")
        self._under_way = done < total
