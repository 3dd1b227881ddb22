"""The panels of a design's picture: a line's gain, a plane's gain, and the array's face."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from beamctl.export.merit import even_power, fits_a_shape
from beamctl.export.radiation import Radiation, horizon_deg
from beamctl.model.array import decibels
from beamctl.model.directions import Reals, from_sines, line_azimuth_deg, separation_deg, vectors
from beamctl.model.on_air import quiet_peak_db
from beamctl.model.results import Design, Waveform

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_DEPTH_DB, _MOST_DEPTH_DB = 20, 80
_MAP_DEPTH_DB = 30
_MOST_DOTS = 64  # a line with more elements than this is drawn as bars
_MOST_LABELS = 12
_TICKS_DEG = range(-90, 91, 30)


def draw_cut(axes: "Axes", design: Design, waveform: Waveform | None) -> None:
    """A line's gain along the horizon. A target above or below stands at the same `u`."""
    problem, radiation = design.problem, Radiation(design, waveform)
    array, goal = problem.array, problem.goal
    azimuth_deg = horizon_deg(array)
    gains = radiation.gain_db(azimuth_deg)
    top, lowest = float(gains.max()), float(np.percentile(gains, 5))
    if fits_a_shape(design):
        wanted = decibels(design.alpha * problem.desired / even_power(design) + goal.search_floor)
        axes.plot(
            problem.grid.azimuth_deg, wanted, "k--", lw=1, drawstyle="steps-mid", label="goal"
        )
        top = max(top, wanted.max())
    width = np.clip(60 / array.elements, 0.6, 1.6)
    axes.plot(azimuth_deg, gains, "C0", lw=width, label="codes" if waveform else "pattern")
    if waveform:
        levels = Radiation(design, None).gain_db(azimuth_deg)
        axes.plot(azimuth_deg, levels, "0.6", lw=0.6 * width, zorder=1.8, label="pattern")
    for beam in goal.beams:
        at_deg = line_azimuth_deg(beam.azimuth_deg, beam.elevation_deg)
        gain_db = radiation.gain_db(beam.azimuth_deg, beam.elevation_deg)
        axes.plot(at_deg, gain_db, "C1v", label="targets")
        if not fits_a_shape(design):
            half_deg = beam.width_deg / 2
            axes.axvspan(at_deg - half_deg, at_deg + half_deg, color="C1", alpha=0.15, lw=0)
        if beam.need_db is not None:
            axes.plot(at_deg, beam.need_db, "k_", ms=18, label="need")
    for sector in goal.quiet:
        for ends in sector.region(array).sine_intervals():
            first_deg, last_deg = from_sines(ends)[0]
            axes.axvspan(first_deg, last_deg, color="C3", alpha=0.15, label="quiet")
            if sector.max_db is not None:
                axes.hlines(sector.max_db, first_deg, last_deg, "C3", label="limit")
        lowest = min(lowest, quiet_peak_db(array, sector, radiation.factor), sector.max_db or 0)
    # Deep enough for the sidelobes and each quiet sector, but not for every null.
    depth = np.clip(top - lowest + 11, _LEAST_DEPTH_DB, _MOST_DEPTH_DB)
    axes.set(xlim=(-90, 90), ylim=(top + 3 - depth, top + 3), xticks=_TICKS_DEG)
    axes.set(xlabel="azimuth (°)", ylabel=_gain_label(waveform))
    axes.grid(alpha=0.3)
    _legend(axes)


