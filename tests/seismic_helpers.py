"""Synthetic seismic images whose dips are known exactly."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from emflow.earth.grid import Grid, centres, to_frame
from emflow.io.cubes import open_cube
from emflow.structure.cube import Axis, Cube
from emflow.structure.options import CubeOptions
from emflow.structure.plans import arrange

EAST, NORTH = 450_000.0, 6_700_000.0


@dataclass(frozen=True, eq=False)
class ArrayCube(Cube):
    values: np.ndarray

    def read(self, levels, rows, columns):
        return self.values[levels, rows, columns].astype(np.float32)


def in_memory(values, easting, northing, depths):
    numbers = np.argwhere(np.ones(easting.shape))
    plan, _ = arrange(np.column_stack([easting.ravel(), northing.ravel()]), numbers, "image")
    return ArrayCube(Path("image"), Axis.through(depths), plan, values)


def opened(path, **keys):
    return open_cube(path, CubeOptions.parse({"file": str(path), **keys}, "guide"))


def bins(rows=48, columns=56, spacing=(25.0, 25.0), bearing=90.0):
    """Easting and northing on (row, column) about (EAST, NORTH), with the rows running at `bearing`."""
    across, along = (step * (np.arange(n) - (n - 1) / 2) for n, step in zip((rows, columns), spacing, strict=True))
    easting, northing = to_frame(*np.meshgrid(along, across), bearing - 90)
    return EAST + easting, NORTH + northing


def plane(dip, azimuth):
    """The relief of reflectors that deepen towards `azimuth`."""
    east, north = np.tan(np.radians(dip)) * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    return lambda easting, northing: east * (easting - EAST) + north * (northing - NORTH)


def ricker(offsets, wavelength):
    square = (np.pi * offsets / wavelength) ** 2
    return (1 - 2 * square) * np.exp(-square)


def image(relief, easting, northing, depths, wavelength=80.0):
    """Random parallel reflectors, of unit RMS."""
    reflectivity = np.random.default_rng(0).normal(size=20_000)
    trace = np.convolve(reflectivity, ricker(np.arange(-400.0, 401), wavelength), "same")
    return np.interp(depths[:, None, None] - relief(easting, northing), np.arange(-8000, 12_000), trace / trace.std())


def noise(shape, wavelength_samples=None):
    """Of unit RMS: white, or with a wavelet's band along the traces."""
    values = np.random.default_rng(1).normal(size=shape)
    if wavelength_samples:
        values = ndimage.convolve1d(values, ricker(np.arange(-40.0, 41), wavelength_samples), axis=0, mode="wrap")
    return values / values.std()


def cells(half_x=400.0, half_y=400.0, width=100.0, depths=(600.0, 1400.0), height=50.0, rotation=0.0):
    x, y = to_frame(EAST, NORTH, rotation)
    x_edges, y_edges = (np.linspace(-half, half, max(round(2 * half / width), 1) + 1) for half in (half_x, half_y))
    return Grid(np.arange(depths[0], depths[1] + 1, height), y + y_edges, x + x_edges, rotation)


def errors_deg(dips, relief):
    easting, northing = dips.grid.columns()
    east = relief(easting + 0.5, northing) - relief(easting - 0.5, northing)
    north = relief(easting, northing + 0.5) - relief(easting, northing - 0.5)
    x, y = to_frame(east, north, dips.grid.rotation_deg)
    true = np.stack([np.ones_like(x), -y, -x]) / np.sqrt(1 + x**2 + y**2)
    return np.degrees(np.arccos(np.clip((dips.normal * true[:, None]).sum(axis=0), -1, 1)))


def between(grid, top, base):
    return (centres(grid.depth_edges) > top) & (centres(grid.depth_edges) < base)
