"""An estimate of the inverse Hessian, (YᵀY + D + weight · L)⁻¹.

Y is a sketch of the Jacobian, D the mean sensitivity of each level, and L the smoothness. Sensitivity
falls by orders of magnitude with depth, so a raw gradient would put everything at the seabed; this takes
large smooth steps where the data are weak. D + weight · L is diagonal in a product of modes along the
three axes, and the Woodbury identity adds Y.
"""

from collections.abc import Callable

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import centres
from ..modelling.sketch import Sketch
from .smoothness import ASPECT, CORRELATION

# D stands for what the sketch misses: this share of the lumped Hessian if it has no rows, less with more.
_MISSED, _ROWS_TO_HALVE = 0.03, 4.0


class Preconditioner:
    def __init__(self, earth: Earth) -> None:
        grid = earth.rock.grid
        self._free, self._volumes, self._depth_edges = ~earth.fixed, grid.volumes, grid.depth_edges
        (roughness_y, self._modes_y), (roughness_x, self._modes_x) = (
            np.linalg.eigh(_roughness(edges)) for edges in grid.edges[1:]
        )
        self._lateral = ASPECT**2 * (roughness_y[:, None] + roughness_x).clip(0)

    def stiff_weight(self, sketch: Sketch, length_m: float) -> float:
        """The smoothness weight at which the model can bend only over about `length_m` in depth."""
        return float(length_m * self._by_level(sketch) @ np.diff(self._depth_edges))

    def inverse(self, sketch: Sketch, weight: float) -> Callable[[np.ndarray], np.ndarray]:
        missed = _MISSED / (1 + len(sketch.rows) / _ROWS_TO_HALVE)
        vertical = np.diag(missed * self._by_level(sketch)) + 2 * weight * _roughness(self._depth_edges)
        curvatures, modes_z = np.linalg.eigh(vertical)
        curvatures = curvatures.clip(1e-14 * curvatures[-1])
        half = (curvatures[:, None, None] + 2 * weight * self._lateral) ** -0.5
        # Modes are orthonormal for values scaled by the root of each cell's volume.
        scale = self._free / np.sqrt(self._volumes)
        mixing = np.linalg.cholesky([[1, CORRELATION], [CORRELATION, 1]])

        def whiten(gradient: np.ndarray) -> np.ndarray:
            modes = self._modes_y.T @ (np.tensordot(mixing.T, gradient, 1) * scale) @ self._modes_x
            return (half * np.stack([np.tensordot(modes_z.T, part, 1) for part in modes])).ravel()

        def colour(white: np.ndarray) -> np.ndarray:
            levels = np.stack([np.tensordot(modes_z, part, 1) for part in half * white.reshape(2, *half.shape)])
            return scale * np.tensordot(mixing, self._modes_y @ levels @ self._modes_x.T, 1)

        rows = np.empty((len(sketch.rows), 2 * half.size))
        for white, row in zip(rows, sketch.rows, strict=True):
            white[:] = whiten(row)
        capacitance = np.linalg.inv(np.eye(len(rows)) + rows @ rows.T)

        def apply(gradient: np.ndarray) -> np.ndarray:
            white = whiten(gradient)
            return colour(white - capacitance @ (rows @ white) @ rows)

        return apply

    def _by_level(self, sketch: Sketch) -> np.ndarray:
        """Sensitivity per volume, averaged over the columns that the data see."""
        shares = sketch.lumped.sum(axis=0)
        return (sketch.lumped / self._volumes * shares).sum(axis=(1, 2)) / shares.sum()


def _roughness(edges: np.ndarray) -> np.ndarray:
    """The matrix of ∫ (du/dx)² dx along one axis, for values scaled by the root of each width."""
    slopes = np.diff(np.diag(np.diff(edges) ** -0.5), axis=0) / np.sqrt(np.diff(centres(edges)))[:, None]
    return slopes.T @ slopes
