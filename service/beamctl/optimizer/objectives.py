"""The table of objectives: what a design can be made best at."""

from dataclasses import dataclass

from beamctl.model.gain import GainProblem
from beamctl.model.problem import Problem


@dataclass(frozen=True)
class Objective:
    """All that the rest of the program knows of an objective."""

    statement: type[Problem]
    """Its cost in plain NumPy, which the kernels are tested against."""
    searcher: str
    """Its `Searcher`, as `module:class`. It is imported only when it is used."""
    width_deg: float
    """The width of a beam that has none of its own."""
    most_elements: int
    refuses: tuple[str, ...] = ()
    """The fields of `Options` and `Goal` that make no sense with it."""
    methods: tuple[str, ...] | None = None
    """Those that can serve it; None for all."""


OBJECTIVES = {
    "pattern": Objective(
        Problem,
        "beamctl.optimizer.pattern.searcher:PatternSearcher",
        width_deg=20.0,
        most_elements=256,
        refuses=("max_correlation",),
    ),
    "gain": Objective(
        GainProblem,
        "beamctl.optimizer.gain.searcher:GainSearcher",
        width_deg=2.0,
        most_elements=1024,
        refuses=("penalty", "max_error", "real_covariance", "real_cross_term", "cross_weight"),
        methods=("cyclic", "exact"),
    ),
}
