"""What a cell takes from the cells around it."""

import numpy as np
from scipy.special import ndtr

from ..earth.grid import Grid, centres
from .footprints import ramp

# A cell's energy is set against that of a Gaussian window of this size, in depth, y and x.
_NEARBY_M = (300.0, 1000.0, 1000.0)
# A transparent layer takes its neighbours' dip in full up to the first thickness, and not at all beyond the second.
TRANSPARENT_M = (400.0, 700.0)
_CLEAR = 0.9


class Window:
    """A Gaussian mean about each cell's centre, of a field that is constant within cells."""

    def __init__(self, grid: Grid, sigmas_m: tuple[float, float, float]) -> None:
        self._matrices = []
        for edges, sigma_m in zip(grid.edges, sigmas_m, strict=True):
            weights = np.diff(ndtr(np.clip((edges - centres(edges)[:, None]) / sigma_m, -3, 3)), axis=1)
            self._matrices.append((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))

    def __call__(self, field: np.ndarray) -> np.ndarray:
        in_depth, in_y, in_x = self._matrices
        return in_y @ np.tensordot(in_depth, field, 1) @ in_x.T


def quotient(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Zero where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def typical_energy(grid: Grid, energy: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A geometric mean nearby, which a bright reflector hardly moves. It follows any trend of gain."""
    window = Window(grid, _NEARBY_M)
    total = window(weight.astype(float))

    def mean(field: np.ndarray) -> np.ndarray:
        return quotient(window(weight * field.astype(float)), total)

    # The floor keeps silence between the reflectors of a clean image from setting the scale, and its cap
    # keeps a burst of noise from doing so.
    floor = 0.01 * mean(np.minimum(energy, 1e3 * mean(energy**0.25) ** 4))
    logs = np.log(energy + floor + 1e-300)
    depths = centres(grid.depth_edges)[:, None, None] / _NEARBY_M[0]
    mean_depth, mean_log = mean(depths), mean(logs)
    trend = (mean(depths * logs) - mean_depth * mean_log) / (mean(depths**2) - mean_depth**2 + 0.03)
    return np.exp(mean_log + trend * np.clip(depths - mean_depth, -1, 1)) * (total > 0)


def bridge_transparent_layers(grid: Grid, normal: np.ndarray, coherence: np.ndarray) -> None:
    """Interpolate, in place, between clear reflectors above and below that are near each other and alike in dip."""
    edges, depths = grid.depth_edges, centres(grid.depth_edges)
    levels = np.arange(len(depths), dtype=np.int32)[:, None, None]
    is_clear = coherence >= _CLEAR
    above = np.maximum.accumulate(np.where(is_clear, levels, -1), axis=0)
    below = np.minimum.accumulate(np.where(is_clear, levels, len(depths))[::-1], axis=0)[::-1]
    level, y, x = cells = np.nonzero(~is_clear & (above >= 0) & (below < len(depths)))
    top, base = above[cells], below[cells]
    upper, lower = normal[:, top, y, x], normal[:, base, y, x]
    agreement = ramp((upper * lower).sum(axis=0), np.cos(np.radians(40)), np.cos(np.radians(15)))
    inherited = _CLEAR * agreement * (1 - ramp(edges[base] - edges[top + 1], *TRANSPARENT_M))
    between = upper + (lower - upper) * (depths[level] - depths[top]) / (depths[base] - depths[top])
    is_better = inherited > coherence[cells]
    normal[:, level, y, x] = np.where(is_better, between / np.linalg.norm(between, axis=0), normal[:, level, y, x])
    coherence[cells] = np.maximum(inherited, coherence[cells])
