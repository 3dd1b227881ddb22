"""Moving targets through a real service, with no idle time for it to search in."""

from collections.abc import Sequence
from statistics import fmean

from beamctl.protocol.wire import Message
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench import radiated
from beamctl_hil.bench.best import best_cost, best_db
from beamctl_hil.bench.measures import at_most, excess_percent, mean_and_worst, p99
from beamctl_hil.bench.scenes import for_gain, track
from beamctl_hil.scene import Scene
from beamctl_hil.soak.rig import open_rig

LONGER = 100  # times the budget, for the search that stands in for the best mask


def tracks(trial: Trial, elements: int = 15, active: int = 10, count: int = 6) -> list[Scene]:
    """They follow each other with a jump, which counts like any other update."""
    if trial.quick:
        return track(0, 5, elements, active)
    return [scene for seed in range(count) for scene in track(seed, 100, elements, active)]


def follow(scenes: Sequence[Scene], *settings: str) -> list[Message]:
    """The design that answers each scene. Only its codes are kept of what it would radiate."""
    first = scenes[0]
    own = [f"array.elements={first.elements}", f"array.active={first.active}"]
    own += [f"design.objective={first.objective}", "safety.stale_after_s=60"]
    if first.rows > 1:
        own += [f"array.rows={first.rows}", "design.publish=factor"]
    with open_rig(*own, *settings) as rig, rig.client() as client:
        return [client.update(scene.targets) | {"covariance": None} for scene in scenes]


def follow_closely(scenes: Sequence[Scene], budget_ms: float, *settings: str) -> list[Message]:
    """With the mask free to change at every update."""
    return follow(scenes, f"design.budget_ms={budget_ms}", "design.switch_gain=0", *settings)


def publishing(designs: Sequence[Message], budget_ms: float, bar: float | None = 1.2) -> Figure:
    return at_most("p99_time_budgets", p99(d["solve_ms"] / budget_ms for d in designs), bar)


def small_pattern(
    trial: Trial,
    budget_ms: float,
    *,
    phase_bits: int = 6,
    mean: float | None = None,
    worst: float | None = None,
    codes: float | None = None,
) -> list[Figure]:
    """`R` over the best mask, and the codes over `R`. The last three arguments are the bars."""
    scenes = tracks(trial)
    best = [best_cost(scene) for scene in trial.each(scenes)]
    designs = follow_closely(scenes, budget_ms, f"waveform.phase_bits={phase_bits}")
    excess = [excess_percent(d["cost"], cost) for d, cost in zip(designs, best, strict=True)]
    codes_excess = fmean(excess_percent(d["waveform_cost"], d["cost"]) for d in designs)
    return [
        *mean_and_worst("excess_percent", excess, mean, worst),
        publishing(designs, budget_ms),
        at_most("codes_excess_percent", codes_excess, codes),
    ]


def large_pattern(trial: Trial) -> list[Figure]:
    """The codes over the best `R` known, at 80 of 128 elements and 10 ms."""
    scenes, budget_ms = tracks(trial, 128, 80, 3), 10
    designs = follow_closely(scenes, budget_ms)
    excess, codes = [], []
    for scene, design in trial.each(_sample(scenes, designs, 9)):
        best = min(best_cost(scene, budget_ms * (2 if trial.quick else LONGER)), design["cost"])
        excess.append(excess_percent(design["cost"], best))
        codes.append(excess_percent(design["waveform_cost"], best))
    return [
        *mean_and_worst("excess_percent", excess),
        *mean_and_worst("codes_excess_percent", codes, 20),
        publishing(designs, budget_ms),
    ]


def gain(
    trial: Trial, elements: int, rows: int, active: int, budget_ms: float, bar_db: float
) -> list[Figure]:
    """The codes' weakest beam, under that of the best mask or of a far longer search."""
    scenes = [for_gain(scene, rows) for scene in tracks(trial, elements, active, 3)]
    designs = follow_closely(scenes, budget_ms)
    search_ms = budget_ms * (2 if trial.quick else LONGER)
    shortfalls = [
        best_db(scene, search_ms) - radiated.weakest_on_air_db(scene, radiated.samples(design))
        for scene, design in trial.each(_sample(scenes, designs, 9 if budget_ms > 1 else 42))
    ]
    return [
        *mean_and_worst("shortfall_db", shortfalls, bar_db),
        publishing(designs, budget_ms, 1.2 if rows > 1 else None),
    ]


def _sample(
    scenes: Sequence[Scene], designs: Sequence[Message], count: int
) -> list[tuple[Scene, Message]]:
    """Evenly spread over the run, since a reference for every update would take too long."""
    step = max(len(scenes) // count, 4)
    return list(zip(scenes, designs, strict=True))[step // 2 :: step]
