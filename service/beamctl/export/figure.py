"""A picture of a design: its gain in every direction, its mask and |R|."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from beamctl.errors import import_extra
from beamctl.export import panels
from beamctl.export.merit import check_pair, fits_a_shape
from beamctl.files.atomic import check_writable, write_atomic
from beamctl.files.text import suffix_of
from beamctl.model.array import decibels
from beamctl.model.results import Design, Waveform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def plot(path: str | Path, design: Design, waveform: Waveform | None = None) -> None:
    """Draw a design into a PNG, SVG, PDF or JPEG file, with the gain of its codes if given."""
    check_pair(design, waveform)
    if design.problem.array.planar:
        figure = new_figure(12, 7.5)
        axes = figure.subplot_mosaic([["gain", "mask"], ["gain", "R"]], width_ratios=[2, 1])
        panels.draw_map(axes["gain"], design, waveform)
    else:
        figure = new_figure(11, 6.3)
        axes = figure.subplot_mosaic(
            [["gain", "R"], ["mask", "mask"]], width_ratios=[3, 2], height_ratios=[6, 1]
        )
        panels.draw_cut(axes["gain"], design, waveform)
    panels.draw_face(axes["mask"], design)
    draw_covariance(axes["R"], design)
    figure.suptitle(_title(design), parse_math=False)
    save_figure(path, figure)


def check_destination(path: str | Path) -> None:
    """Refuse now what `plot` would refuse after the work."""
    suffix_of(path, SUFFIXES)
    check_writable(path)
    new_figure(1, 1)


def new_figure(width_in: float, height_in: float) -> "Figure":
    """A figure that needs no screen and leaves pyplot's state alone."""
    module = import_extra("matplotlib.figure", "plot", "plotting")
    figure: Figure = module.Figure(figsize=(width_in, height_in), layout="constrained")
    return figure


def save_figure(path: str | Path, figure: "Figure") -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix_of(path, SUFFIXES)[1:], dpi=110)
    write_atomic(path, buffer.getvalue())


def draw_covariance(axes: "Axes", design: Design) -> None:
    image = axes.imshow(np.abs(design.covariance), vmin=0)
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
    axes.locator_params(integer=True)
    axes.set(title="|R|", xlabel="element", ylabel="element")


def _title(design: Design) -> str:
    problem = design.problem
    element = f" ({problem.array.element.describe()})" if problem.array.element else ""
    merit = f"least gain over weight of R = {-decibels(design.cost):z.2f} dB"
    if fits_a_shape(design):
        merit = f"J = {design.cost:.4g}, J/α² = {design.relative_error:.4g}"
    count = f"{design.mask.sum()} of {design.mask.size} elements"
    return f"{problem.objective}, {design.method}: {count}{element}, {merit}"
