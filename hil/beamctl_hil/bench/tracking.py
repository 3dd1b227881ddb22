"""Moving targets through a real service, with no idle time for it to search in."""

from functools import cache
from statistics import fmean

from beamctl import Target
from beamctl.protocol.wire import Message
from beamctl_hil.bars import Figure, Trial
from beamctl_hil.bench.measures import excess_percent, p99
from beamctl_hil.bench.scenes import track
from beamctl_hil.scene import Scene
from beamctl_hil.soak.rig import open_rig


@cache
def best_cost(scene: Scene) -> float:
    return scene.design(method="exact").cost


def tracks(quick: bool) -> list[list[Scene]]:
    return [track(0, 5)] if quick else [track(seed, 100) for seed in range(6)]


def at_10_ms(trial: Trial) -> list[Figure]:
    excess, spent, codes = _follow(trial, 10)
    return [
        Figure("mean_excess_percent", fmean(excess), "<=", 0.5),
        Figure("worst_excess_percent", max(excess), "<=", 3),
        Figure("p99_time_budgets", p99(spent), "<=", 1.2),
        Figure("codes_excess_percent", fmean(codes), "<=", 5),
    ]


def at_1_ms(trial: Trial) -> list[Figure]:
    excess, spent, codes = _follow(trial, 1)
    return [
        Figure("mean_excess_percent", fmean(excess), "<=", 5),
        Figure("worst_excess_percent", max(excess)),
        Figure("p99_time_budgets", p99(spent), "<=", 1.2),
        Figure("codes_excess_percent", fmean(codes)),
    ]


def with_2_bits(trial: Trial) -> list[Figure]:
    excess, spent, codes = _follow(trial, 10, "waveform.phase_bits=2")
    return [
        Figure("mean_excess_percent", fmean(excess)),
        Figure("p99_time_budgets", p99(spent), "<=", 1.2),
        Figure("codes_excess_percent", fmean(codes), "<=", 20),
    ]


def _follow(
    trial: Trial, budget_ms: float, *settings: str
) -> tuple[list[float], list[float], list[float]]:
    """Each design's excess over the best mask, its time in budgets, and its codes' excess.

    The tracks follow each other with a jump, which counts like any other update.
    """
    scenes = [scene for each in tracks(trial.quick) for scene in each]
    best = [best_cost(scene) for scene in trial.each(scenes)]
    designs: list[Message] = []
    budget = f"design.budget_ms={budget_ms}"
    with open_rig(budget, "design.switch_gain=0", *settings) as rig, rig.client() as client:
        for scene in scenes:
            designs.append(client.update([Target(at, scene.width_deg) for at in scene.targets_deg]))
    return (
        [excess_percent(design["cost"], cost) for design, cost in zip(designs, best, strict=True)],
        [design["solve_ms"] / budget_ms for design in designs],
        [excess_percent(design["waveform_cost"], design["cost"]) for design in designs],
    )
