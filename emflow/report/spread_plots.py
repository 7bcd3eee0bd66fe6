"""Sections through a point-spread function."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..earth.grid import centres
from ..inversion.point_spread import PointSpread
from ..io.files import replacing

# The picture reaches as far as values of this share of the largest.
_SHOWN = 0.15


def plot_point_spread(spread: PointSpread, path: Path) -> None:
    grid, cell, largest = spread.grid, spread.cell, abs(spread.values).max() or 1.0
    axes = [axis for axis in (2, 1) if grid.shape[axis] > 1] or [2]
    strong = abs(spread.values).max(axis=0) >= _SHOWN * largest
    strong[cell] = True
    limits = [
        edges[[max(at.min() - 2, 0), min(at.max() + 3, len(edges) - 1)]]
        for edges, at in zip(grid.edges, np.nonzero(strong), strict=True)
    ]
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, len(axes), squeeze=False, sharey=True)
    for axis, column in zip(axes, panels.T, strict=True):
        middle = centres(grid.edges[axis])[cell[axis]]
        for panel, part, name in zip(column, spread.values[::-1], ("Vertical", "Horizontal"), strict=True):
            section = part.take(cell[3 - axis], axis=3 - axis)
            mesh = panel.pcolormesh(
                (grid.edges[axis] - middle) / 1000,
                grid.depth_edges,
                section,
                cmap="RdBu_r",
                vmin=-largest,
                vmax=largest,
            )
            panel.plot(0, centres(grid.depth_edges)[cell[0]], "k+")
            panel.set(title=f"{name} resistivity", xlim=(limits[axis] - middle) / 1000, ylim=limits[0][::-1])
        column[1].set_xlabel(f"km from the point, at a bearing of {(90 * (axis - 1) - grid.rotation_deg) % 360:.0f}°")
    figure.supylabel("depth (m)", fontsize="medium")
    figure.colorbar(mesh, ax=panels, label="change of log resistivity, for 1 at the cross")
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)
