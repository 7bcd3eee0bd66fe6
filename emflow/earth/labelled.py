"""Fields on an inversion's own cells, as labelled arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .grid import Grid, centres

if TYPE_CHECKING:
    import xarray as xr


def on_own_axes(grid: Grid, fields: dict[str, tuple[np.ndarray, dict[str, Any]]]) -> "xr.Dataset":
    """Values and their attributes on (depth, y, x) of a grid that may be turned, with where each column lies."""
    import xarray as xr  # slow to import

    axes, metres = ("depth", "y", "x"), {"units": "m"}
    dataset = xr.Dataset(
        {name: (axes, *field) for name, field in fields.items()}, attrs={"turned_deg": grid.rotation_deg}
    )
    for axis, edges in zip(axes, grid.edges, strict=True):
        dataset.coords[axis] = axis, centres(edges), metres
        dataset.coords[f"{axis}_edges"] = f"{axis}_edges", edges, metres
    for name, values in zip(("easting", "northing"), grid.columns(), strict=True):
        dataset.coords[name] = axes[1:], values, metres
    dataset["depth"].attrs["positive"] = "down"
    return dataset
