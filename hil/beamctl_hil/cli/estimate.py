"""`beamctl-hil estimate`: find targets in recorded snapshots, and publish them if asked."""

import argparse
import io
import json
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from beamctl.antenna.build import build_array
from beamctl.cli import connection
from beamctl.cli.design_flags import numbers
from beamctl.errors import InputError
from beamctl.files.atomic import write_atomic
from beamctl.frontend.calibration import read_calibration
from beamctl.model.array import Array
from beamctl.model.limits import MAX_TARGETS
from beamctl.settings import load_settings
from beamctl.values import number
from beamctl_hil.directories import check_output
from beamctl_hil.estimation import Detector, Estimate, Peak
from beamctl_hil.estimation.look import Complex
from beamctl_hil.estimation.snapshots import as_complex, read_looks

VERSION = 1
_HEAD = "look  azimuth_deg  sigma_deg  amplitude  statistic"
_PLANAR_HEAD = "  elevation_deg  sigma_deg"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("received", metavar="FILE.npy", help="complex, (elements, samples) or a stack of those")
    add(
        "--transmitted",
        metavar="FILE",
        help="what was sent: a .npy like the first, or the .npz of `beamctl design --out`. "
        "Without it, Capon's power spectrum finds whatever radiates",
    )
    add(
        "--false-alarm-rate",
        type=float,
        metavar="P",
        help="the GLRT's chance of a peak in a look with no target (default: 0.001)",
    )
    add(
        "--dynamic-range-db",
        type=float,
        default=60.0,
        metavar="DB",
        help="ignore peaks this far under the strongest (default: 60)",
    )
    add(
        "--channel-error-db",
        type=float,
        metavar="DB",
        help="the most that the channels' gains may be off, as a mean square "
        "(default: -10, or -26 with a receive calibration)",
    )
    add("--json", action="store_true", help="print a line of JSON for each look")
    add("--spectra", metavar="FILE.npz", help="save the spectra of every look")
    add = parser.add_argument_group(
        "receive array",
        "Element 0 is on the side of positive azimuth, so an echo arrives as exp(-j2π·x·sin θ). "
        "The transmit array is the one in the service's settings.",
    ).add_argument
    add("--spacing-wavelengths", type=float, default=0.5, metavar="D", help="default: 0.5")
    add("--rows", type=int, help="a rectangular grid at that spacing, in reading order")
    add(
        "--positions-wavelengths",
        type=_positions,
        metavar="X,X,...",
        help="in place of a spacing; X:Y,X:Y,... for a planar array",
    )
    add("--receive-calibration", metavar="FILE.csv", help="each channel's gain_db and phase_deg")
    add("--mirrored", action="store_true", help="echoes arrive as exp(+j2π·x·sin θ)")
    add = parser.add_argument_group("publishing").add_argument
    add("--publish", action="store_true", help="send each look's peaks to the service as a doa")
    add("--source", default="estimate", help="the source's name (default: estimate)")
    add("--look-s", type=float, default=0.1, metavar="S", help="time between looks (default: 0.1)")
    connection.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    look_s = number(0, 3600)("--look-s", args.look_s)
    check_output(
        args.spectra, [args.received, args.transmitted, args.receive_calibration, args.config]
    )
    kept = []
    with connection.connect(args) if args.publish else nullcontext() as client:
        due_s = time.monotonic()
        for index, estimate in enumerate(_estimates(args)):
            _print(index, estimate, args.json)
            if args.spectra:
                kept.append(estimate)
            if client:
                time.sleep(max(due_s - time.monotonic(), 0))
                due_s = time.monotonic() + look_s
                client.update(_targets(estimate), source=args.source)
    if args.spectra:
        write_atomic(args.spectra, _spectra(kept))
    return 0


