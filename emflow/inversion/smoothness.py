"""The roughness of the change from the start model, as a volume integral that does not depend on the cells."""

from dataclasses import dataclass

import numpy as np

from ..earth.grid import Grid, centres

# Sediments change this many times more slowly sideways than in depth.
ASPECT = 6.0
# The two resistivities mostly change together, and the data seldom see both in one place.
CORRELATION = 0.9
# The penalty is halved at this share of the longest offset under the seabed.
_HALVING_DEPTH = 0.05


@dataclass(frozen=True, eq=False)
class Smoothness:
    """∫ s(z) ((∂u/∂z)² + ASPECT² |∇ₕu|²) dV over the free cells, for the change u of both log resistivities.

    Squares are in the metric of their correlation, so a change of anisotropy costs more than a common one.
    """

    grid: Grid
    fixed: np.ndarray
    start: np.ndarray
    seabed_m: float
    reach_m: float

    def stiffness(self, depths: np.ndarray) -> np.ndarray:
        """s(z). It falls as sensitivity does, or deep bodies would appear only once the seabed was speckled."""
        return 1 / (1 + (depths - self.seabed_m).clip(0) / (_HALVING_DEPTH * self.reach_m))

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        change = parameters - self.start
        gradient = self.hessian_product(parameters, change)
        return float(np.vdot(change, gradient)) / 2, gradient

    def hessian_product(self, parameters: np.ndarray, direction: np.ndarray) -> np.ndarray:
        direction = (direction - CORRELATION * direction[::-1]) / (1 - CORRELATION**2)
        product, depth_edges = np.zeros_like(direction), self.grid.depth_edges
        for axis, edges in enumerate(self.grid.edges):
            factors = [np.diff(other) for other in self.grid.edges]
            factors[axis] = 2 * (ASPECT**2 if axis else 1) / np.diff(centres(edges))
            factors[0] = factors[0] * self.stiffness(centres(depth_edges) if axis else depth_edges[1:-1])
            before, after = ((..., part, *[slice(None)] * (2 - axis)) for part in (slice(None, -1), slice(1, None)))
            links = factors[0][:, None, None] * factors[1][:, None] * factors[2]
            links[self.fixed[before] | self.fixed[after]] = 0
            flux = direction[after] - direction[before]
            flux *= links
            product[before] -= flux
            product[after] += flux
        return product
