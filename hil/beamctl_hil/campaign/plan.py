"""The runs of a campaign: every scenario, at every point of the sweep, for every seed."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from beamctl.errors import InputError
from beamctl.files.text import printable
from beamctl.model.directions import hemisphere
from beamctl.settings.load import parse_assignments
from beamctl_hil.scenario.load import load_scenario
from beamctl_hil.scenario.model import Scenario

MAX_RUNS = 100_000
MAX_POINTS = 5_000


@dataclass(frozen=True)
class Run:
    """`key` follows from all that decides the result, so a changed scenario is run again."""

    scenario: Scenario
    point: dict[str, Any]
    key: str

    @property
    def group(self) -> str:
        words = (f"{name}={_shown(value)}" for name, value in self.point.items())
        return printable(" ".join([self.scenario.name, *words]))

    @property
    def label(self) -> str:
        return f"{self.group} seed={self.scenario.script.seed}"


def parse_seeds(text: str) -> list[int]:
    """A count, as in `20`, or seeds and ranges, as in `3,7,10-12`."""
    parts = [re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part) for part in text.split(",")]
    spans = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if len(spans) == 1 and text.strip().isdecimal():
        spans = [range(1, int(text) + 1)]
    if len(spans) < len(parts) or not all(spans):
        raise InputError(f"--seeds must be like 20, 1-20 or 3,7,10-12, not {printable(text, 40)}")
    if sum(map(len, spans)) > MAX_RUNS:
        raise InputError(f"--seeds has more than the limit of {MAX_RUNS:,} runs")
    return list(dict.fromkeys(itertools.chain(*spans)))


def parse_sweeps(words: Sequence[str]) -> dict[str, list[Any]]:
    sweeps: dict[str, list[Any]] = {}
    for word in words:
        ((name, values),) = parse_assignments([word]).items()
        if isinstance(values, str):
            values = [parse_assignments([f"={item}"])[""] for item in values.split(",") if item]
        if name in sweeps or values == []:
            raise InputError(f"--sweep {printable(name, 60)} must be given once, with its values")
        if name.strip().casefold() == "seed":
            raise InputError("sweep the seed with --seeds")
        sweeps[name] = values if isinstance(values, list) else [values]
    return sweeps


def plan_runs(
    sources: Sequence[str],
    seeds: Sequence[int],
    sweeps: Mapping[str, Sequence[Any]],
    overrides: Mapping[str, Any],
    config: str | None,
) -> list[Run]:
    """Every point is checked here, before any of them runs."""
    points = len(sources) * math.prod(map(len, sweeps.values()))
    if points > MAX_POINTS or points * len(seeds) > MAX_RUNS:
        raise InputError(
            f"the campaign has {points:,} points of {len(seeds):,} seeds; "
            f"the limits are {MAX_POINTS:,} points and {MAX_RUNS:,} runs"
        )
    runs: dict[str, Run] = {}
    names: dict[str, str] = {}
    for source, values in itertools.product(sources, itertools.product(*sweeps.values())):
        point = dict(zip(sweeps, values, strict=True))
        scenario = load_scenario(source, {**overrides, **point}, config)
        if names.setdefault(scenario.name, source) != source:
            raise InputError(f"two scenarios are called {printable(scenario.name)}; rename one")
        digest = _digest(scenario)
        for seed in seeds:
            seeded = replace(scenario, script=replace(scenario.script, seed=seed))
            runs.setdefault(f"{digest}-{seed}", Run(seeded, point, f"{digest}-{seed}"))
    return list(runs.values())


def _digest(scenario: Scenario) -> str:
    unseeded = replace(scenario, script=replace(scenario.script, seed=0))
    arrays = (scenario.array, scenario.truth.build_array())
    sky = hemisphere(step_deg=10)[:2]
    patterns = [a.responses(*sky).round(9).tobytes().hex() for a in arrays if a.directional]
    text = json.dumps([version("beamctl"), asdict(unseeded), *patterns], default=np.ndarray.tolist)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
