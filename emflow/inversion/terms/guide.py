"""The term that turns the change from the start model along a known structure."""

import numpy as np

from . import Product
from .kernels import STEPS, add_along
from .rock import ASPECT, Rock, between, decorrelated, neighbours

# At a weight of 1, a change along the structure costs this many times the smoothness's sideways one.
_STRENGTH = 30.0
# Slopes in the middle of four cells miss a checkerboard, so its twist counts too; only a little, as that blurs thin
# dipping layers.
_TWIST_SHARE = 0.005
# A property's gradient is trusted from about this share of its median size.
_FAINT_GRADIENT = 0.3
# A positive property that spans more than this factor, such as a resistivity, counts by its logarithm.
_WIDE_RANGE = 10.0


class AlongStructure:
    """τ ∫ s(z) ‖∇u × g‖² dV, for the change u of both log resistivities.

    In each cell, g is the unit vector `normal` along depth, y and x, times the root of `trust`.
    """

    def __init__(self, rock: Rock, normal: np.ndarray, trust: np.ndarray) -> None:
        self._start, self._factors = rock.start, {}
        for a, b in rock.planes:
            # A normal's sign means nothing, so neighbours are averaged as tensors.
            aa, bb, ab = (between(trust * normal[i] * normal[j], a, b) for i, j in ((a, a), (b, b), (a, b)))
            angle = np.arctan2(2 * ab, aa - bb) / 2
            size = ASPECT * np.sqrt(2 * _STRENGTH * rock.measure(a, b) * np.hypot(aa - bb, 2 * ab))
            self._factors[a, b] = size * np.sin(angle) / rock.steps(a), -size * np.cos(angle) / rock.steps(b)

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        change = parameters - self._start
        gradient = self._product(change)
        return float(np.vdot(change, gradient)) / 2, gradient

    def hessian(self, parameters: np.ndarray) -> Product:
        return self._product

    def _product(self, direction: np.ndarray) -> np.ndarray:
        direction, product = decorrelated(direction), np.zeros(direction.shape)
        for (a, b), (on_a, on_b) in self._factors.items():
            add_along(direction, on_a, on_b, _TWIST_SHARE, STEPS[a], STEPS[b], product)
        return product


def contours(rock: Rock, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal and the trust of a property of any unit. NaN marks where it is not known."""
    values, gradient = np.where(rock.fixed, np.nan, values), np.zeros((3, *values.shape))
    known = values[np.isfinite(values)]
    if known.size and known.max() > _WIDE_RANGE * known.min() > 0:
        values = np.log(values)
    for axis, slopes in enumerate(gradient):
        before, after = neighbours(axis)
        rises, faces = values[after] - values[before], np.zeros(values.shape)
        # Averaging into cells leaves a uniform property uneven in its last digits.
        noise = 1e-5 * abs(values[before])
        for side in (before, after):
            slopes[side] += np.where(abs(rises) > noise, rises, 0) / rock.steps(axis)
            faces[side] += np.isfinite(rises)
        slopes /= faces.clip(1)
    sizes = np.linalg.norm(gradient, axis=0)
    if not sizes.any():
        return gradient, sizes
    faint = _FAINT_GRADIENT * np.quantile(sizes, 0.5, weights=rock.measure() * (sizes > 0), method="inverted_cdf")
    return gradient / np.where(sizes > 0, sizes, 1), sizes**2 / (sizes**2 + faint**2)
