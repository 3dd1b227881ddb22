"""A PNG of the controller's pattern and mask over time."""

import io
from types import ModuleType

import numpy as np

from beamctl.errors import import_extra
from beamctl_hil.loop.run import Trace
from beamctl_hil.report.series import FAILED_BUT_ON, OFF, Series
from beamctl_hil.scenario.model import Scenario

_ELEMENT_COLOURS = ("#f1f4f7", "#1f5fa8", "#facdc8", "#d72823")


def plotting(module: str = "figure") -> ModuleType:
    return import_extra(f"matplotlib.{module}", "hil", "a picture of the run")


def as_png(scenario: Scenario, trace: Trace) -> bytes:
    series = Series.of(trace, scenario)
    duration_s, elements = scenario.duration_s, scenario.settings.array.elements
    times_s = (np.arange(len(series.looks)) + 0.5) * duration_s / len(series.looks)
    figure = plotting().Figure(figsize=(9, 4.8), dpi=100, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    cells = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}

    low_db, high_db = series.pattern_range_db()
    extent = (0, duration_s, -90.5, 90.5)
    pattern_db = series.pattern_db().max(axis=2)
    image = above.imshow(pattern_db.T, extent=extent, vmin=low_db, vmax=high_db, **cells)
    figure.colorbar(image, ax=above, label="dB over omnidirectional", pad=0.01)
    above.plot(times_s, series.truth_deg()[0], color="white", linewidth=2)[0].set_label("targets")
    tracks = [
        (time_s, azimuth_deg)
        for time_s, look in zip(times_s, series.looks, strict=True)
        for azimuth_deg, _ in look.tracks_deg
    ]
    above.plot(*np.reshape(tracks, (-1, 2)).T, ".", color="#e5322d", markersize=2, label="tracks")
    above.legend(loc="lower right", ncols=2, facecolor="#999", markerscale=3)
    above.set(ylabel="azimuth, degrees", ylim=(-90, 90), yticks=range(-90, 91, 30))
    above.set_title("What the array radiated", loc="left")

    states = {"cmap": plotting("colors").ListedColormap(_ELEMENT_COLOURS)}
    extent = (0, duration_s, -0.5, elements - 0.5)
    below.imshow(
        series.elements().T, extent=extent, vmin=OFF, vmax=FAILED_BUT_ON, **states, **cells
    )
    below.set(xlabel="time, s", ylabel="element", yticks=range(0, elements, 2))
    below.set_title("Elements on (blue) and failed (pink)", loc="left")

    data = io.BytesIO()
    figure.savefig(data, format="png")
    return data.getvalue()
