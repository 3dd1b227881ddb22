"""The experiments on how a method behaves: its run time, its penalty and its convergence."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from beamctl.cli.summary import mask_text
from beamctl.model.results import Design
from beamctl_hil.paper.drawing import (
    draw_masks,
    draw_pattern,
    draw_patterns,
    legend,
    panels,
    style,
)
from beamctl_hil.paper.lab import COLUMNS, Lab, random_correlation
from beamctl_hil.paper.table import Findings, Row, each

_CLAIMED_SPEEDUP, _CLAIMED_CYCLES = 200, 3
_LOOSE_PENALTY, _CLAIMED_FEWEST = 0.01, 10


def run_time(lab: Lab) -> Findings:
    base, scales = lab.plan.three_lobes, lab.plan.scales
    scenes = [replace(base, elements=4 * scale, active=3 * scale) for scale in scales]
    times = [{m: _rounded(lab.timed(scene, m).cpu_s) for m in COLUMNS} for scene in scenes]
    runs = {method: lab.timed(base, method) for method in COLUMNS}
    seconds = each(runs, lambda run: _rounded(run.cpu_s))
    speedup = each(runs, lambda run: _rounded(runs["admm"].cpu_s / run.cpu_s))
    cycles = {method: run.cycles for method, run in runs.items() if run.cycles}
    rows = [
        *(Row(f"CPU time, β = {scale} (s)", t) for scale, t in zip(scales, times, strict=True)),
        Row(f"CPU time, M = {base.elements} (s)", seconds, "17; ADMM 4500"),
        Row(
            "Speed against admm",
            speedup,
            f"over {_CLAIMED_SPEEDUP}",
            speedup["printed"] > _CLAIMED_SPEEDUP,
        ),
        Row("Outer iterations", cycles, "3 suffice", cycles["printed"] <= _CLAIMED_CYCLES),
    ]
    figure, (axes,) = panels(["Three lobes, M = 4β, N = 3β"], width_in=7)
    for method in COLUMNS:
        axes.semilogy(scales, [t[method] for t in times], marker=".", **style(method))
    axes.set(xlabel="β", ylabel="CPU time (s)", xticks=scales)
    legend(figure, axes)
    return Findings(rows, figure)


def penalty(lab: Lab) -> Findings:
    scene, penalties = lab.plan.five_lobes, lab.plan.penalties
    designs = {rho: {m: lab.penalised(scene, m, rho) for m in COLUMNS} for rho in penalties}
    counts = {rho: each(designs[rho], lambda design: design.mask.sum()) for rho in penalties}
    rows = []
    for rho in penalties:
        row = Row(f"Elements on, ρ = {rho:g}", counts[rho])
        if rho == 0.1 or rho <= _LOOSE_PENALTY:
            claimed = scene.active if rho == 0.1 else _CLAIMED_FEWEST
            row = replace(row, claim=str(claimed), holds=counts[rho]["printed"] == claimed)
        rows.append(row)
    # A diagonal of c/N multiplies J by (M/N)², which is the same as dividing ρ by it.
    scaled = _LOOSE_PENALTY * (scene.active / scene.elements) ** 2
    other = {m: int(lab.penalised(scene, m, scaled).mask.sum()) for m in COLUMNS}
    holds = other["printed"] == _CLAIMED_FEWEST
    rows.append(Row("Elements on, ρ = 0.01, diagonal c/N", other, str(_CLAIMED_FEWEST), holds))

    figure, grid = panels(["ρ = 0.1", "ρ = 0.01", "Masks", "Elements on"], rows=2)
    tight, loose, masks, sweep = grid
    draw_patterns(tight, designs[0.1])
    draw_patterns(loose, designs[_LOOSE_PENALTY])
    shown = (0.1, _LOOSE_PENALTY)
    draw_masks(masks, {f"{m}, ρ = {rho:g}": designs[rho][m] for rho in shown for m in COLUMNS})
    for method in COLUMNS:
        sweep.semilogx(
            penalties, [counts[r][method] for r in penalties], marker=".", **style(method)
        )
    sweep.locator_params(axis="y", integer=True)
    sweep.set(xlabel="ρ", ylim=(0, scene.elements + 1))
    legend(figure, tight)
    return Findings(rows, figure)


def random_starts(lab: Lab) -> Findings:
    """Table I never reads its random `R`, so the runs are made both without it and with it."""
    scene, starts = lab.plan.three_lobes, lab.plan.starts
    others = {"admm": lab.plan.other_starts, "cyclic": lab.plan.other_starts, "exact": 1}
    sizes = dict.fromkeys(COLUMNS, starts) | others
    seeded = {m: [lab.design(scene, m, seed) for seed in range(sizes[m])] for m in COLUMNS}
    started = {
        m: [
            lab.run(
                scene, m, seed, start=random_correlation(scene.elements, seed, real=m == "printed")
            ).design
            for seed in range(starts)
        ]
        for m in ("printed", "paper")
    }
    optimum = seeded["exact"][0].cost
    rows = [
        Row("Random starts: runs", sizes, "1000"),
        *_agreement("Random starts", seeded, optimum),
        *_agreement("With the random R read", started, optimum),
    ]
    names = ("Random starts", "With the random R read")
    figure, grid = panels([*(f"{name}: each mask of printed" for name in names), *names], rows=2)
    for patterns, shares, runs in zip(grid[:2], grid[2:], (seeded, started), strict=True):
        for design in {_shape(design): design for design in runs["printed"]}.values():
            draw_pattern(patterns, design, lw=0.5, alpha=0.3, **style("printed"))
        draw_patterns(patterns, {"exact": seeded["exact"][0]})
        for method, designs in runs.items():
            shares.ecdf([design.cost / optimum for design in designs], **style(method))
        shares.set(xscale="log", xlabel="J over the optimum", ylabel="share of runs at or below")
        shares.set_xticks([1, 1.5, 2, 3, 5, 10], ["1", "1.5", "2", "3", "5", "10"])
        shares.minorticks_off()
    legend(figure, grid[2])
    return Findings(rows, figure)


def _rounded(timing: float) -> float:
    """More than two digits would be noise."""
    return float(f"{timing:.2g}")


def _agreement(name: str, runs: Mapping[str, Sequence[Design]], optimum: float) -> list[Row]:
    tallies = {method: Counter(map(_shape, designs)) for method, designs in runs.items()}
    distinct = each(tallies, len)
    return [
        Row(f"{name}: distinct masks", distinct, "1", distinct["printed"] == 1),
        Row(f"{name}: commonest (%)", each(tallies, lambda t: 100 * max(t.values()) / t.total())),
        Row(f"{name}: worst J / optimum", each(runs, lambda r: max(d.cost for d in r) / optimum)),
    ]


def _shape(design: Design) -> str:
    """The same for a mask, its shifts and its mirror image, which all tie."""
    text = mask_text(design).strip("0")
    return max(text, text[::-1])
