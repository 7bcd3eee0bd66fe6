"""Surfaces: three columns of text, or a netCDF grid."""

from pathlib import Path

import numpy as np

from ..earth.surface import Surface
from ..errors import InputError
from .files import read_text, resolved
from .netcdf import is_netcdf, load_dataset
from .tables import read_table

_COLUMNS = ("easting", "northing", "depth")
_EASTINGS, _NORTHINGS = ("easting", "x"), ("northing", "y")
# Deeper or higher than this, in metres, a value is a placeholder for a gap.
_DEEPEST = 1e6


def read_surface(path: Path) -> Surface:
    return _read_grid(path) if is_netcdf(path) else _read_columns(path)


def surface_at(depth: float | str, folder: Path) -> Surface:
    """A level in metres, or a file as a job in `folder` names it."""
    return read_surface(resolved(depth, folder)) if isinstance(depth, str) else Surface.flat(depth)


def _read_columns(path: Path) -> Surface:
    frame, lines = read_table(path, _COLUMNS, unnamed=_COLUMNS)
    for name in _COLUMNS:
        if name not in frame:
            raise InputError(f"{path}: the column '{name}' is empty. Fill it in.")
    above = read_text(path).lower().split("\n", lines[0] - 1)[:-1]
    if above and "depth" not in above[-1] and any(word in above[-1] for word in ("elevation", "longitude")):
        raise InputError(
            f"{path}, row {lines[0] - 1}: the header speaks of elevation or longitude. "
            "Give easting, northing and depth in metres, with depth positive down."
        )
    points = frame[list(_COLUMNS)].to_numpy()
    for row, column in np.argwhere(~(abs(points) < (1e8, 1e8, _DEEPEST)))[:1]:
        raise InputError(
            f"{path}, row {lines[row]}: '{_COLUMNS[column]}' is {points[row, column]:g}, "
            "but must be a finite number of metres. Remove the rows that mark gaps."
        )
    order = np.lexsort(points.T[::-1])
    steps = np.diff(points[order], axis=0)
    for pair in np.flatnonzero(~steps[:, :2].any(axis=1) & (steps[:, 2] != 0))[:1]:
        first, second = sorted(lines[order[pair : pair + 2]])
        raise InputError(f"{path}, row {second}: row {first} gives another depth at this place. Remove one of them.")
    return Surface(points)


def _read_grid(path: Path) -> Surface:
    grids = {str(name): grid for name, grid in load_dataset(path).data_vars.items() if grid.ndim == 2}
    name = next(
        (name for name in ("depth", "seabed") if name in grids),
        next(iter(grids)) if len(grids) == 1 else None,
    )
    if name is None:
        raise InputError(
            f"{path}: it needs one 2D variable, or one called 'depth', but has: {', '.join(grids) or 'none'}."
        )
    grid = grids[name]
    east, north = (
        next((axis for axis in grid.dims if str(axis).lower() in names and axis in grid.coords), None)
        for names in (_EASTINGS, _NORTHINGS)
    )
    if east is None or north is None or "degree" in str(grid[east].attrs.get("units", "")):
        raise InputError(
            f"{path}: '{name}' lies on {grid.dims}, but needs coordinates in metres called easting and northing, "
            "or x and y. Project it to the survey's system."
        )
    words = f"{name} {grid.attrs.get('long_name', '')} {grid.attrs.get('standard_name', '')}".lower()
    upward = grid.attrs.get("positive") == "up" or any(word in words for word in ("elevation", "height", "topo"))
    depths = grid.transpose(north, east).to_numpy().astype(float) * (-1 if upward else 1)
    depths[~(abs(depths) < _DEEPEST)] = np.nan
    if np.isnan(depths).all():
        raise InputError(f"{path}: '{name}' holds no value. Fill it with depths in metres.")
    return Surface.gridded(grid[east].to_numpy().astype(float), grid[north].to_numpy().astype(float), depths)
