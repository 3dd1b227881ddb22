"""The experiments on what a design looks like: its pattern, mask and covariance."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from beamctl.cli.summary import mask_text
from beamctl.export.figure import draw_covariance
from beamctl.model.results import Design
from beamctl_hil.paper.drawing import OMEGA_C, draw_masks, draw_patterns, legend, panels, style
from beamctl_hil.paper.lab import COLUMNS, Lab
from beamctl_hil.paper.table import Findings, Row, each
from beamctl_hil.scene import Scene

_CROSS_TITLES = ("ω_c = 1", "ω_c = 0")
# What the paper's words are taken to mean.
_SIMILAR = 0.1  # rms difference of two patterns, over beam height
_HIGH_CORRELATION, _NO_CORRELATION = 0.5, 0.05


def three_lobes(lab: Lab) -> Findings:
    findings = _lobes(lab, lab.plan.three_lobes, "Three lobes", against_admm=True)
    crossed, free = _with_and_without(lab, lab.plan.three_lobes)
    change = {method: _pattern_change(crossed[method], free[method]) for method in COLUMNS}
    row = Row(
        "Three lobes: rms change of P/α with ω_c",
        change,
        f"similar (< {_SIMILAR})",
        change["printed"] < _SIMILAR,
    )
    return replace(findings, rows=[*findings.rows, row])


def one_lobe(lab: Lab) -> Findings:
    return _lobes(lab, lab.plan.one_lobe, "One lobe", against_admm=True)


def five_lobes(lab: Lab) -> Findings:
    return _lobes(lab, lab.plan.five_lobes, "Five lobes", against_admm=False)


def correlation(lab: Lab) -> Findings:
    weights = np.array(lab.plan.cross_weights)
    scenes = [replace(lab.plan.three_lobes, cross_weight=w) for w in lab.plan.cross_weights]
    found = {m: np.array([_coefficients(lab.design(s, m)) for s in scenes]) for m in COLUMNS}
    outer = each(found, lambda c: abs(c[0, 1]))
    real = each(found, lambda c: np.abs(c[weights > 0.1].real).max())
    modulus = each(found, lambda c: np.abs(c[weights > 0.1]).max())
    high, none = f"high (> {_HIGH_CORRELATION})", f"about 0 (< {_NO_CORRELATION})"
    rows = [
        Row(
            "Correlation of ±50°, ω_c = 0: modulus",
            outer,
            high,
            outer["printed"] > _HIGH_CORRELATION,
        ),
        Row("Any pair, ω_c > 0.1: real part", real, none, real["printed"] < _NO_CORRELATION),
        Row("Any pair, ω_c > 0.1: modulus", modulus, none, modulus["printed"] < _NO_CORRELATION),
    ]
    pairs = ("−50° and 0°", "−50° and 50°", "0° and 50°")
    titles = [f"{pair}, {part}" for part in ("real part", "modulus") for pair in pairs]
    figure, grid = panels(titles, height_in=3, width_in=3.6, rows=2)
    for method in COLUMNS:
        curves = np.abs(np.hstack([found[method].real, found[method]])).T
        for axes, curve in zip(grid, curves, strict=True):
            axes.plot(weights, curve, marker=".", clip_on=False, **style(method))
    for axes in grid:
        axes.set_xscale("symlog", linthresh=1e-3, linscale=0.5)
        axes.set(xlabel=OMEGA_C, ylabel="correlation", xlim=(0, 1), ylim=(0, 1))
    legend(figure, grid[0])
    return Findings(rows, figure)


def packed(lab: Lab) -> Findings:
    """The five-lobe scene, against the same elements side by side."""
    scene = lab.plan.five_lobes
    sparse = lab.typical(scene)
    full = {m: lab.design(replace(scene, elements=scene.active), m) for m in COLUMNS}
    error = {m: sparse[m].relative_error / full[m].relative_error for m in COLUMNS}
    spread, full_spread = each(sparse, _lobe_spread_db), each(full, _lobe_spread_db)
    rows = [
        Row("J/α², sparse over packed", error, "sparse is better", error["printed"] < 1),
        Row(
            "Spread of lobe gains, sparse (dB)",
            spread,
            "less than packed",
            spread["printed"] < full_spread["printed"],
        ),
        Row("Spread of lobe gains, packed (dB)", full_spread),
    ]
    title = f"{scene.active} of {scene.elements} elements, against {scene.active} packed"
    figure, (axes,) = panels([title], width_in=9)
    draw_patterns(axes, {m: sparse[m] for m in ("printed", "exact")} | {"packed": full["printed"]})
    legend(figure, axes)
    return Findings(rows, figure)


def positions(lab: Lab) -> Findings:
    scene = lab.plan.three_lobes
    figure, row = panels(_CROSS_TITLES, height_in=2.6)
    rows = []
    for title, axes, designs in zip(_CROSS_TITLES, row, _with_and_without(lab, scene), strict=True):
        draw_masks(axes, designs)
        span = each(designs, lambda design: len(mask_text(design).strip("0")))
        holds = span["printed"] == scene.elements
        rows.append(Row(f"Positions spanned, {title}", span, f"all {scene.elements}", holds))
    return Findings(rows, figure)


def covariance(lab: Lab) -> Findings:
    scene = lab.plan.three_lobes
    designs = lab.typical(scene)
    negative = each(designs, lambda d: int(np.sum(np.linalg.eigvalsh(d.covariance) < -1e-12)))
    empty = each(designs, lambda d: int(np.sum(~d.covariance.any(axis=1) & (d.mask == 0))))
    off = scene.elements - scene.active
    rows = [
        Row("R: negative eigenvalues", negative, "none", negative["printed"] == 0),
        Row("R: zero rows, at elements off", empty, str(off), empty["printed"] == off),
    ]
    figure, row = panels(COLUMNS, height_in=2.8, width_in=3.2)
    for axes, method in zip(row, COLUMNS, strict=True):
        draw_covariance(axes, designs[method])
        axes.set_title(f"|R|, {method}")
    return Findings(rows, figure)


def _with_and_without(lab: Lab, scene: Scene) -> list[Mapping[str, Design]]:
    """One target makes no pair, so there the two are the same problem."""
    free = replace(scene, cross_weight=0) if len(scene.targets_deg) > 1 else scene
    return [lab.typical(scene), lab.typical(free)]


def _lobes(lab: Lab, scene: Scene, name: str, *, against_admm: bool) -> Findings:
    """The paper measures accuracy as MSE, which is `J` itself where there is no cross term."""
    figure, row = panels([f"{name}, {title}" for title in _CROSS_TITLES])
    rows = []
    for title, axes, designs in zip(_CROSS_TITLES, row, _with_and_without(lab, scene), strict=True):
        draw_patterns(axes, designs)
        error = each(designs, _mean_square_error)
        rows.append(Row(f"{name}, {title}: J", each(designs, lambda design: design.cost)))
        if designs["exact"].problem.pair_weights.any():
            rows.append(Row(f"{name}, {title}: MSE", error))
        if against_admm:
            holds = error["printed"] < 0.999 * error["admm"]
            rows[-1] = replace(rows[-1], claim="below ADMM's", holds=holds)
    legend(figure, row[0])
    return Findings(rows, figure)


def _mean_square_error(design: Design) -> float:
    array, goal = design.problem.array, design.alpha * design.problem.desired
    return float(np.mean((array.pattern(design.covariance, array.grid_deg) - goal) ** 2))


def _pattern_change(first: Design, second: Design) -> float:
    array = first.problem.array
    change = first.covariance / first.alpha - second.covariance / second.alpha
    return float(np.sqrt(np.mean(array.pattern(change, array.grid_deg) ** 2)))


def _coefficients(design: Design) -> list[complex]:
    """The complex correlation coefficient of each pair of targets."""
    a = design.problem.array.steering(design.problem.target_deg)
    products = a.conj().T @ design.covariance @ a
    levels = np.sqrt(np.diag(products).real)
    return list((products / np.outer(levels, levels))[np.triu_indices(len(levels), 1)])


def _lobe_spread_db(design: Design) -> float:
    return float(np.ptp(design.problem.array.gain_db(design.factor, design.problem.target_deg)))
