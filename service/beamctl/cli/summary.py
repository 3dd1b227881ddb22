"""A design and its report, for a terminal."""

import numpy as np

from beamctl.export.merit import Report
from beamctl.files.text import align
from beamctl.model.results import Design, Waveform


def summary(design: Design, waveform: Waveform, figures: Report) -> str:
    blocks = [align(_overview(design, waveform, figures))]
    if figures.targets_deg.size:
        blocks.append(align(_targets(design, figures), left=0))
    return "\n\n".join("\n".join(block) for block in blocks)


def mask_text(design: Design) -> str:
    """The mask as `--mask` takes it."""
    return "".join(map(str, design.mask))


def _overview(design: Design, waveform: Waveform, figures: Report) -> list[tuple[str, str]]:
    rows = [
        ("method", f"{design.method}, {design.stop} after {design.solve_ms:.1f} ms"),
        ("mask", f"{mask_text(design)} ({design.mask.sum()} of {design.mask.size} on)"),
        ("cost J", f"{design.cost:.6g}, of the covariance"),
        ("alpha", f"{design.alpha:.6g}"),
        ("J/alpha^2", f"{design.relative_error:.6g}"),
    ]
    if design.lower_bound is not None:
        rows.append(("lower bound", f"{design.lower_bound:.6g}"))
    over = "covariances on this mask"
    if figures.gap_over == "all masks":
        over = f"all masks with {design.mask.sum()} on"
    rows.append(("optimality gap", f"at most {100 * figures.optimality_gap:.3g}%, over {over}"))
    codes = f"{waveform.codes.shape[1]} samples of {waveform.phase_bits} bits"
    rows.append(("codes", f"{codes}, cost {waveform.cost:.6g}; all below is on air"))
    for name, level_db in (
        ("peak sidelobe", figures.peak_sidelobe_db),
        ("ripple", figures.ripple_db),
        ("quiet sector peak", figures.quiet_peak_db),
    ):
        if level_db is not None:
            rows.append((name, f"{level_db:z.2f} dB"))
    return rows


def _targets(design: Design, figures: Report) -> list[tuple[str, ...]]:
    beams = design.problem.goal.beams
    columns = {
        "azimuth deg": [f"{beam.azimuth_deg:g}" for beam in beams],
        "width deg": [f"{beam.width_deg:g}" for beam in beams],
    }
    for name, levels_db in (
        ("gain dB", figures.gain_db),
        ("range PSL dB", figures.range_peak_sidelobe_db),
        ("range ISL dB", figures.range_integrated_sidelobe_db),
    ):
        if levels_db is not None:
            columns[name] = [f"{level:z.2f}" for level in levels_db]
    if len(beams) > 1:
        others = figures.cross_correlation - 2 * np.eye(len(beams))
        columns["highest correlation"] = [
            f"{row.max():.3f} with {figures.targets_deg[row.argmax()]:g}" for row in others
        ]
    return [tuple(columns), *zip(*columns.values(), strict=True)]
