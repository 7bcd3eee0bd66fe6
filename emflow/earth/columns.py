"""Exact integrals in depth, down columns that each have their own top and bottom."""

from dataclasses import dataclass

import numba
import numpy as np

from .grid import centres, containing


@dataclass(frozen=True, eq=False)
class ColumnIntegral:
    """A linear map from values on levels to their integrals over the cells or about the nodes of an axis.

    About a node the weight is a hat, which keeps an interface's position within a cell.
    Node k is the bottom of cell k. Arrays have the shape (level or cell, y, x).
    """

    level_edges: np.ndarray
    cell_edges: np.ndarray
    top: np.ndarray
    bottom: np.ndarray
    about_nodes: bool

    def add(self, values: np.ndarray, integrals: np.ndarray) -> None:
        self._run(values, integrals, transposed=False)

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.level_edges) - 1, *self.top.shape))
        self._run(values, weights, transposed=True)
        return values

    def _run(self, values: np.ndarray, integrals: np.ndarray, transposed: bool) -> None:
        breaks = np.union1d(self.cell_edges, self.level_edges[1:-1].clip(*self.cell_edges[[0, -1]]))
        levels, cells = (containing(edges, centres(breaks)) for edges in (self.level_edges, self.cell_edges))
        reached = np.flatnonzero((breaks[1:] > self.top.min()) & (breaks[:-1] < self.bottom.max()))
        _integrate(
            *(breaks, reached, levels, cells, self.cell_edges, self.top.ravel(), self.bottom.ravel()),
            *(_flat(values), _flat(integrals), self.about_nodes, transposed),
        )


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(len(array), -1)


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _integrate(
    breaks: np.ndarray,
    reached: np.ndarray,
    levels: np.ndarray,
    cells: np.ndarray,
    cell_edges: np.ndarray,
    top: np.ndarray,
    bottom: np.ndarray,
    values: np.ndarray,
    integrals: np.ndarray,
    about_nodes: bool,
    transposed: bool,
) -> None:
    own, upper = np.empty(len(top)), np.empty(len(top))
    for piece in reached:
        k, value = cells[piece], values[levels[piece]]
        start, stop = breaks[piece], breaks[piece + 1]
        cell_top, per_height = cell_edges[k], 1 / (cell_edges[k + 1] - cell_edges[k])
        for i in range(len(top)):
            first, last = max(start, top[i]), min(stop, bottom[i])
            length = max(last - first, 0.0)
            middle = min(first, stop) + length / 2
            own[i] = length * (middle - cell_top) * per_height if about_nodes else length
            upper[i] = length - own[i]
        for target, weight in ((k, own), (k - 1, upper)):
            if target < 0 or (target < k and not about_nodes):
                continue
            integral = integrals[target]
            if transposed:
                for i in range(len(top)):
                    value[i] += weight[i] * integral[i]
            else:
                for i in range(len(top)):
                    integral[i] += weight[i] * value[i]
