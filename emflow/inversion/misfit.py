"""The data misfit: the weighted mean square of residual over error, so 1 for a true model.

Each kind of data has an equal part in it, however many rows it has.
"""

from typing import NamedTuple

import numpy as np

from ..earth.earth import Earth
from ..modelling.physics import Physics
from ..modelling.sketch import Sketch
from ..survey.joint import Data


class Fit(NamedTuple):
    value: float
    gradient: np.ndarray
    predicted: np.ndarray
    sketch: Sketch | None


class Misfit:
    def __init__(self, physics: Physics, earth: Earth, data: Data) -> None:
        self.physics, self._earth = physics, earth
        self._observed = data.values
        weights = np.concatenate([part.weights / len(part) for part in data.parts])
        self._errors = data.errors * np.sqrt(2 * weights.sum() / weights)

    def earth(self, parameters: np.ndarray) -> Earth:
        return self._earth.with_rock(np.exp(parameters))

    def of(self, predicted: np.ndarray) -> float:
        return float(np.sum(abs((predicted - self._observed) / self._errors) ** 2))

    def value(self, parameters: np.ndarray) -> float:
        return self.of(self.physics.predict(self.earth(parameters)))

    def fit(self, parameters: np.ndarray, with_sketch: bool = False) -> Fit:
        def weigh(rows: np.ndarray, predicted: np.ndarray) -> np.ndarray:
            return 2 * (predicted - self._observed[rows]) / self._errors[rows] ** 2

        errors = self._errors if with_sketch else None
        predicted, gradient, sketch = self.physics.pull_back(self.earth(parameters), weigh, errors)
        return Fit(self.of(predicted), gradient, predicted, sketch)

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        return self.fit(parameters)[:2]

    def hessian_product(self, parameters: np.ndarray, direction: np.ndarray) -> np.ndarray:
        earth = self.earth(parameters)
        weights = 2 * self.physics.jvec(earth, direction) / self._errors**2
        return self.physics.pull_back(earth, lambda rows, _: weights[rows]).gradient
