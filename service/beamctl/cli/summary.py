"""A design and its report, for a terminal."""

from collections.abc import Iterable

import numpy as np

from beamctl.cli.terminal.face import element_zero, face
from beamctl.cli.terminal.text import ASCII
from beamctl.export.merit import Report, fits_a_shape
from beamctl.files.text import align, printable
from beamctl.model.array import decibels
from beamctl.model.results import Design, Waveform

_FACE_COLUMNS, _FACE_ROWS = 64, 32
_Rows = list[tuple[str, str]]


def summary(design: Design, waveform: Waveform, figures: Report) -> str:
    overview = [*_choice(design), *_merit(design, figures), *_on_air(design, waveform, figures)]
    blocks = [align(overview)]
    if figures.targets_deg.size:
        blocks.append(align(_targets(design, figures), left=0))
    return "\n\n".join("\n".join(block) for block in blocks)


def mask_text(design: Design) -> str:
    """The mask as `--mask` takes it."""
    return "".join(map(str, design.mask))


def _choice(design: Design) -> _Rows:
    array, count = design.problem.array, f"{design.mask.sum()} of {design.mask.size} on"
    fits = not array.planar or array.elements <= _FACE_COLUMNS
    rows = [
        ("objective", design.problem.objective),
        ("method", f"{design.method}, {design.stop} after {design.solve_ms:.1f} ms"),
        ("mask", f"{mask_text(design)} ({count})" if fits else count),
    ]
    if array.planar:
        lines = face(array, design.mask.tolist(), _FACE_COLUMNS, _FACE_ROWS, ASCII)
        rows.append(("face", f"from in front: {element_zero(array)}"))
        rows += [("", "".join(span.text for span in line)) for line in lines]
    if array.element:
        rows.append(("elements", printable(array.element.describe())))
    return rows


def _merit(design: Design, figures: Report) -> _Rows:
    over = "covariances on this mask"
    if figures.gap_over == "all masks":
        over = f"all masks with {design.mask.sum()} on"
    if fits_a_shape(design):
        rows = [
            ("cost J", f"{design.cost:.6g}, of the covariance"),
            ("alpha", f"{design.alpha:.6g}"),
            ("J/alpha^2", f"{design.relative_error:.6g}"),
        ]
        if design.lower_bound is not None:
            rows.append(("lower bound", f"{design.lower_bound:.6g}"))
        gap = f"{100 * figures.optimality_gap:.3g}%"
    else:
        rows = [("least gain/weight", f"{-decibels(design.cost):z.2f} dB, of the covariance")]
        gap = f"{-decibels(1 - figures.optimality_gap):z.3f} dB"
        if design.spread:
            rows.append(("search", f"{design.spread:.1%} of the power goes everywhere"))
    known = figures.optimality_gap < 1
    return [*rows, ("optimality gap", f"at most {gap}, over {over}" if known else "no bound found")]


def _on_air(design: Design, waveform: Waveform, figures: Report) -> _Rows:
    length = waveform.codes.shape[1]
    codes = f"{length} sample{'s' * (length > 1)} of {waveform.phase_bits} bits"
    cost = f", cost {waveform.cost:.6g}" if fits_a_shape(design) else ""
    rows = [("codes", f"{codes}{cost}; all below is on air")]
    if figures.peak_sidelobe_db is not None:
        gain = f"a gain of {figures.sidelobe_gain_db:z.2f} dB"
        rows.append(("peak sidelobe", f"{figures.peak_sidelobe_db:z.2f} dB, {gain}"))
    rows.append(("ripple", f"{figures.ripple_db:z.2f} dB"))
    if figures.quiet_peak_db is not None:
        rows.append(("quiet sector peak", f"{figures.quiet_peak_db:z.2f} dB"))
    return rows + [
        (
            "limit kept" if limit.kept else "limit MISSED",
            f"{limit.name}: {limit.reached:.4g} against {limit.asked:g}",
        )
        for limit in figures.limits
    ]


def _targets(design: Design, figures: Report) -> list[tuple[str, ...]]:
    beams = design.problem.goal.beams
    raised = design.problem.array.planar or any(beam.elevation_deg for beam in beams)
    needs_db = [beam.need_db for beam in beams]
    listed: list[tuple[str, Iterable[float | None] | None, str]] = [
        ("azimuth deg", figures.targets_deg, "g"),
        ("elevation deg", figures.targets_elevation_deg if raised else None, "g"),
        ("width deg", [beam.width_deg for beam in beams], "g"),
        ("gain dB", figures.gain_db, "z.2f"),
        ("least dB", None if fits_a_shape(design) else figures.least_gain_db, "z.2f"),
        ("need dB", needs_db if set(needs_db) != {None} else None, "g"),
        ("range PSL dB", figures.range_peak_sidelobe_db, "z.2f"),
        ("range ISL dB", figures.range_integrated_sidelobe_db, "z.2f"),
    ]
    columns = {
        name: ["-" if value is None else format(value, form) for value in values]
        for name, values, form in listed
        if values is not None
    }
    if len(beams) > 1:
        names = [f"{b.azimuth_deg:g}" + f", {b.elevation_deg:g}" * raised for b in beams]
        others = figures.cross_correlation - 2 * np.eye(len(beams))
        columns["highest correlation"] = [
            f"{row.max():.3f} with {names[row.argmax()]}" for row in others
        ]
    return [tuple(columns), *zip(*columns.values(), strict=True)]
