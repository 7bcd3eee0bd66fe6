"""The lengths that a survey can see, which size the inversion's cells and its smoothness."""

from dataclasses import dataclass

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import Grid, to_frame
from ..modelling.edges import spacing
from ..modelling.layout import Layout
from ..modelling.mt.plan import MtLayout
from ..modelling.mt.sight import Sight

# CSEM resolves the rock down to this share of its longest offset.
SEEN_DEPTH = 0.45
# MT alone has an even resolution down to this many of its shallowest Bostick depths, and then loses it with depth.
_EVEN_DEPTHS = 3.0
# The even zone counts as at least this share of a station spacing thick.
_EVEN_IN_SPACING = 0.25


@dataclass(frozen=True, eq=False)
class Scales:
    # Easting and northing of every instrument, and the seabed's typical and greatest depth under the receivers.
    places: np.ndarray
    seabed_m: float
    lowest_seabed_m: float
    # The longest offset, or for MT alone the offset that would resolve as deep as its even zone.
    reach_m: float
    # Under the seabed: the least and greatest depth that MT sees. None without MT.
    mt_depths_m: tuple[float, float] | None
    mt_spacing_m: float
    # How much shorter lateral distances count.
    squeeze: float

    @classmethod
    def of(cls, earth: Earth, layout: Layout) -> "Scales":
        # A magnetic reference may be far away, and needs no cells of its own.
        instruments = [dipoles for part in layout.parts for end, dipoles in part.dipoles.items() if end != "reference"]
        ends = [dipoles.ends.reshape(-1, 3) for dipoles in instruments]
        receivers = layout.csem.dipoles["receiver"] if layout.csem else layout.parts[0].dipoles["station"]
        seabeds = earth.seabed.depth_at(*receivers.position[:, :2].T)
        depths, apart = (_bostick_depths(earth, layout.mt), spacing(layout.mt.places)) if layout.mt else (None, np.inf)
        if layout.csem:
            reach, squeeze = layout.csem.reach, 1.0
        else:
            assert depths
            even = _EVEN_DEPTHS * depths[0]
            reach, squeeze = even / SEEN_DEPTH, min(even / (_EVEN_IN_SPACING * apart), 1.0) or 1.0
        places = np.unique(np.concatenate(ends)[:, :2], axis=0)
        return cls(places, float(np.median(seabeds)), float(seabeds.max()), reach, depths, apart, squeeze)

    def span(self, axis: int, rotation_deg: float) -> tuple[float, float]:
        """Of the instruments, along x (0) or y (1) of a turned grid."""
        positions = to_frame(self.places[:, 0], self.places[:, 1], rotation_deg)[axis]
        return float(positions.min()), float(positions.max())

    def surveyed(self, grid: Grid) -> np.ndarray:
        """The cells under the instruments, as deep as the data see."""
        depth = max(SEEN_DEPTH * self.reach_m, self.mt_depths_m[1] if self.mt_depths_m else 0.0)
        spans = (-np.inf, self.lowest_seabed_m + depth), *(self.span(axis, grid.rotation_deg) for axis in (1, 0))
        z, y, x = (
            (edges[1:] >= low) & (edges[:-1] <= high) for edges, (low, high) in zip(grid.edges, spans, strict=True)
        )
        return z[:, None, None] & y[:, None] & x

    def as_seen(self, grid: Grid) -> Grid:
        """The grid as the smoothness measures it. With MT, distance below and beside the survey is logarithmic.

        MT resolves a share of each depth. In true metres, its padding would also outweigh the rock under the survey.
        """
        if self.mt_depths_m is None:
            return grid
        even = SEEN_DEPTH * self.reach_m
        floor = max(self.seabed_m + even, self.lowest_seabed_m)
        y_edges, x_edges = (
            _compressed(edges, *self.span(axis, grid.rotation_deg), even / self.squeeze) * self.squeeze
            for edges, axis in zip(grid.edges[1:], (1, 0), strict=True)
        )
        return Grid(_compressed(grid.depth_edges, -np.inf, floor, even), y_edges, x_edges, grid.rotation_deg)


def _compressed(edges: np.ndarray, lower: float, upper: float, scale: float) -> np.ndarray:
    inside = edges.clip(lower, upper)
    return inside + np.sign(edges - inside) * scale * np.log1p(abs(edges - inside) / scale)


def _bostick_depths(earth: Earth, layout: MtLayout) -> tuple[float, float]:
    """|Z|/(ωμ) at the ends of a typical station's band; from the start model if no Zxy or Zyx was measured."""
    data = layout.data
    depths = np.where((data.signs != 0) & (data.scales > 0), data.scales / data.omega_mu, np.nan)
    if np.isnan(depths).all():
        frequencies = data.column("frequency")
        highest, lowest = (
            Sight(earth, layout.places, frequency) for frequency in (frequencies.max(), frequencies.min())
        )
        return highest.shallowest_m / np.sqrt(2), lowest.deepest_m / np.sqrt(2)
    stations = np.unique(data.frames(), axis=0, return_inverse=True)[1].ravel()
    least, most = np.full((2, stations.max() + 1), np.nan)
    np.fmin.at(least, stations, depths)
    np.fmax.at(most, stations, depths)
    return float(np.nanmedian(least)), float(np.nanquantile(most, 0.75))
