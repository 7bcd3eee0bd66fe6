"""Where an inversion stands: all that it needs to go on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..modelling.sketch import Sketch
from .optimiser import Memory

# A kind with few rows hardly moves the whole RMS, so each must also come within this factor of the target.
_KIND_MARGIN = 1.15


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


def rms_of_kinds(row: Mapping[str, float]) -> dict[str, float]:
    """From a row of the history. It is empty unless the inversion is joint."""
    return {key.removeprefix("rms_"): value for key, value in row.items() if key.startswith("rms_")}


def meets_target(row: Mapping[str, float], target_rms: float) -> bool:
    return row["rms"] <= target_rms and all(value <= _KIND_MARGIN * target_rms for value in rms_of_kinds(row).values())
