"""The dip field as netCDF-4, on the cells of the grid that it was found for."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..earth.grid import centres
from ..structure.dips import Dips
from .files import PathLike, replacing

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_METRES = {"units": "m"}


def dips_dataset(dips: Dips) -> "xr.Dataset":
    """On (depth, y, x), the grid's own axes. Both angles are NaN where the coherence is 0."""
    import xarray as xr  # slow to import

    grid, axes = dips.grid, ("depth", "y", "x")
    dip_deg, azimuth_deg = (np.where(dips.coherence > 0, angle, np.nan) for angle in dips.angles_deg())
    fields = {
        "dip": (dip_deg, {"units": "degree", "long_name": "dip of the reflectors"}),
        "dip_azimuth": (azimuth_deg, {"units": "degree", "long_name": "direction of dip, clockwise from north"}),
        "coherence": (dips.coherence, {"long_name": "coherence of the reflectors"}),
        "brightness": (dips.brightness, {"long_name": "reflection energy over the typical nearby"}),
    }
    dataset = xr.Dataset(
        {name: (axes, values.astype(np.float32), attributes) for name, (values, attributes) in fields.items()},
        attrs={"format": "emflow dips", "format_version": FORMAT_VERSION, "turned_deg": grid.rotation_deg},
    )
    for axis, edges in zip(axes, grid.edges, strict=True):
        dataset.coords[axis] = axis, centres(edges), _METRES
        dataset.coords[f"{axis}_edges"] = f"{axis}_edges", edges, _METRES
    for name, values in zip(("easting", "northing"), grid.columns(), strict=True):
        dataset.coords[name] = axes[1:], values, _METRES
    dataset["depth"].attrs["positive"] = "down"
    return dataset


def write_dips(dips: Dips, path: PathLike) -> None:
    dataset = dips_dataset(dips)
    encoding = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
    with replacing(Path(path)) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
