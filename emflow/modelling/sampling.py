"""One sparse operator samples the field at dipoles, and its transpose injects them as sources.

Fields jump or bend at the seabed, so in depth each column uses only its own side of it.
"""

import numpy as np
from scipy import sparse

from emflow_solvers import Axis, Mesh

from ..earth.grid import containing, lattice
from ..earth.surface import Surface
from ..survey.dipoles import Dipoles

_LATERAL_POINTS = {2: 4, 4: 6}
# Cubic in the sea. Rock has interfaces that a wider stencil would ring at.
_POINTS_IN_SEA, _POINTS_IN_ROCK = 4, 2
_ON_SEABED_M = 1e-6
_MOST_WIRE_POINTS = 200
_BATCH = 4000


class Sampling:
    def __init__(self, mesh: Mesh, seabed: Surface, rotation_deg: float) -> None:
        self._mesh, self._seabed, self._rotation = mesh, seabed, rotation_deg
        self._seabeds: dict[tuple[bool, bool], np.ndarray] = {}

    def operator(self, dipoles: Dipoles) -> sparse.csr_array:
        """Rows give E along each electric dipole and curl E along each magnetic one, from a scaled field."""
        owner, points, shares = self._quadrature(dipoles.in_frame(self._rotation))
        vectors = dipoles.in_frame(self._rotation).direction[owner] * shares[:, None]
        seabed = self._seabed.depth_at(*dipoles.position[:, :2].T)
        # A wire belongs as a whole to the side of its middle, unless it is steep enough to cross.
        in_sea = (seabed[owner] > 0) & (dipoles.position[owner, 2] <= seabed[owner] + _ON_SEABED_M)
        steep = abs(dipoles.direction[owner, 2]) > 0.5
        in_sea[steep] = (seabed[owner] > 0)[steep] & (points[:, 2] <= seabed[owner] + _ON_SEABED_M)[steep]
        shape = (len(dipoles), 3 * self._mesh.cell_count)
        operator = sparse.csr_array(shape)
        for magnetic in (False, True):
            for component in range(3):
                wanted = np.flatnonzero((dipoles.magnetic[owner] == magnetic) & (vectors[:, component] != 0))
                for start in range(0, len(wanted), _BATCH):
                    mine = wanted[start : start + _BATCH]
                    index, weights = self._stencils(points[mine], in_sea[mine], component, magnetic)
                    weights *= vectors[mine, component, None]
                    operator += self._rows(owner[mine], index, weights, shape, magnetic)
        return operator

    def first_level(self, dipoles: Dipoles) -> int:
        """No row for these dipoles reaches above this level."""
        # Up a slope the stencil must climb with the seabed; so look at each column that it may use.
        turned = dipoles.in_frame(self._rotation).ends.reshape(-1, 3)
        reach = _LATERAL_POINTS[self._mesh.x.order] // 2 + 1
        window = []
        for axis, positions in ((self._mesh.y, turned[:, 1]), (self._mesh.x, turned[:, 0])):
            cells = containing(axis.edges, positions)
            window.append(slice(max(cells.min() - reach, 0), cells.max() + reach + 1))
        kinds = [(False, False), (False, True), (True, False), (True, True)]
        shallowest = min(turned[:, 2].min(), *(self._seabed_under(*kind)[tuple(window)].min() for kind in kinds))
        return max(int(containing(self._mesh.z.edges, shallowest)) - _POINTS_IN_SEA - 1, 0)

    def _rows(
        self,
        owner: np.ndarray,
        index: np.ndarray,
        weights: np.ndarray,
        shape: tuple[int, int],
        magnetic: bool,
    ) -> sparse.csr_array:
        used = weights != 0
        rows = np.broadcast_to(owner[:, None], used.shape)[used]
        if not magnetic:
            return sparse.csr_array((weights[used], (rows, index[used])), shape)
        faces, columns = np.unique(index[used], return_inverse=True)
        # East, north and down are left-handed, which turns the curl's sign.
        on_faces = sparse.csr_array((-weights[used], (rows, columns)), (shape[0], len(faces)))
        return on_faces @ self._mesh.curl(faces)

    def _quadrature(self, dipoles: Dipoles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gauss points along each wire, about two for each cell that it crosses."""
        ends, axes = dipoles.ends, (self._mesh.x, self._mesh.y, self._mesh.z)
        crossed = sum(
            abs(np.diff(np.interp(ends[..., i], axis.edges, np.arange(len(axis) + 1)), axis=0)[0])
            for i, axis in enumerate(axes)
        )
        counts = np.where(dipoles.length > 0, np.clip(np.ceil(2 * crossed), 2, _MOST_WIRE_POINTS), 1).astype(int)
        owner = np.repeat(np.arange(len(dipoles)), counts)
        along, shares = np.empty((2, len(owner)))
        for count in np.unique(counts):
            mine = counts[owner] == count
            along[mine], shares[mine] = np.tile(np.polynomial.legendre.leggauss(count), mine.sum() // count) / 2
        points = dipoles.position[owner] + (along * dipoles.length[owner])[:, None] * dipoles.direction[owner]
        return owner, points, shares

    def _stencils(
        self, points: np.ndarray, in_sea: np.ndarray, component: int, magnetic: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices of edges or faces, and their weights, for one component at each point."""
        mesh = self._mesh
        on_cells = [(axis == component) != magnetic for axis in range(3)]
        columns, weights_x = _lateral(mesh.x, on_cells[0], points[:, 0])
        rows, weights_y = _lateral(mesh.y, on_cells[1], points[:, 1])
        rows, columns = rows[:, :, None], columns[:, None, :]
        seabed = self._seabed_under(on_cells[0], on_cells[1])[rows, columns]
        levels, weights = _vertical(mesh.z, on_cells[2], points[:, 2, None, None], seabed, in_sea[:, None, None])
        weights *= (weights_y[:, :, None] * weights_x[:, None, :])[..., None]
        index = ((levels * 3 + component) * len(mesh.y) + rows[..., None]) * len(mesh.x) + columns[..., None]
        return index.reshape(len(points), -1), weights.reshape(len(points), -1)

    def _seabed_under(self, x_on_cells: bool, y_on_cells: bool) -> np.ndarray:
        if (x_on_cells, y_on_cells) not in self._seabeds:
            x, y = (
                (axis.edges[1:] + axis.edges[:-1]) / 2 if on_cells else axis.nodes
                for axis, on_cells in ((self._mesh.x, x_on_cells), (self._mesh.y, y_on_cells))
            )
            depths = self._seabed.depth_at(*lattice(x, y, self._rotation))
            self._seabeds[x_on_cells, y_on_cells] = depths
        return self._seabeds[x_on_cells, y_on_cells]


def _knots(axis: Axis, on_cells: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where values live, and the factors that undo their scaling."""
    knots, widths = (axis.centres, axis.cell_widths) if on_cells else (axis.nodes[:-1], axis.node_widths[:-1])
    return knots, 1 / np.sqrt(widths)


def _lateral(axis: Axis, on_cells: bool, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    knots, unscale = _knots(axis, on_cells)
    count = min(_LATERAL_POINTS[axis.order], len(knots))
    index = np.clip(np.searchsorted(knots, positions) - count // 2, 0, len(knots) - count)[:, None] + np.arange(count)
    return index, _lagrange(knots[index], positions, np.array(count)) * unscale[index]


def _vertical(
    axis: Axis, on_cells: bool, depth: np.ndarray, seabed: np.ndarray, in_sea: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    knots, unscale = _knots(axis, on_cells)
    tops, bottoms = (axis.edges[:-1], axis.edges[1:]) if on_cells else (knots, knots)
    # The knots wholly in the sea, or wholly in the rock, are first <= k < stop.
    first = np.searchsorted(tops, np.where(in_sea, 0, seabed) - _ON_SEABED_M)
    stop = np.where(in_sea, np.searchsorted(bottoms, seabed + _ON_SEABED_M), len(knots))
    # Water too shallow for the grid, or a column on the shore, has only its nearest knot to offer.
    first = np.clip(np.minimum(first, stop - 1), 0, len(knots) - 1)
    stop = np.maximum(stop, first + 1)
    count = np.minimum(np.where(in_sea, _POINTS_IN_SEA, _POINTS_IN_ROCK), stop - first)
    start = np.clip(np.searchsorted(knots, depth) - count // 2, first, stop - count)
    levels = np.minimum(start[..., None] + np.arange(_POINTS_IN_SEA), stop[..., None] - 1)
    # Extrapolation is trusted for two cells, which only a cliff beside the point would exceed.
    heights = np.diff(axis.edges)
    depth = np.clip(depth, knots[first] - 2 * heights[first], knots[stop - 1] + 2 * heights[stop - 1])
    return levels, _lagrange(knots[levels], depth, count) * unscale[levels]


def _lagrange(knots: np.ndarray, positions: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Polynomial weights on the first `count` knots along the last axis, and zero on the others."""
    size = knots.shape[-1]
    weights = (np.arange(size) < count[..., None]) * np.ones(knots.shape)
    for other in range(size):
        apart = knots - knots[..., other, None]
        applies = (apart != 0) & (other < count)[..., None]
        weights *= np.divide((positions - knots[..., other])[..., None], apart, np.ones(knots.shape), where=applies)
    return weights
