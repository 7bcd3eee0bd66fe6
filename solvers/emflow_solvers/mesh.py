"""The staggered tensor mesh and its one-dimensional derivatives.

A field has the shape (nz, 3, ny, nx): level, component (x, y, z), row, column. A component lives on
cells along its own axis and on interior nodes along the other two. Node index i is the far side of
cell i, so the last index lies on the wall and is always zero.

Fields and currents are scaled by the root of each edge's volume, which makes the system symmetric.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

# Weights of the nodes two before, one before, one after and two after a cell's centre.
_STENCILS = {2: np.array([0.0, -1.0, 1.0, 0.0]), 4: np.array([1.0, -27.0, 27.0, -1.0]) / 24}


@dataclass(frozen=True, eq=False)
class Axis:
    """One direction of the mesh: cell edges in metres, and the order of its derivative.

    Tangential E is zero on its walls. With `magnetic_walls`, tangential H is zero instead, at the centres
    of the outer cells, so a field that runs along them may be uniform.
    """

    edges: np.ndarray
    order: int = 2
    magnetic_walls: bool = False

    def __post_init__(self) -> None:
        if self.order not in _STENCILS:
            raise ValueError(f"the order must be 2 or 4, not {self.order}")
        if len(self.edges) < 3 or not np.all(np.diff(self.edges) > 0):
            raise ValueError("an axis needs two cells or more, with ascending edges")

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def nodes(self) -> np.ndarray:
        """Positions of the nodes by their index; the last is the wall."""
        return self.edges[1:]

    @cached_property
    def centres(self) -> np.ndarray:
        """Where cell values live. At fourth order this leans towards the smaller neighbour."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        if self.order == 2:
            return middles
        widths = np.pad(np.diff(self.edges), 1, mode="edge")
        lean = (widths[2:] - widths[:-2]) / 16
        return middles - np.clip(lean, -widths[1:-1] / 8, widths[1:-1] / 8)

    @cached_property
    def cell_widths(self) -> np.ndarray:
        return self._spacing(np.diff(self.edges))

    @cached_property
    def node_widths(self) -> np.ndarray:
        """The wall's entry repeats its neighbour, so that scaling by it is harmless."""
        widths = self._spacing(np.diff(self.centres))
        return np.append(widths, widths[-1])

    def _spacing(self, steps: np.ndarray) -> np.ndarray:
        """The stencil applied to the coordinate itself, so that a straight line has an exact slope."""
        if self.order == 2:
            return steps
        curvature = np.diff(np.pad(steps, 1, mode="edge"), 2) / 24
        return steps - np.clip(curvature, -steps / 4, steps / 4)

    @cached_property
    def derivative(self) -> np.ndarray:
        """The scaled derivative from nodes to cells, square, with a zero column for the wall."""
        n = len(self)
        matrix = np.zeros((n, n + 1))
        cells = np.arange(n)
        for shift, weight in zip(range(-1, 3), _STENCILS[self.order], strict=True):
            edge = cells + shift
            if self.magnetic_walls:
                # Values are even about each wall.
                mirrored = np.maximum(np.minimum(edge, 2 * n - 1 - edge), 1 - edge).clip(1, n - 1)
                np.add.at(matrix[1:-1], (cells[:-2], mirrored[1:-1]), weight)
            else:
                # Values are odd about each wall.
                mirrored, inside = np.where(edge > n, 2 * n - edge, abs(edge)), (edge >= 0) & (edge <= n)
                np.add.at(matrix, (cells, mirrored), np.where(inside, weight, -weight))
        matrix[:, -1] = 0
        return matrix[:, 1:] / np.sqrt(np.outer(self.cell_widths, self.node_widths))

    @cached_property
    def cell_bands(self) -> np.ndarray:
        """Row b holds the weight that cell i gives to node i + b - 2."""
        return _bands(self.derivative, first=-2)

    @cached_property
    def node_bands(self) -> np.ndarray:
        """Row b holds the weight that cell i + b - 1 gives to node i."""
        return _bands(self.derivative.T, first=-1)


def _bands(matrix: np.ndarray, first: int) -> np.ndarray:
    padded, rows = np.pad(matrix, ((0, 0), (2, 2))), np.arange(len(matrix))
    return np.stack([padded[rows, rows + 2 + first + band] for band in range(4)])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Three axes. Depth is always of second order, and only one lateral axis may have magnetic walls."""

    x: Axis
    y: Axis
    z: Axis

    def __post_init__(self) -> None:
        if self.z.order != 2:
            raise ValueError("the depth axis must be of second order")
        if self.z.magnetic_walls or (self.x.magnetic_walls and self.y.magnetic_walls):
            raise ValueError("only one axis may have magnetic walls, and not that of depth")

    @property
    def field_shape(self) -> tuple[int, int, int, int]:
        return len(self.z), 3, len(self.y), len(self.x)

    @property
    def cell_count(self) -> int:
        return len(self.z) * len(self.y) * len(self.x)

    def curl(self, faces: np.ndarray) -> sparse.csr_array:
        """Rows of the scaled curl for the given flat face indices.

        Faces are stored like edges, with cells and nodes exchanged. The sign is that of a
        right-handed (x, y, z).
        """
        level, normal, row, column = np.unravel_index(faces, self.field_shape)
        axes, place = (self.x, self.y, self.z), np.stack([column, row, level])
        rows, columns, values = [], [], []
        for component in range(3):
            mine = np.flatnonzero(normal == component)
            for sign, along, edge in ((1, component + 1, component + 2), (-1, component + 2, component + 1)):
                along, edge = along % 3, edge % 3
                for band in range(4):
                    weights = axes[along].cell_bands[band, place[along, mine]]
                    used = mine[weights != 0]
                    target = place[:, used]
                    target[along] += band - 2
                    rows.append(used)
                    columns.append(np.ravel_multi_index((target[2], edge, *target[1::-1]), self.field_shape))
                    values.append(sign * weights[weights != 0])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(faces), 3 * self.cell_count))
