"""Resistivity that is constant within each cell of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .grid import Grid, centres, containing, to_frame

AIR_RESISTIVITY = 1e8

_Range = tuple[float, float]
_ANYWHERE = np.array([0.0, 1.0])


class Box(NamedTuple):
    """A body with upright sides: its ranges in metres, and its resistivities in ohm m."""

    depth: _Range
    northing: _Range
    easting: _Range
    resistivity_h: float
    resistivity_v: float


class Sea(NamedTuple):
    """Layers of water: their tops in metres, the first at 0, and their resistivities in ohm m."""

    tops: np.ndarray
    resistivity: np.ndarray

    @classmethod
    def uniform(cls, resistivity: float) -> "Sea":
        return cls(np.zeros(1), np.array([resistivity]))

    def under_air(self) -> "Cells":
        column = np.r_[AIR_RESISTIVITY, self.resistivity][:, None, None]
        grid = Grid(np.r_[-1.0, self.tops, self.tops[-1] + 1], _ANYWHERE, _ANYWHERE)
        return Cells(grid, np.stack([column, column]))


@dataclass(frozen=True, eq=False)
class Cells:
    """`resistivity` has the shape (horizontal or vertical, depth, y, x). The outer cells go on for ever."""

    grid: Grid
    resistivity: np.ndarray

    @classmethod
    def uniform(cls, resistivity_h: float, resistivity_v: float) -> "Cells":
        values = np.array([resistivity_h, resistivity_v], float).reshape(2, 1, 1, 1)
        return cls(Grid(_ANYWHERE, _ANYWHERE, _ANYWHERE), values)

    @property
    def is_layered(self) -> bool:
        return self.grid.shape[1:] == (1, 1)

    def at(self, easting: np.ndarray, northing: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Both resistivities at points, whose coordinates broadcast."""
        x, y = to_frame(easting, northing, self.grid.rotation_deg)
        levels, rows, columns = map(containing, self.grid.edges, (depth, y, x))
        return self.resistivity[:, levels, rows, columns]

    def sampled_on(self, grid: Grid) -> "Cells":
        """The values at the centres of another grid's cells."""
        return Cells(grid, self.at(*grid.columns(), centres(grid.depth_edges)[:, None, None]))

    def aligned_with(self, grid: Grid) -> "Cells":
        """These cells on axes that run like the grid's: unchanged, or sampled thrice across each cell."""
        if self.is_layered or self.grid.rotation_deg == grid.rotation_deg:
            return self
        y_edges, x_edges = (
            np.interp(np.arange(3 * len(edges) - 2) / 3, np.arange(len(edges)), edges) for edges in grid.edges[1:]
        )
        return self.sampled_on(Grid(self.grid.depth_edges, y_edges, x_edges, grid.rotation_deg))

    def painted(self, boxes: Sequence[Box]) -> "Cells":
        """With cells split at the sides of the boxes, so that each is exact. Later boxes cover earlier ones."""
        if not boxes:
            return self
        edges = []
        for axis, own in enumerate(self.grid.edges):
            inner = np.union1d(own[1:-1], [box[axis] for box in boxes])
            outer = own[[0, -1]] if len(own) > 2 else inner[[0, -1]]
            edges.append(np.r_[min(outer[0], inner[0] - 1), inner, max(outer[1], inner[-1] + 1)])
        result = self.sampled_on(Grid(edges[0], edges[1], edges[2]))
        for box in boxes:
            inside = tuple(slice(*np.searchsorted(edges[axis], box[axis])) for axis in range(3))
            result.resistivity[0][inside], result.resistivity[1][inside] = (
                box.resistivity_h,
                box.resistivity_v,
            )
        return result

    @cached_property
    def jumps(self) -> tuple[np.ndarray, ...]:
        """For depth, y and x: the largest change of log resistivity across each inner edge."""
        logs = np.log(self.resistivity, dtype=np.float32)
        return tuple(
            abs(np.diff(logs, axis=axis)).max(axis=tuple({0, 1, 2, 3} - {axis}), initial=0) for axis in (1, 2, 3)
        )
