"""The seam for optimisers: one step from a state that can be saved."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

# What an optimiser carries between steps. An empty one is a fresh start.
Memory = dict[str, np.ndarray]


class Point(NamedTuple):
    parameters: np.ndarray
    value: float
    gradient: np.ndarray


class Objective(NamedTuple):
    evaluate: Callable[[np.ndarray], Point]
    precondition: Callable[[np.ndarray], np.ndarray]


class Optimiser(Protocol):
    def step(self, objective: Objective, point: Point, memory: Memory) -> Memory | None:
        """Find a lower point, evaluating it last, and return the new memory; or None if there is none."""
        ...

    def restarted(self, memory: Memory) -> Memory:
        """What is still of use once the objective or the preconditioner has changed."""
        ...