def draw_map(axes: "Axes", design: Design, waveform: Waveform | None) -> None:
    """A plane's gain over azimuth and elevation, with the outlines of beams and quiet sectors."""
    radiation = Radiation(design, waveform)
    array, goal = radiation.array, radiation.goal
    angles_deg = np.linspace(-90, 90, 361 if array.step_deg < 0.7 else 181)
    azimuth, elevation = np.meshgrid(angles_deg, angles_deg)
    gains = radiation.gain_db(azimuth, elevation)
    top = math.ceil(gains.max())
    bottom = min([top - _MAP_DEPTH_DB, *(q.max_db - 5 for q in goal.quiet if q.max_db is not None)])
    image = axes.imshow(gains, origin="lower", extent=(-90, 90, -90, 90), vmin=bottom, vmax=top)
    axes.figure.colorbar(image, ax=axes, shrink=0.8, label=_gain_label(waveform), extend="min")

    def outline(beyond_deg: Reals, colour: str, label: str) -> None:
        if beyond_deg.min() < 0 < beyond_deg.max():
            axes.contour(azimuth, elevation, beyond_deg, [0], colors=colour, linewidths=1.2)
            axes.plot([], [], colour, label=label)

    def note(words: str, at: tuple[float, float], colour: str) -> None:
        box = {"facecolor": "w", "alpha": 0.8, "edgecolor": colour, "pad": 1.5}
        offset: dict[str, Any] = {"xytext": (0, 12), "textcoords": "offset points", "ha": "center"}
        axes.annotate(words, at, fontsize=9, bbox=box, **offset)

    for beam in goal.beams:
        at = beam.azimuth_deg, beam.elevation_deg
        off_deg = separation_deg(vectors(azimuth, elevation), vectors(*at))
        outline(off_deg - beam.width_deg / 2, "k", "beams")
        axes.plot(*at, "k+", ms=5, label="targets")
        if len(goal.beams) <= _MOST_LABELS:
            note(f"{radiation.gain_db(*at)[0]:z.1f} dB", at, "k")
    for sector in goal.quiet:
        beyond_deg = sector.region(array).distance_deg(azimuth, elevation) - 0.4
        outline(beyond_deg, "r", "quiet")
        if (inside := beyond_deg < 0).any() and len(goal.quiet) <= _MOST_LABELS:
            limit = "" if sector.max_db is None else f", limit {sector.max_db:g}"
            words = f"peak {quiet_peak_db(array, sector, radiation.factor):z.1f} dB{limit}"
            note(words, (azimuth[inside].mean(), min(elevation[inside].max(), 78)), "r")
    axes.set(xticks=_TICKS_DEG, yticks=_TICKS_DEG, xlabel="azimuth (°)", ylabel="elevation (°)")
    _legend(axes)


def draw_face(axes: "Axes", design: Design) -> None:
    """The mask as someone in front of the array sees it, so positive azimuth is on the left."""
    array = design.problem.array
    x, y = (array.xy * [-1 if array.mirrored else 1, 1]).T
    on, failed = design.mask == 1, np.isin(np.arange(array.elements), array.failed)
    dots, size = array.planar or array.elements <= _MOST_DOTS, min(500 / array.elements, 10)
    if array.planar:
        size = min(140 / (2 * max(array.spans_wavelengths) + 2), 12) + 0.5
    for label, chosen, colour, dot, fill, bar_size in (
        ("on", on, "C0", "o", "C0", 18),
        ("off", ~on & ~failed, "C7", "o", "none", 3),
        ("failed", failed, "C3", "x", "none", 10),
    ):
        if chosen.any():
            marker, points = (colour + dot, size) if dots else (colour + "|", bar_size)
            axes.plot(x[chosen], y[chosen], marker, ms=points, mfc=fill, mew=0.7, label=label)
    axes.plot(x[0], y[0], "C1s", ms=size + 6, mfc="none", label="element 0")
    axes.set_xlabel("position (wavelengths)")
    side = "The face from in front: positive azimuth is on the left"
    axes.annotate(side, (0.5, 0), (0, -2), axes.xaxis.label, "offset points", ha="center", va="top")
    if array.planar:
        edge = 0.1 * max(array.spans_wavelengths)
        axes.set(xlim=(x.min() - edge, x.max() + edge), ylim=(y.max() + edge, y.min() - edge))
        axes.set_aspect("equal")
    else:
        axes.margins(x=0.02)
        axes.set_yticks([])
    if array.mirrored:
        axes.invert_xaxis()
    _legend(axes)


def _gain_label(waveform: Waveform | None) -> str:
    return "gain (dB); the codes are on air" if waveform else "gain of R (dB), before the codes"


def _legend(axes: "Axes") -> None:
    """Above the panel, with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 7}
        axes.legend(entries.values(), entries, frameon=False, columnspacing=0.8, **place)
