"""The roughness of the change from the start model, as a volume integral that does not depend on the cells."""

import numpy as np

from ..earth.grid import Grid, centres

# Sediments change this many times more slowly sideways than in depth.
ASPECT = 6.0
# The two resistivities mostly change together, and the data seldom see both in one place.
CORRELATION = 0.9


class Smoothness:
    """∫ (∂u/∂z)² + ASPECT² |∇ₕu|² dV over the free cells, for the change u of both log resistivities.

    Squares are in the metric of their correlation, which makes a change of anisotropy costlier than a common one.
    """

    def __init__(self, grid: Grid, fixed: np.ndarray, start: np.ndarray) -> None:
        self._grid, self._free, self._start = grid, ~fixed, start

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        change = parameters - self._start
        gradient = self.hessian_product(parameters, change)
        return float(np.vdot(change, gradient)) / 2, gradient

    def hessian_product(self, parameters: np.ndarray, direction: np.ndarray) -> np.ndarray:
        direction = (direction - CORRELATION * direction[::-1]) / (1 - CORRELATION**2)
        product = np.zeros_like(direction)
        for axis, edges in enumerate(self._grid.edges):
            factors = [np.diff(other) for other in self._grid.edges]
            factors[axis] = 2 * (ASPECT**2 if axis else 1) / np.diff(centres(edges))
            before, after = ((..., part, *[slice(None)] * (2 - axis)) for part in (slice(None, -1), slice(1, None)))
            links = factors[0][:, None, None] * factors[1][:, None] * factors[2]
            links *= self._free[before] & self._free[after]
            flux = direction[after] - direction[before]
            flux *= links
            product[before] -= flux
            product[after] += flux
        return product
