"""What the benchmarks solve: the paper's scenes, seeded random ones, and moving targets."""

from dataclasses import replace

import numpy as np

from beamctl_hil.paper.plan import FULL
from beamctl_hil.scene import Scene

PAPER = (
    FULL.three_lobes,
    replace(FULL.three_lobes, cross_weight=0),
    replace(FULL.one_lobe, cross_weight=0),
    FULL.five_lobes,
    replace(FULL.five_lobes, cross_weight=0),
)


def random_scenes(count: int, elements: int, active: int) -> list[Scene]:
    """Two to four targets within ±60°, with beams of 8° to 24°."""
    random = np.random.default_rng([elements, active])
    return [
        Scene(
            elements,
            active,
            tuple(np.sort(random.uniform(-60, 60, random.integers(2, 5))).round(1).tolist()),
            float(random.integers(8, 25)),
        )
        for _ in range(count)
    ]


def for_gain(scene: Scene, rows: int = 1) -> Scene:
    """The same targets under `gain`. On a grid, each gets an elevation that follows its azimuth."""
    turns = np.radians(4 * np.array(scene.targets_deg)) + 2 * np.arange(len(scene.targets_deg))
    elevations_deg = tuple((20 * np.sin(turns)).tolist()) if rows > 1 else ()
    return replace(scene, objective="gain", width_deg=2, rows=rows, elevations_deg=elevations_deg)


def gain_scenes(count: int, elements: int, active: int, rows: int = 1) -> list[Scene]:
    """One to five targets in turn, starting at three, within ±60°."""
    random = np.random.default_rng([elements, active, rows])
    lists = (np.sort(random.uniform(-60, 60, 1 + (k + 2) % 5)).round(1) for k in range(count))
    return [for_gain(Scene(elements, active, tuple(each.tolist()), 2), rows) for each in lists]


def random_mask(scene: Scene, random: np.random.Generator) -> tuple[int, ...]:
    return tuple((random.permutation(scene.elements) < scene.active).astype(int).tolist())


def track(seed: int, updates: int, elements: int = 15, active: int = 10) -> list[Scene]:
    """Three targets that swing by up to 25° and may cross, at up to 0.5°, 1° or 2° an update."""
    random = np.random.default_rng(seed)
    centres = np.array([-42, 0, 42]) + random.uniform(-10, 10, 3)
    swings, phases = random.uniform(8, 25, 3), random.uniform(0, 2 * np.pi, 3)
    rates = random.uniform(0.3, 1, 3) * (0.5, 1, 2)[seed % 3] / swings
    azimuths = centres + swings * np.sin(phases + rates * np.arange(updates)[:, None])
    return [Scene(elements, active, tuple(row), (20, 14)[seed % 2]) for row in azimuths.tolist()]
