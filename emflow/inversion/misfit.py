"""The data misfit: the weighted mean square of residual over error, so 1 for a true model.

Each kind of data has an equal part in it, however many rows it has.
"""

from typing import NamedTuple

import numpy as np

from ..earth.earth import Earth
from ..modelling.physics import Physics
from ..modelling.sketch import Sketch
from ..survey.csem import CsemData
from ..survey.joint import Data
from ..survey.mt import MtData

_FIRM_ERRORS = 4.0


class Fit(NamedTuple):
    value: float
    gradient: np.ndarray
    predicted: np.ndarray
    sketch: Sketch | None


class Misfit:
    """Zxy and Zyx are compared by their logarithms, which near a fit is the same thing.

    A start model may be decades off in MT, and a plain difference hardly tells too small from far too small.
    """

    def __init__(self, physics: Physics, earth: Earth, data: Data) -> None:
        self.physics, self._earth = physics, earth
        self._observed = data.values
        weights = np.concatenate([part.weights / len(part) for part in data.parts])
        self._errors = data.errors * np.sqrt(2 * weights.sum() / weights)
        self._is_logged = np.concatenate([_has_firm_phase(part) for part in data.parts])

    def earth(self, parameters: np.ndarray) -> Earth:
        return self._earth.with_rock(np.exp(parameters))

    def of(self, predicted: np.ndarray) -> float:
        return float(np.sum(abs(self._residuals(np.arange(len(predicted)), predicted)) ** 2))

    def value(self, parameters: np.ndarray) -> float:
        return self.of(self.physics.predict(self.earth(parameters)))

    def fit(self, parameters: np.ndarray, with_sketch: bool = False) -> Fit:
        def weigh(rows: np.ndarray, predicted: np.ndarray) -> np.ndarray:
            return 2 * self._residuals(rows, predicted) * self._slopes(rows, predicted).conj()

        slopes = self._slopes if with_sketch else None
        predicted, gradient, sketch = self.physics.pull_back(self.earth(parameters), weigh, slopes)
        return Fit(self.of(predicted), gradient, predicted, sketch)

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        return self.fit(parameters)[:2]

    def hessian_product(self, parameters: np.ndarray, direction: np.ndarray) -> np.ndarray:
        earth = self.earth(parameters)
        change = self.physics.jvec(earth, direction)
        return self.physics.pull_back(
            earth, lambda rows, predicted: 2 * change[rows] * abs(self._slopes(rows, predicted)) ** 2
        ).gradient

    def _residuals(self, rows: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """In units of the weighted error."""
        observed, logged = self._observed[rows], self._is_logged[rows] & (predicted != 0)
        differences = predicted - observed
        differences[logged] = observed[logged] * np.log(predicted[logged] / observed[logged])
        return differences / self._errors[rows]

    def _slopes(self, rows: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """Of each residual against its prediction."""
        logged = self._is_logged[rows] & (predicted != 0)
        return (
            np.divide(self._observed[rows], predicted, np.ones(len(rows), complex), where=logged) / self._errors[rows]
        )


def _has_firm_phase(data: CsemData | MtData) -> np.ndarray:
    """Off-diagonal impedances that stand well above their errors, and lie near a layered earth's quadrant."""
    if not isinstance(data, MtData):
        return np.zeros(len(data), bool)
    return np.asarray((data.signs * data.values * np.exp(-0.25j * np.pi)).real > _FIRM_ERRORS * data.errors)
