"""The paper's scenes, and how much of each experiment to run."""

from dataclasses import dataclass

from beamctl_hil.scene import Scene


@dataclass(frozen=True)
class Plan:
    """`small` and `large` are `(M, N)`. Only the paper's own sizes can be `judged`.

    The paper's method gets `starts` random starts; `admm` and `cyclic` get `other_starts`.
    """

    small: tuple[int, int]
    large: tuple[int, int]
    seeds: int
    cross_weights: tuple[float, ...]
    scales: tuple[int, ...]
    timings: int
    penalties: tuple[float, ...]
    starts: int
    other_starts: int
    judged: bool

    @property
    def three_lobes(self) -> Scene:
        return Scene(*self.small, (-50, 0, 50), 20)

    @property
    def one_lobe(self) -> Scene:
        return Scene(*self.small, (0,), 60)

    @property
    def five_lobes(self) -> Scene:
        return Scene(*self.large, (-60, -30, 0, 30, 60), 10)


FULL = Plan(
    small=(15, 10),
    large=(20, 15),
    seeds=9,
    cross_weights=(0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 1),
    scales=(1, 2, 3, 4),
    timings=3,
    penalties=(1, 0.1, 0.03, 0.02, 0.01, 0.005, 0.003, 0.001),
    starts=1000,
    other_starts=100,
    judged=True,
)
QUICK = Plan(
    small=(6, 4),
    large=(8, 6),
    seeds=1,
    cross_weights=(0, 0.2, 1),
    scales=(1, 2),
    timings=1,
    penalties=(0.1, 0.01, 0.001),
    starts=8,
    other_starts=2,
    judged=False,
)
