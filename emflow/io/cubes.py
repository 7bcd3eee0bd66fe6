"""Opening a seismic image or another 3D property, whose format is told by its content."""

from pathlib import Path

from ..progress import log
from ..structure.cube import Cube
from ..structure.options import CubeOptions
from .netcdf import is_netcdf
from .netcdf_cube import open_netcdf_cube
from .segy_cube import open_segy_cube


def open_cube(path: Path, options: CubeOptions) -> Cube:
    """Check the headers and find the geometry. Samples are read later, a block at a time."""
    cube = open_netcdf_cube(path, options) if is_netcdf(path) else open_segy_cube(path, options)
    log.info("%s: %s", path.name, cube)
    return cube
