"""One HTML file that needs nothing else: the tables as text, and charts drawn by its script."""

import base64
import json
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamctl.files.text import printable
from beamctl.model.array import decibels
from beamctl_hil.estimation import Estimate
from beamctl_hil.loop.run import CONTROLLER, Trace
from beamctl_hil.physics.pose import direction
from beamctl_hil.physics.world import SKY_DEG, World
from beamctl_hil.report import table
from beamctl_hil.report.series import Series
from beamctl_hil.scenario.model import Scenario
from beamctl_hil.scoring.result import Result

_ASSETS = Path(__file__).with_name("assets")
_LEVELS_DB = (-70.0, 32.0)  # what a byte of a packed spectrum spans
_MAX_LATENCIES = 2000


def as_html(scenario: Scenario, traces: dict[str, Trace], result: Result) -> bytes:
    def asset(name: str) -> str:
        return (_ASSETS / name).read_text(encoding="utf-8")

    data = json.dumps(_data(scenario, traces), separators=(",", ":"), allow_nan=False)
    page = Template(asset("page.html")).substitute(
        name=escape(printable(scenario.name)),
        description=escape(result["description"]),
        heading=escape(table.heading(result)),
        outcome="pass" if result["passed"] else "fail",
        verdict=table.verdict(result),
        criteria="".join(map(_criterion, result["criteria"])),
        comparison=_comparison(result),
        settings=escape(json.dumps(_settings(scenario), indent=2)),
        style=asset("page.css"),
        data=data.replace("<", "\\u003c"),
        script=asset("chart.js") + asset("page.js"),
    )
    return page.encode(errors="replace")


def _criterion(criterion: dict[str, Any]) -> str:
    outcome = "pass" if criterion["passed"] else "fail"
    return f'<li><b class="{outcome}">{outcome}</b> {escape(table.finding(criterion))}</li>'


def _comparison(result: Result) -> str:
    names = list(result["systems"])
    rows = ["<tr><td></td>" + "".join(f'<th scope="col">{name}</th>' for name in names) + "</tr>"]
    for line in table.comparison(result):
        cells = "".join(
            f"<td><mark>{cell}</mark></td>" if name in line.winners else f"<td>{cell}</td>"
            for name, cell in zip(names, line.cells, strict=True)
        )
        rows.append(f'<tr><th scope="row">{line.label}</th>{cells}</tr>')
    return "\n".join(rows)


def _settings(scenario: Scenario) -> dict[str, Any]:
    sections = scenario.settings.to_dict()
    return {name: sections[name] for name in ("array", "mount", "design", "waveform", "motion")}


def _data(scenario: Scenario, traces: dict[str, Trace]) -> dict[str, Any]:
    series = {name: Series.of(trace, scenario) for name, trace in traces.items()}
    ours, world = series[CONTROLLER], World(scenario)
    jammers_deg = np.stack([world.jammers_deg(t) for t in ours.times_s()], axis=-1)
    truth_deg = ours.truth_deg().swapaxes(1, 2)
    estimate = next((look.estimate for look in ours.looks if look.estimate), None)
    return {
        "duration_s": scenario.duration_s,
        "times_s": _rounded(ours.times_s()),
        "face": _rounded(scenario.truth.build_array().xy),
        "ids": [target.id for target in scenario.script.targets],
        "truth_deg": _rounded(truth_deg[0]),
        "truth_elevation_deg": _rounded(truth_deg[1]),
        "jammers_deg": _rounded(jammers_deg[0]),
        "jammers_elevation_deg": _rounded(jammers_deg[1]),
        "faults": [
            [fault.kind, fault.from_s, min(fault.until_s, scenario.duration_s)]
            for fault in scenario.script.faults
            if fault.from_s < scenario.duration_s
        ],
        "scan_deg": _rounded(estimate.azimuth_deg) if estimate else [],
        "scan_cells": _scan_cells(estimate) if estimate else [],
        "pattern_shape": ours.pattern_db().shape[1:],
        "levels_db": _LEVELS_DB,
        "pattern_range_db": ours.pattern_range_db(),
        "budget_ms": scenario.settings.design.budget_ms,
        "updates": len(traces[CONTROLLER].latencies_ms),
        "latencies_ms": _thinned(traces[CONTROLLER].latencies_ms),
        "solve_ms": _thinned(traces[CONTROLLER].solve_ms),
        "systems": {name: _system(each) for name, each in series.items()},
    }


def _system(series: Series) -> dict[str, Any]:
    seen = ~np.isnan(series.truth_deg()[0])
    gains = np.where(seen, [look.gains for look in series.looks], 0).sum(axis=1)
    mean_db = np.where(seen.any(axis=1), decibels(gains / np.maximum(seen.sum(axis=1), 1)), np.nan)
    return {
        "pattern": _levels(series.pattern_db()),
        "elements": _text(series.elements().tobytes()),
        "gain_db": _rounded(mean_db),
        "tracks_deg": [_rounded(look.tracks_deg) for look in series.looks],
        "spectra": [look.estimate and _spectra(look.estimate) for look in series.looks],
    }


def _scan_cells(estimate: Estimate) -> Any:
    """The point of a planar array's spectra that is nearest to each cell of the sky's picture."""
    if estimate.elevation_deg is None:
        return []
    sines = direction(estimate.azimuth_deg, estimate.elevation_deg)[:, 1:]
    cells = direction(SKY_DEG[:, None], SKY_DEG)[..., 1:].reshape(-1, 2)
    return [int(np.square(sines - cell).sum(axis=1).argmin()) for cell in cells]


def _spectra(estimate: Estimate) -> dict[str, Any]:
    glrt = np.zeros(0) if estimate.glrt is None else estimate.glrt
    return {
        "capon": _levels(decibels(estimate.capon**2)),
        "glrt": _levels(decibels(glrt)),
        "threshold_db": _rounded(decibels(np.array(estimate.threshold))),
        "peaks": _rounded(
            [
                (p.azimuth_deg, p.elevation_deg, p.sigma_deg, p.elevation_sigma_deg)
                for p in estimate.peaks
            ]
        ),
    }


def _thinned(values_ms: list[float]) -> Any:
    """The highest of each run of neighbours, so that no outlier hides."""
    runs = np.array_split(values_ms, min(len(values_ms), _MAX_LATENCIES)) if values_ms else []
    return _rounded([run.max() for run in runs])


def _levels(values_db: ArrayLike) -> str:
    scaled = np.interp(np.asarray(values_db, dtype=float), _LEVELS_DB, (0, 255))
    return _text(np.rint(scaled).astype(np.uint8).tobytes())


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _rounded(values: object) -> Any:
    """Nested lists to three decimals, with null for NaN."""
    array = np.round(np.asarray(values, dtype=float), 3)
    return np.where(np.isnan(array), np.array(None), array).tolist()
