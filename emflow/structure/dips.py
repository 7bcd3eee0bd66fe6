"""The dip field: the attitude of the reflectors in each cell of a grid."""

from dataclasses import dataclass

import numpy as np

from ..earth.grid import Grid, to_frame
from .cube import Cube


@dataclass(frozen=True, eq=False)
class Dips:
    image: Cube
    grid: Grid
    # (3, depth, y, x): the reflectors' unit normal along the grid's own depth, y and x. It never points up.
    normal: np.ndarray
    # (depth, y, x): 1 where the reflectors in and around a cell are parallel; 0 in noise, in gaps and beyond the image.
    coherence: np.ndarray
    # (depth, y, x): the reflections' energy over that of a typical cell nearby; 0 where there is no image.
    brightness: np.ndarray

    def angles_deg(self) -> tuple[np.ndarray, np.ndarray]:
        """The dip, and the azimuth towards which the reflectors deepen."""
        east, north = to_frame(-self.normal[2], -self.normal[1], -self.grid.rotation_deg)
        return np.degrees(np.arctan2(np.hypot(east, north), self.normal[0])), np.degrees(np.arctan2(east, north)) % 360
