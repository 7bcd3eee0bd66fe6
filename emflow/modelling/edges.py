"""What the grids of every kind of data are built from."""

from collections.abc import Mapping

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import Grid
from ..errors import InputError
from ..survey.csem import CsemData
from ..survey.dipoles import Dipoles
from ..survey.mt import MtData

# A change of log resistivity that gets a cell edge of its own: in depth, and sideways.
_SHARP_IN_DEPTH, _SHARP_SIDEWAYS = np.log(1.4), np.log(3.0)
# Places are one site within this share of the distance to so many neighbours, between these limits in metres.
_SAME_SITE, _NEIGHBOURS, _SAME_SITE_M = 0.05, 12, (10.0, 100.0)


def has_sharp_sides(earth: Earth) -> bool:
    return any((jumps > _SHARP_SIDEWAYS).any() for cells in earth.all_cells for jumps in cells.jumps[1:])


def sharp_edges(earth: Earth, axis: int, rotation_deg: float | None = None) -> np.ndarray:
    """Where the resistivity jumps along a grid axis, the largest jump first."""
    positions, jumps = [np.zeros(0)], [np.zeros(0)]
    for cells in earth.all_cells:
        if axis == 0 or cells.grid.rotation_deg == rotation_deg:
            sharp = cells.jumps[axis] > (_SHARP_SIDEWAYS if axis else _SHARP_IN_DEPTH)
            positions.append(cells.grid.edges[axis][1:-1][sharp])
            jumps.append(cells.jumps[axis][sharp])
    return np.concatenate(positions)[np.argsort(-np.concatenate(jumps), kind="stable")]


def padded(edges: np.ndarray, distance: float, growth: float) -> np.ndarray:
    """Continue past the last edge for about that distance, with each cell wider by the share `growth`."""
    steps = np.cumsum((edges[-1] - edges[-2]) * (1 + growth) ** np.arange(1, 200))
    return np.r_[edges, edges[-1] + steps[: np.searchsorted(abs(steps), 0.8 * distance) + 1]]


def padded_both_ways(edges: np.ndarray, distance: float, growth: float) -> np.ndarray:
    return padded(padded(edges, distance, growth)[::-1], distance, growth)[::-1]


def spacing(positions: np.ndarray) -> float:
    """The typical distance from one site to the next; infinite if there is only one."""
    from scipy.spatial import KDTree  # slow to import

    places = np.unique(positions[:, :2], axis=0)
    distances = KDTree(places).query(places, k=_NEIGHBOURS + 1)[0]
    # A site that was occupied twice, or that two files round differently, is one site.
    same_site = (_SAME_SITE * np.max(distances, axis=1, where=np.isfinite(distances), initial=0)).clip(*_SAME_SITE_M)
    return float(np.median(np.min(distances, axis=1, where=distances > same_site[:, None], initial=np.inf)))


def own_grid(earth: Earth, data: CsemData | MtData, instruments: Mapping[str, Dipoles]) -> Grid:
    """The model's own cells, if they can serve as a modelling grid for the instruments."""
    grid = earth.own_grid
    if grid is None or min(grid.shape) < 4:
        raise InputError(
            "[grid] cells = \"model\" needs a [model] 'file' with four cells or more along each axis. "
            "Give one, or leave 'cells' out for automatic grids."
        )
    lower, upper = (np.array([edges[index] for edges in grid.edges[::-1]]) for index in (1, -2))
    if isinstance(data, MtData):
        lower[2] = -np.inf  # air is added
    for end, dipoles in instruments.items():
        for row in np.flatnonzero(((dipoles.ends < lower) | (dipoles.ends > upper)).any(axis=(0, 2)))[:1]:
            raise InputError(
                f"{data.place(row)}: the {data.describe(end, row)} is outside the model's inner cells, "
                "and fields are fixed on its walls. Pad the model, or leave [grid] 'cells' out."
            )
    return grid
