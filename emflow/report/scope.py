"""The part of the earth that a survey sees."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..earth.earth import Earth
from ..earth.grid import to_frame
from ..survey.csem import CsemData
from .soundings import Soundings

# Shares of the longest offset: the depth that is shown, and the margin about the midpoints.
_DEPTH, _MARGIN = 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Scope:
    """In metres, and in the survey's own frame, with x along its lines."""

    rotation: float
    # Easting, northing and depth.
    receivers: np.ndarray
    # The x and y of the places that the data belong to.
    middles: np.ndarray
    # The length that margins are shares of.
    reach: float
    is_line: bool
    seabed: float
    bottom: float
    # For MT, the depth below the seabed at which the depth axis goes over from linear to logarithmic.
    knee: float | None = None

    @property
    def is_mt(self) -> bool:
        return self.knee is not None

    @property
    def lower(self) -> np.ndarray:
        return self.middles.min(axis=1) - _MARGIN * self.reach

    @property
    def upper(self) -> np.ndarray:
        return self.middles.max(axis=1) + _MARGIN * self.reach

    def stretched(self, depth: np.ndarray) -> np.ndarray:
        return np.arcsinh((depth - self.seabed) / self.knee) if self.knee else depth

    def unstretched(self, level: np.ndarray) -> np.ndarray:
        return self.seabed + self.knee * np.sinh(level) if self.knee else level

    def depths(self, top: float, count: int) -> np.ndarray:
        """Down to the bottom, evenly along the depth axis."""
        first, last = self.stretched(np.array([top, self.bottom]))
        return self.unstretched(np.linspace(first, last, count))


def csem_scope(data: CsemData) -> Scope:
    sources, receivers = (data.dipoles(end).position for end in ("source", "receiver"))
    steps = (sources - receivers)[:, :2] @ np.array([1, 1j])
    rotation = float(np.degrees(np.angle(np.sum(steps**2)) / 2))
    reach = max(float(abs(steps).max()), 100.0)
    midpoints = (sources + receivers) / 2
    middles = np.array(to_frame(midpoints[:, 0], midpoints[:, 1], rotation))
    is_line = bool(np.ptp(middles[1]) < 0.1 * reach)
    seabed = float(np.median(receivers[:, 2]))
    return Scope(rotation, np.unique(receivers, axis=0), middles, reach, is_line, seabed, seabed + _DEPTH * reach)


def mt_scope(soundings: Soundings, earth: Earth) -> Scope:
    """Down to the Niblett-Bostick depth of the usual station's longest period."""
    places, profile = soundings.places, soundings.profile
    depths = soundings.bostick_depths()
    if depths.empty:
        depths = _depths_in_model(soundings, earth)
    deepest, shallowest = (float(depths.groupby(level=0).agg(end).median()) for end in ("last", "first"))
    middles = np.array(to_frame(places[:, 0], places[:, 1], profile.rotation))
    extent = float(np.ptp(middles, axis=1).max())
    reach = max(0.4 * extent, 0.1 * deepest) if extent else deepest
    ground = earth.seabed.depth_at(places[:, 0], places[:, 1])
    # Relief would take up much of a section if the axis were logarithmic within it.
    knee = max(float(np.clip(shallowest, deepest / 100, deepest / 5)), float(np.ptp(ground)))
    seabed = float(np.median(ground))
    bottom = max(seabed + deepest, float(ground.max()) + deepest / 2)
    return Scope(profile.rotation, places, middles, reach, profile.is_whole_survey, seabed, bottom, knee)


def _depths_in_model(soundings: Soundings, earth: Earth) -> pd.Series:
    """For data without an off-diagonal: where the depth is that of a half-space with the mean conductivity above it."""
    easting, northing = soundings.places[:, :2].T
    edges = np.geomspace(1, 1e6, 121)
    below = earth.seabed.depth_at(easting, northing) + edges[:, None]
    conductance = np.cumsum(np.diff(edges, prepend=0) / np.median(earth.at(easting, northing, below)[0], axis=1))
    return pd.Series(np.interp(1 / soundings.omega_mu, edges * conductance, edges), soundings.station)
