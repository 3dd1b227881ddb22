"""The panels that the experiments' figures are made of."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from beamctl.export.figure import new_figure
from beamctl.export.radiation import horizon_deg
from beamctl.model.results import Design
from beamctl_hil.paper.lab import COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OMEGA_C = r"$\omega_c$"


def panels(
    titles: Sequence[str], height_in: float = 3.6, width_in: float = 5.0, rows: int = 1
) -> tuple["Figure", list["Axes"]]:
    """Titled panels, row by row."""
    columns = len(titles) // rows
    figure = new_figure(width_in * columns, height_in * rows)
    every = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(title.replace("ω_c", OMEGA_C))
    return figure, every


def style(label: str) -> dict[str, Any]:
    """A method looks the same in every figure, and `exact` shows through where `cyclic` ties."""
    if label == "exact":
        return {"label": label, "color": "k", "linestyle": ":"}
    if label not in COLUMNS:
        return {"label": label, "color": "C4", "linestyle": "--"}
    return {"label": label, "color": f"C{COLUMNS.index(label)}"}


def legend(figure: "Figure", axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)


def draw_patterns(axes: "Axes", designs: Mapping[str, Design]) -> None:
    """Each over its own `α`, so that they share one goal."""
    problem = next(iter(designs.values())).problem
    axes.fill_between(
        problem.array.grid_deg, problem.desired, step="mid", color="0.88", label="goal"
    )
    for label, design in designs.items():
        draw_pattern(axes, design, lw=1.2, **style(label))
    axes.set(xlim=(-90, 90), ylim=(0, None), xticks=range(-90, 91, 30))
    axes.set(xlabel="azimuth (°)", ylabel="P / α")


def draw_pattern(axes: "Axes", design: Design, **look: Any) -> None:
    azimuth_deg = horizon_deg(design.problem.array)
    pattern = design.problem.array.pattern(design.covariance, azimuth_deg)
    axes.plot(azimuth_deg, pattern / design.alpha, **look)


def draw_masks(axes: "Axes", designs: Mapping[str, Design]) -> None:
    for row, design in enumerate(designs.values()):
        fills = np.where(design.mask, "C0", "white")
        axes.scatter(range(fills.size), [row] * fills.size, c=fills, edgecolors="C0")
    axes.locator_params(axis="x", integer=True)
    axes.set_yticks(range(len(designs)), list(designs))
    axes.set(xlabel="element", ylim=(len(designs) - 0.5, -0.5))