def _estimates(args: argparse.Namespace) -> Iterator[Estimate]:
    received = read_looks(args.received)
    looks, elements, samples = received.shape
    if elements > samples:
        raise InputError(
            f"{args.received}: has {elements} elements and {samples} samples; is it transposed?"
        )
    sent = None if args.transmitted is None else read_looks(args.transmitted)
    if sent is not None and len(sent) not in (1, looks):
        raise InputError(f"{args.transmitted}: has {len(sent)} looks; it needs 1 or {looks}")
    receive = _receive_array(args, elements)
    transmit = receive if sent is None else _transmit_array(args, sent.shape[1])
    rate = 1e-3 if args.false_alarm_rate is None else args.false_alarm_rate
    detector = Detector(
        transmit,
        receive,
        rate,
        args.dynamic_range_db,
        receive_calibration=_channel_gains(args.receive_calibration, elements),
        channel_error_db=args.channel_error_db,
    )
    for flag in ("--false-alarm-rate", "--channel-error-db"):
        if sent is None and getattr(args, flag[2:].replace("-", "_")) is not None:
            print(f"warning: {flag} has no effect without --transmitted", file=sys.stderr)
    for index, look in enumerate(received):
        try:
            reference = None if sent is None else as_complex(sent[index % len(sent)], samples)
            yield detector.estimate(as_complex(look, samples), reference)
        except InputError as error:
            raise InputError(f"{args.received}, look {index}: {error}") from None


def _receive_array(args: argparse.Namespace, elements: int) -> Array:
    positions = args.positions_wavelengths
    if positions and len(positions) != elements:
        raise InputError(f"--positions-wavelengths has {len(positions)} entries, not {elements}")
    return build_array(
        elements,
        rows=args.rows,
        spacing_wavelengths=args.spacing_wavelengths,
        positions_wavelengths=positions,
        mirrored=args.mirrored,
    )


def _channel_gains(path: str | None, elements: int) -> Complex | None:
    if path is None:
        return None
    calibration = read_calibration(path, elements)
    return np.asarray(calibration.gains * np.exp(1j * np.radians(calibration.phases_deg)))


def _transmit_array(args: argparse.Namespace, elements: int) -> Array:
    settings = load_settings(args.config, args.set)
    array = settings.array
    if array.elements != elements:
        if args.config or array.positions_wavelengths:
            raise InputError(
                f"{args.transmitted}: has {elements} rows, but array.elements is {array.elements}"
            )
        settings = replace(settings, array=replace(array, elements=elements))
    path = settings.frontend.calibration_file
    return settings.build_array(read_calibration(path, elements).gains if path else None)


def _positions(text: str) -> Any:
    return [numbers(p.replace(":", ",")) for p in text.split(",")] if ":" in text else numbers(text)


def _targets(estimate: Estimate) -> list[dict[str, float]]:
    strongest = sorted(estimate.peaks, key=lambda peak: -peak.amplitude)[:MAX_TARGETS]
    return [
        {
            "azimuth_deg": peak.azimuth_deg,
            "elevation_deg": peak.elevation_deg or 0.0,
            "sigma_deg": max(peak.sigma_deg, peak.elevation_sigma_deg or 0.0),
        }
        for peak in estimate.peaks
        if peak in strongest
    ]


def _print(index: int, estimate: Estimate, as_json: bool) -> None:
    planar = estimate.elevation_deg is not None
    if as_json:
        peaks = [
            {key: value for key, value in asdict(peak).items() if planar or "elevation" not in key}
            for peak in estimate.peaks
        ]
        look = {"version": VERSION, "look": index, "threshold": estimate.threshold, "peaks": peaks}
        print(json.dumps(look), flush=True)
        return
    rows = [f"{index:4d}  {row}" for row in [*map(_row, estimate.peaks)] or ["no peak"]]
    print(*([_HEAD + planar * _PLANAR_HEAD] if index == 0 else []), *rows, sep="\n", flush=True)


def _row(peak: Peak) -> str:
    statistic = "-" if peak.statistic is None else f"{peak.statistic:.1f}"
    row = f"{peak.azimuth_deg:z11.3f}  {peak.sigma_deg:9.3f}  {peak.amplitude:9.3g}  {statistic:>9}"
    if peak.elevation_deg is None:
        return row
    return f"{row}  {peak.elevation_deg:z13.3f}  {peak.elevation_sigma_deg:9.3f}"


def _spectra(estimates: list[Estimate]) -> bytes:
    names = ["capon"] if estimates[0].glrt is None else ["capon", "glrt", "threshold"]
    arrays = {name: np.array([getattr(each, name) for each in estimates]) for name in names}
    if estimates[0].elevation_deg is not None:
        arrays["elevation_deg"] = estimates[0].elevation_deg
    data = io.BytesIO()
    np.savez(data, version=VERSION, azimuth_deg=estimates[0].azimuth_deg, **arrays)  # type: ignore[arg-type]
    return data.getvalue()
