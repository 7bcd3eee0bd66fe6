"""Sensitivity and depth of investigation, from the sketch that an inversion already has.

The depth is an absolute one, in the spirit of Christiansen and Auken (2012): it is the deepest top of a block of
rock that the data would still notice. The block reaches as far to each side as its top is under the seabed, has
no bottom, and differs from the model by a factor of e in both resistivities. A narrower one would go unnoticed at
every depth under a sparse 3D survey.
"""

import numpy as np

from ..earth.coverage import Coverage
from ..earth.earth import Earth
from ..earth.grid import centres
from ..modelling.sketch import Sketch, probes_for

# A block is noticed if the changes of all data, each over its error, have this norm.
_NOTICED_ERRORS = 5.0
# Each block that is tried has its top this much deeper than the one before.
_DEPTH_STEP = 1.12
# With fewer rows, a block's sum over them is too noisy, and the norms of its cells are added up instead.
_FEWEST_ROWS = 16
# That sum ignores cancellation, and that each datum sees only part of a block.
_NORM_IN_SUM = 0.6


def coverage(earth: Earth, sketch: Sketch, data_count: int, shot_count: int) -> Coverage | None:
    """`earth` has the sketch's cells. There is no answer from a sketch with neither squares nor rows."""
    squares = sketch.squares_or_estimate()
    if squares is None:
        return None
    # The misfit is a mean over 2 N numbers, its Hessian has a factor of two, and each probe adds a whole Hessian.
    to_errors = np.sqrt(data_count / probes_for(shot_count))
    norms = to_errors * np.sqrt(squares) * ~earth.fixed
    if len(sketch.rows) >= _FEWEST_ROWS:
        responses = sketch.rows.sum(axis=1) * np.float32(to_errors)
    else:
        responses = _NORM_IN_SUM * norms[None]
    grid = earth.rock.grid
    seabed_m = earth.seabed.depth_at(*grid.columns())
    # The last level always has rock, even where the seabed lies below the grid.
    tops_m = np.maximum(grid.depth_edges[:-1, None, None], np.minimum(seabed_m, centres(grid.depth_edges)[-1]))
    rock_heights_m = np.where(earth.fixed, np.inf, grid.depth_edges[1:, None, None] - tops_m)
    areas_m2 = np.diff(grid.y_edges)[:, None] * np.diff(grid.x_edges)
    burials_m, effects = _block_effects(earth, responses, seabed_m, rock_heights_m)
    deepest_m = np.minimum(seabed_m + _deepest_noticed(burials_m, effects), grid.depth_edges[-1])
    return Coverage(norms / (rock_heights_m * areas_m2), np.maximum(deepest_m, seabed_m))


def _block_effects(
    earth: Earth, responses: np.ndarray, seabed_m: np.ndarray, rock_heights_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Depths under the seabed, and in standard errors the effect of a block from each, about every column.

    `responses` are (row, depth, y, x), and are overwritten.
    """
    grid = earth.rock.grid
    bottoms_m = grid.depth_edges[1:]
    first_m = np.diff(grid.depth_edges).min() / 2
    steps = np.log(max(bottoms_m[-1] - seabed_m.min(), first_m) / first_m) / np.log(_DEPTH_STEP)
    burials_m = first_m * _DEPTH_STEP ** np.arange(int(steps) + 2)
    from_top = np.cumsum(responses[:, ::-1], axis=1, out=responses[:, ::-1])[:, ::-1]
    y, x = np.arange(grid.shape[1])[:, None], np.arange(grid.shape[2])
    effects = np.empty((len(burials_m), *seabed_m.shape))
    for effect, burial_m in zip(effects, burials_m, strict=True):
        top_m = seabed_m + burial_m
        level = np.searchsorted(bottoms_m[:-1], top_m, side="right")
        share = ((bottoms_m[level] - top_m) / rock_heights_m[level, y, x]).clip(0, 1)
        deeper = from_top[:, np.minimum(level + 1, len(bottoms_m) - 1), y, x] * (level + 1 < len(bottoms_m))
        columns = share * from_top[:, level, y, x] + (1 - share) * deeper
        blocks = _footprints(grid.y_edges, burial_m) @ columns @ _footprints(grid.x_edges, burial_m).T
        effect[:] = np.linalg.norm(blocks, axis=0)
    return burials_m, effects


def _footprints(edges: np.ndarray, reach_m: float) -> np.ndarray:
    """The share of each cell (columns) within a footprint about each cell's centre (rows)."""
    # No block is narrower than the model can be, so it fills the one cell across a line.
    reach_m = max(reach_m, np.diff(edges).min() / 2)
    middles = centres(edges)[:, None]
    return np.diff(edges.clip(middles - reach_m, middles + reach_m), axis=1) / np.diff(edges)


def _deepest_noticed(burials_m: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Under the seabed, or 0. The last block lies below the grid, so it is never noticed."""
    noticed = effects[:-1] >= _NOTICED_ERRORS
    last = len(noticed) - 1 - np.argmax(noticed[::-1], axis=0)
    above, below = (np.take_along_axis(effects, step[None], axis=0)[0] for step in (last, last + 1))
    is_seen = noticed.any(axis=0)
    beyond = np.divide(above - _NOTICED_ERRORS, above - below, out=np.zeros_like(above), where=is_seen)
    return is_seen * burials_m[last] * _DEPTH_STEP**beyond
