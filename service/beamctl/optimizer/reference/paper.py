"""Table I and Algorithms 1 to 4 of Bose, Khobahi and Soltanalian (arXiv:2002.06025).

docs/paper.md lists the places where the text can be read in more than one way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beamctl.model.problem import Problem
from beamctl.model.results import Design
from beamctl.optimizer.budget import Budget
from beamctl.optimizer.options import Options
from beamctl.optimizer.reference.alternation import (
    Allowance,
    Alternation,
    CovarianceStep,
    all_usable,
    keep_best,
)
from beamctl.optimizer.reference.terms import Matrix, Terms, Vector

MUTATION_PROBABILITY = 0.1
MAX_CYCLES = 10
_MUTATING_GENERATIONS_PER_ELEMENT = 2


def solve(problem: Problem, options: Options, budget: Budget) -> Design:
    return run(CovarianceStep(problem, options), options, budget).design


def run(
    step: CovarianceStep, options: Options, budget: Budget, start: Matrix | None = None
) -> Alternation:
    """Table I: the SDP, then the greedy search, until a mask comes round again.

    The table never reads its initial covariance. A correlation given as `start` is read: it
    takes the place of the first SDP.
    """
    usable = all_usable(step.problem)
    search = GreedySearch(
        usable, options.active, options.penalty, np.random.default_rng(options.seed)
    )

    def masks(allowance: Allowance) -> Iterator[Vector]:
        mask = usable
        for cycle in range(MAX_CYCLES):
            if cycle == 0 and start is not None:
                terms = Terms(step.problem, start, options.real_cross_term)
            else:
                terms = step.terms(mask, allowance)
            mask = search.choose(terms, alpha=terms.fit(mask)[1])
            yield mask

    return keep_best("paper", masks, step, options, budget)


@dataclass(frozen=True)
class GreedySearch:
    """The antenna step: from every usable element on, down to `active` of them.

    With a `penalty`, the parent competes with its children, and the search ends when it wins.
    """

    usable: Vector
    active: int
    penalty: float | None
    random: np.random.Generator

    def choose(self, terms: Terms, alpha: float) -> Vector:
        """Algorithm 4. Mutation can undo a removal, so it stops in the end, and the search too."""
        parent, seen = self.usable, {self.usable.tobytes()}
        generations_left = _MUTATING_GENERATIONS_PER_ELEMENT * parent.size
        while self.penalty is not None or parent.sum() > self.active:
            children = self.children(parent, seen, MUTATION_PROBABILITY * (generations_left > 0))
            if self.penalty is not None:
                children.insert(0, parent)
            elif not children:
                children = self.children(parent, set(), 0)
            best = self._fittest(parent, children, terms, alpha)
            if best is parent:
                break
            seen.update(child.tobytes() for child in children)  # Algorithm 3
            parent, generations_left = best, generations_left - 1
        return parent

    def children(self, parent: Vector, seen: set[bytes], probability: float) -> list[Vector]:
        """Algorithm 1: each way to drop one element, some with one more bit toggled."""
        fewest = self.active if self.penalty is None else 1
        children: dict[bytes, Vector] = {}
        for element in np.flatnonzero(parent):
            child = parent.copy()
            child[element] = 0
            if self.random.random() < probability:
                toggled = self.random.choice(np.flatnonzero(self.usable))
                child[toggled] = 1 - child[toggled]
            if child.sum() >= fewest and child.tobytes() not in seen:
                children[child.tobytes()] = child
        return list(children.values())

    def _fittest(
        self, parent: Vector, children: list[Vector], terms: Terms, alpha: float
    ) -> Vector:
        """Algorithm 2. Mirror images tie, so the first within rounding of the lowest wins."""
        rows = np.array(children)
        costs = terms.costs_near(parent, rows, alpha) * terms.array.handicap(rows)
        distances = np.abs(rows.sum(axis=1) - self.active)
        fitness = costs + (self.penalty or 0) * (distances - distances.min())
        return children[int(np.argmax(fitness <= fitness.min() + 1e-6 * costs.min()))]
