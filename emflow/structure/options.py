"""The keys that name a seismic image or another 3D property, and say what its file leaves out."""

from ..options import FileName, Options


class CubeOptions(Options):
    file: FileName
    # Of a netCDF file that has several.
    variable: str | None = None
