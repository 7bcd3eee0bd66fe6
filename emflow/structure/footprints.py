"""The share that each sample of a cube or a line has in each cell of a grid."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..earth.grid import Grid, centres, to_frame
from .cube import Axis, Lattice, Line

# A grid of one cell across stands for the survey line in its middle, and is sampled in a strip this wide.
STRIP_M = 500.0
# A 2D line counts in full up to the first distance to its side, and not at all beyond the second.
LINE_REACH_M = (250.0, 2000.0)
_MOST_PATCHES_IN_A_BIN = 100
_ALONG_COSINE = np.cos(np.radians(30))


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Rises smoothly from 0 at `low` to 1 at `high`."""
    share = np.clip((values - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def shares_along(axis: Axis, middles: np.ndarray, widths: np.ndarray) -> sparse.csr_array:
    """The share of each sample (columns) in each interval (rows). A row sums to the part that the axis covers.

    An interval narrower than the samples is widened to match them, which turns the mean into linear interpolation.
    """
    first, last = axis.edges[[0, -1]]
    covered = (np.clip(middles + widths / 2, first, last) - np.clip(middles - widths / 2, first, last)) / widths
    reach = np.maximum(widths, np.interp(middles, axis.centres, axis.widths)) / 2
    low, high = np.clip(middles - reach, first, last), np.clip(middles + reach, first, last)
    starts = np.searchsorted(axis.edges[1:], low, "right")
    counts = np.where(covered > 0, np.searchsorted(axis.edges[:-1], high) - starts, 0)
    rows, offsets = _runs(counts)
    samples = starts[rows] + offsets
    lengths = np.minimum(axis.edges[samples + 1], high[rows]) - np.maximum(axis.edges[samples], low[rows])
    shares = lengths / (high - low)[rows] * covered[rows]
    return sparse.csr_array((shares.astype(np.float32), (rows, samples)), shape=(len(middles), len(axis)))


def _runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of so many items each: the run of every item, and its place in the run."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]


def sampled_edges(edges: np.ndarray) -> np.ndarray:
    """The part of a horizontal axis that is sampled."""
    if len(edges) > 2:
        return edges
    return np.clip(edges, edges.mean() - STRIP_M / 2, edges.mean() + STRIP_M / 2)


class LatticeFootprint:
    """Splits the grid's columns into patches no larger than a bin, and shares each among the four nearest traces."""

    def __init__(self, plan: Lattice, grid: Grid) -> None:
        self._plan, self._grid = plan, grid
        step = min(max(axis.widths.min(), axis.spacing / 4) for axis in (plan.rows, plan.columns))
        # Bins far longer than wide would otherwise take patches without end.
        step = max(step, np.sqrt(plan.rows.widths.mean() * plan.columns.widths.mean() / _MOST_PATCHES_IN_A_BIN))
        x, y = to_frame(*plan.outline(), grid.rotation_deg)
        self._x, self._y = _Patches(grid.x_edges, x, step), _Patches(grid.y_edges, y, step)

    def shares(self, rows: slice, columns: slice) -> sparse.coo_array:
        """On (the grid's columns, a tile's traces), both flattened."""
        plan, grid = self._plan, self._grid
        row_ends, column_ends = (
            axis.edges[[max(part.start - 1, 0), min(part.stop + 1, len(axis))]]
            for axis, part in ((plan.rows, rows), (plan.columns, columns))
        )
        x, y = to_frame(*plan.place(row_ends[:, None], column_ends), grid.rotation_deg)
        along_x, along_y = (index.ravel() for index in np.meshgrid(self._x.within(x), self._y.within(y)))
        positions = plan.locate(*to_frame(self._x.middles[along_x], self._y.middles[along_y], -grid.rotation_deg))
        pairs = []
        for axis, part, position, direction in zip(
            (plan.rows, plan.columns), (rows, columns), positions, plan.directions, strict=True
        ):
            to_x, to_y = to_frame(direction[0], direction[1], grid.rotation_deg)
            patch_m = np.hypot(to_x * self._x.widths[along_x], to_y * self._y.widths[along_y])
            cell_m = np.hypot(to_x * self._x.cell_widths[along_x], to_y * self._y.cell_widths[along_y])
            pairs.append(_two_nearest(axis, part, position, patch_m, cell_m))
        (row, row_share), (column, column_share) = pairs
        shares = row_share[:, None] * column_share * (self._x.shares[along_x] * self._y.shares[along_y])
        width = columns.stop - columns.start
        cells = np.broadcast_to(self._y.cells[along_y] * grid.shape[2] + self._x.cells[along_x], shares.shape)
        used = shares > 0
        return sparse.coo_array(
            (shares[used].astype(np.float32), (cells[used], (row[:, None] * width + column)[used])),
            shape=(grid.shape[1] * grid.shape[2], (rows.stop - rows.start) * width),
        )


class _Patches:
    """The cells of one axis, cut to the range of `outline` and split into pieces of at most `step` metres."""

    def __init__(self, edges: np.ndarray, outline: np.ndarray, step: float) -> None:
        edges = sampled_edges(edges)
        cut = np.clip(edges, outline.min(), outline.max())
        counts = np.ceil(np.diff(cut) / step - 1e-6).astype(int)
        self.cells, places = _runs(counts)
        self.widths = np.diff(cut)[self.cells] / counts[self.cells]
        self.middles = cut[self.cells] + (places + 0.5) * self.widths
        self.cell_widths = np.diff(edges)[self.cells]
        self.shares = self.widths / self.cell_widths

    def within(self, positions: np.ndarray) -> np.ndarray:
        return np.arange(*np.searchsorted(self.middles, [positions.min(), positions.max()]))


def _two_nearest(
    axis: Axis, part: slice, positions: np.ndarray, patch_m: np.ndarray, cell_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Indices into `part` and shares, both (2, patch), of the samples on either side of each patch."""
    lower = np.clip(np.searchsorted(axis.centres, positions) - 1, 0, len(axis) - 2)
    # As in `shares_along`, the patches of a cell narrower than a bin are widened until it matches one.
    width = patch_m + np.maximum(np.interp(positions, axis.centres, axis.widths) - cell_m, 0)
    upper_share = np.clip(0.5 + (positions - axis.edges[lower + 1]) / width, 0, 1)
    indices = np.stack([lower, lower + 1])
    counts = (
        (indices >= part.start) & (indices < part.stop) & (positions > axis.edges[0]) & (positions < axis.edges[-1])
    )
    return indices - part.start, np.stack([1 - upper_share, upper_share]) * counts


class LineFootprint:
    """Gives each column of the grid the stretch of the line that lies abreast of it."""

    def __init__(self, plan: Line, grid: Grid) -> None:
        points = np.column_stack(to_frame(plan.points[:, 0], plan.points[:, 1], grid.rotation_deg))
        tangents = np.column_stack(to_frame(plan.tangents[:, 0], plan.tangents[:, 1], grid.rotation_deg))
        both_edges = grid.x_edges, grid.y_edges
        middles = np.stack(np.meshgrid(*map(centres, both_edges)), axis=-1).reshape(-1, 2)
        sizes = np.stack(np.meshgrid(*(np.diff(sampled_edges(edges)) for edges in both_edges)), axis=-1).reshape(-1, 2)
        nearest = KDTree(points).query(middles)[1]
        offsets, tangents = middles - points[nearest], tangents[nearest]
        aside_m = abs(offsets[:, 0] * tangents[:, 1] - offsets[:, 1] * tangents[:, 0])
        for across, edges in enumerate(both_edges):
            if len(edges) == 2:
                # Such a model does not vary sideways, so a line along it holds for the whole cell.
                is_inside = abs(offsets[:, across]) <= (edges[1] - edges[0]) / 2
                aside_m[is_inside & (abs(tangents[:, 1 - across]) > _ALONG_COSINE)] = 0
        fade = 1 - ramp(aside_m, *LINE_REACH_M)
        along_m = plan.columns.centres[nearest] + (offsets * tangents).sum(axis=1)
        # Columns out of reach are moved off the line's end, where they get no entries.
        shares = shares_along(plan.columns, np.where(fade > 0, along_m, -1e12), np.hypot(*(sizes * tangents).T))
        self._shares = shares.multiply(fade[:, None].astype(np.float32)).tocsc()

    def shares(self, rows: slice, columns: slice) -> sparse.coo_array:
        return self._shares[:, columns].tocoo()


def footprint(plan: Lattice | Line, grid: Grid) -> LatticeFootprint | LineFootprint:
    return LineFootprint(plan, grid) if isinstance(plan, Line) else LatticeFootprint(plan, grid)
