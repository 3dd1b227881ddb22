"""The best design known for a scene."""

import math
from functools import cache

import numpy as np

from beamctl_hil.bench import radiated
from beamctl_hil.scene import Scene

_MOST_MASKS = 20_000  # that `exact` is asked to visit
_STARTS, _STEPS, _COLUMNS = 12, 120, 3


@cache
def best_cost(scene: Scene, search_ms: float = 1000) -> float:
    """Under `pattern`: that of the best of all masks, or else of a search this long."""
    return scene.design(**_effort(scene, search_ms)).cost


@cache
def best_db(scene: Scene, search_ms: float = 100) -> float:
    """Under `gain`: the weakest beam of the best of all masks, or else of a search this long."""
    return radiated.weakest_db(scene, scene.design(**_effort(scene, search_ms)).covariance)


@cache
def best_known_db(scene: Scene) -> float:
    """The better of a long search and another method, so that a fault of the search shows."""
    return max(best_db(scene), _reweighted_db(scene))


def _effort(scene: Scene, search_ms: float) -> dict[str, object]:
    provable = scene.rows == 1 and math.comb(scene.elements, scene.active) <= _MOST_MASKS
    return {"method": "exact"} if provable else {"budget_ms": search_ms}


def _reweighted_db(scene: Scene) -> float:
    """Power iteration on `A diag(w) Aᴴ` that keeps the `N` longest rows, from random starts.

    Each step raises the weights `w` of the weakest points of the beams.
    """
    toward, random = radiated.beam_steering(scene, 8), np.random.default_rng(0)
    factors = np.exp(2j * np.pi * random.random((_STARTS, scene.elements, _COLUMNS)))
    weights = np.ones((_STARTS, toward.shape[1], 1))
    best, most = factors[0], 0.0
    for step in range(_STEPS):
        fields = toward.conj().T @ factors
        powers = np.sum(np.abs(fields) ** 2, axis=2, keepdims=True)
        if step and (least := powers.min(axis=(1, 2))).max() > most:
            best, most = factors[least.argmax()], least.max()
        weights *= (powers.mean(axis=1, keepdims=True) / powers) ** 0.35
        weights /= weights.sum(axis=1, keepdims=True)
        pulls = toward @ (weights * fields) + 0.05 * scene.active * factors
        lengths = np.linalg.norm(pulls, axis=2, keepdims=True)
        ranks = np.argsort(np.argsort(-lengths, axis=1), axis=1)
        factors = (ranks < scene.active) * pulls / lengths
    return radiated.weakest_on_air_db(scene, best)
