"""A picture of a design: the pattern against its goal, the mask and |R|."""

import io
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from beamctl.errors import import_extra
from beamctl.export.merit import check_pair, even_power, fine_grid_deg, radiated
from beamctl.files.atomic import check_writable, write_atomic
from beamctl.files.text import suffix_of
from beamctl.model.array import decibels
from beamctl.model.results import Design, Waveform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_LEAST_DEPTH_DB, _MOST_DEPTH_DB = 20, 80
_MOST_DOTS = 64  # more elements than this are drawn as bars


def plot(path: str | Path, design: Design, waveform: Waveform | None = None) -> None:
    """Draw a design into a PNG, SVG, PDF or JPEG file, with the pattern of its codes if given."""
    check_pair(design, waveform)
    figure = new_figure(11, 6)
    panels = figure.subplot_mosaic(
        [["pattern", "covariance"], ["mask", "mask"]], width_ratios=[3, 2], height_ratios=[6, 1]
    )
    _draw_pattern(panels["pattern"], design, waveform)
    _draw_mask(panels["mask"], design)
    draw_covariance(panels["covariance"], design)
    figure.suptitle(
        f"{design.method}: {design.mask.sum()} of {design.mask.size} elements, "
        f"J = {design.cost:.4g}, J/α² = {design.relative_error:.4g}"
    )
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
    image = axes.imshow(np.abs(design.covariance), vmin=0, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
    axes.locator_params(integer=True)
    axes.set(title="|R|", xlabel="element", ylabel="element")


def _draw_pattern(axes: "Axes", design: Design, waveform: Waveform | None) -> None:
    problem, even = design.problem, even_power(design)
    azimuth_deg = fine_grid_deg(design)
    gain_db = partial(problem.array.gain_db, radiated(design, waveform))
    gains = gain_db(azimuth_deg)
    goal = decibels(design.alpha * problem.desired / even + problem.goal.search_floor)
    axes.plot(problem.array.grid_deg, goal, "k--", lw=1, drawstyle="steps-mid", label="goal")
    width = np.clip(60 / design.mask.size, 0.6, 1.6)
    shown = "pattern" if waveform is None else "codes"
    axes.plot(azimuth_deg, gains, "C0", lw=width, label=shown)
    if waveform is not None:
        levels = problem.array.gain_db(design.factor, azimuth_deg)
        axes.plot(azimuth_deg, levels, "0.6", lw=0.6 * width, zorder=1.8, label="pattern")
    if problem.goal.beams:
        axes.plot(problem.target_deg, gain_db(problem.target_deg), "C1v", label="targets")
    for index, sector in enumerate(problem.goal.quiet):
        label = None if index else "quiet"
        axes.axvspan(sector.from_deg, sector.to_deg, color="C3", alpha=0.15, label=label)
    top = max(gains.max(), goal.max()) + 3
    # Deep enough for the sidelobes and each quiet sector, but not for every null.
    peaks = [gain_db(np.linspace(s.from_deg, s.to_deg)).max() for s in problem.goal.quiet]
    lowest = min([np.percentile(gains, 5), *peaks]) - 8
    depth = np.clip(top - lowest, _LEAST_DEPTH_DB, _MOST_DEPTH_DB)
    basis = "pattern of R, before the codes" if waveform is None else "the codes are on air"
    axes.set(xlim=(-90, 90), ylim=(top - depth, top), xticks=range(-90, 91, 30))
    axes.set(xlabel="azimuth (°)", ylabel=f"gain (dB): {basis}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)


def _draw_mask(axes: "Axes", design: Design) -> None:
    array = design.problem.array
    positions = np.array(array.positions_wavelengths)
    on, failed = design.mask == 1, np.isin(np.arange(array.elements), array.failed)
    dots, size = array.elements <= _MOST_DOTS, min(500 / array.elements, 10)
    for label, chosen, colour, dot, fill, bar_size in (
        ("on", on, "C0", "o", "C0", 18),
        ("off", ~on & ~failed, "C7", "o", "none", 3),
        ("failed", failed, "C3", "x", "none", 10),
    ):
        if chosen.any():
            marker, points = (dot, size) if dots else ("|", bar_size)
            x = positions[chosen]
            axes.plot(x, np.zeros(x.size), colour + marker, ms=points, mfc=fill, label=label)
    axes.margins(x=0.02)
    axes.set(xlabel="position (wavelengths)", yticks=[])
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
