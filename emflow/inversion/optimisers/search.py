"""A line search that backs off from a first step, by the slopes at its two ends."""

from typing import NamedTuple

import numpy as np

from .seam import Objective, Point

_ARMIJO = 1e-4
TRIALS = 4
# The misfit can explode past its minimum, so the most that a step changes any log resistivity grows gradually.
LEAST_LIMIT, LARGEST_LIMIT, _LIMIT_GROWTH = 0.4, 1.2, 1.5


class Found(NamedTuple):
    point: Point
    step: float
    # Where the slopes put the line's minimum, in steps.
    minimum: float


def search(
    objective: Objective, start: Point, direction: np.ndarray, step: float, trials: int = TRIALS
) -> Found | None:
    slope = np.vdot(direction, start.gradient)
    for _ in range(trials if slope < 0 else 0):
        trial = objective.evaluate(start.parameters + step * direction)
        bend = np.vdot(direction, trial.gradient) - slope
        minimum = -slope / bend if bend > 0 else np.inf
        if trial.value < start.value + _ARMIJO * step * slope:
            return Found(trial, step, minimum)
        step *= np.clip(minimum, 0.1, 0.5)
    return None


def limited(step: float, direction: np.ndarray, limit: float) -> float:
    return min(step, limit / max(abs(direction).max(), 1e-300))


def next_limit(step: float, direction: np.ndarray) -> np.ndarray:
    return np.clip(_LIMIT_GROWTH * step * abs(direction).max(), LEAST_LIMIT, LARGEST_LIMIT)
