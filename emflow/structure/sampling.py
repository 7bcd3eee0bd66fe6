"""Averaging a cube into the cells of a grid, one block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..earth.grid import Grid, centres, lattice
from ..errors import InputError
from ..progress import Meter
from .cube import BLOCK_SAMPLES, Axis, Cube
from .footprints import footprint, sampled_edges, shares_along

# A cell takes the mean of the values in it if they fill this share of it.
_LEAST_COVER = 0.25


@dataclass(frozen=True, eq=False)
class Tile:
    rows: slice
    columns: slice
    # The grid's columns that the tile reaches, flattened, and the share of each trace in each of them.
    cells: np.ndarray
    shares: sparse.csr_array

    def add(self, sums: np.ndarray, depth_shares: sparse.csr_array, block: np.ndarray) -> None:
        """Add this tile's part to the cell means `sums`, on (depth, y, x)."""
        on_levels = depth_shares @ block.reshape(len(block), -1).astype(np.float32, copy=False)
        sums.reshape(len(sums), -1)[:, self.cells] += (self.shares @ on_levels.T).T


class Overlap:
    """The part of a cube that lies in a grid, with `margin_m` more above and below. Refuses one that misses `rock`."""

    def __init__(
        self, cube: Cube, grid: Grid, rock: np.ndarray | None, margin_m: float, block_samples: int = BLOCK_SAMPLES
    ) -> None:
        self._cube, self._grid = cube, grid
        self._rock = np.ones(grid.shape, bool) if rock is None else rock
        self.levels = cube.depths.covering(grid.depth_edges[0] - margin_m, grid.depth_edges[-1] + margin_m)
        self._footprint = footprint(cube.plan, grid)
        self._parts = []
        is_reached = np.zeros(grid.shape[1:], bool)
        corners = []
        for rows, columns in cube.tiles(max(self.levels.stop - self.levels.start, 1), block_samples):
            shares = self._footprint.shares(rows, columns)
            if shares.nnz:
                is_reached.ravel()[shares.row] = True
                self._parts.append((rows, columns))
                row, column = np.divmod(shares.col, columns.stop - columns.start)
                corners += [(rows.start + end(row), columns.start + end(column)) for end in (np.min, np.max)]
        depth_shares = self.depth_shares(cube.depths)
        if not self._rock[depth_shares.sum(axis=1) > 0][:, is_reached].any():
            raise InputError(self._missed(is_beside=not self._rock[:, is_reached].any()))
        self.level_shares = depth_shares[:, self.levels]
        # The rows and columns of the traces that reach the grid.
        self.rows, self.columns = (slice(int(ends.min()), int(ends.max()) + 1) for ends in np.transpose(corners))

    def depth_shares(self, depths: Axis) -> sparse.csr_array:
        return shares_along(depths, centres(self._grid.depth_edges), np.diff(self._grid.depth_edges))

    def tiles(self, label: str) -> Iterator[Tile]:
        meter = Meter(label, len(self._parts))
        for rows, columns in self._parts:
            # Found again, since those of all tiles together grow with the cube.
            shares = self._footprint.shares(rows, columns)
            cells, compact = np.unique(shares.row, return_inverse=True)
            shape = len(cells), shares.shape[1]
            yield Tile(rows, columns, cells, sparse.csr_array((shares.data, (compact, shares.col)), shape=shape))
            meter.advance(1)

    def require_samples(self, has_samples: np.ndarray) -> None:
        if not (has_samples & self._rock).any():
            raise InputError(
                f"{self._cube.path}: it holds only gaps and dead traces where it overlaps the model, or too little "
                f"of any cell. {self._extents()} Give a file with values under the survey."
            )

    def _missed(self, is_beside: bool) -> str:
        cure = (
            "Check that both use the same coordinate system, and that easting and northing are not swapped. "
            "In SEG-Y, a wrong coordinate scalar or feet can be overruled with 'coordinate_unit'."
            if is_beside
            else "Check that its vertical axis is depth in metres, positive down from sea level, and not time, km or "
            "feet. In SEG-Y, the headers can be overruled with 'sample_interval' and 'first_depth'."
        )
        return f"{self._cube.path}: it does not overlap the model. {self._extents()} {cure}"

    def _extents(self) -> str:
        grid = self._grid
        depths, y, x = (
            edges[np.flatnonzero(np.convolve(self._rock.any(axis=others), [1, 1]))] if self._rock.any() else edges
            for edges, others in zip(
                (grid.depth_edges, sampled_edges(grid.y_edges), sampled_edges(grid.x_edges)),
                ((1, 2), (0, 2), (0, 1)),
                strict=True,
            )
        )
        own = _extent(*self._cube.plan.outline(), self._cube.depths.centres)
        return f"It spans {own}; the model spans {_extent(*lattice(x, y, grid.rotation_deg), depths)}."


def _extent(*coordinates: np.ndarray) -> str:
    named = zip(("easting", "northing", "depth"), coordinates, strict=True)
    return ", ".join(f"{name} {values.min():.0f} to {values.max():.0f}" for name, values in named) + " m"


def values_on(
    cube: Cube, grid: Grid, rock: np.ndarray | None = None, *, block_samples: int = BLOCK_SAMPLES
) -> np.ndarray:
    """The mean in each cell, on (depth, y, x); interpolated in cells finer than the cube, and NaN where it has none."""
    overlap = Overlap(cube, grid, rock, cube.depths.widths.max(), block_samples)
    sums, cover = np.zeros(grid.shape), np.zeros(grid.shape)
    for tile in overlap.tiles(cube.path.name):
        block = cube.read(overlap.levels, tile.rows, tile.columns)
        is_known = np.isfinite(block)
        tile.add(sums, overlap.level_shares, np.where(is_known, block, 0))
        tile.add(cover, overlap.level_shares, is_known)
    overlap.require_samples(cover >= _LEAST_COVER)
    return np.divide(sums, cover, out=np.full(grid.shape, np.nan), where=cover >= _LEAST_COVER)
