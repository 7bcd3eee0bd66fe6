"""Where an inversion stands: all that it needs to go on."""

from dataclasses import dataclass, field

import numpy as np

from ..modelling.sketch import Sketch
from .optimiser import Memory


@dataclass(frozen=True)
class State:
    parameters: np.ndarray
    # The misfit's gradient and the predicted data at the parameters.
    gradient: np.ndarray
    predicted: np.ndarray
    sketch: Sketch
    # Of the smoothness term.
    weight: float
    memory: Memory = field(default_factory=dict)
    history: tuple[dict[str, float], ...] = ()
    # The iterations at which stages began.
    stages: tuple[int, ...] = (0,)
    stalled: bool = False

    @property
    def iteration(self) -> int:
        return len(self.history) - 1

    @property
    def rms(self) -> float:
        return self.history[-1]["rms"]
