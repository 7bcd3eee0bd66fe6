"""Apparent resistivity and phase along a profile, against period."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ..survey.mt import COMPONENTS
from .drawing import Plot, colour_bar, log_span, sparse_log_ticks
from .profile import Profile
from .soundings import XY, YX, Soundings, phase

# Sensors that agree within so many degrees share a frame, which is usually that of the strike.
_SAME_FRAME = 10.0


def pseudosections(soundings: Soundings) -> Plot | None:
    profile = soundings.profile
    on_profile = profile.ranks(soundings.station) >= 0
    impedances, frame_remark = _in_one_frame(soundings, on_profile)
    known = np.logical_and.reduce([np.isfinite(values) for values in impedances.values()]) & on_profile[:, None]
    components = [component for component in (XY, YX) if known[:, component].any()]
    shown = known[:, [XY, YX]].any(axis=1)
    if len(np.unique(soundings.station[shown])) < 2:
        return None
    cells = _cells(profile, soundings.station[shown], soundings.period[shown])
    corners = list(cells)
    # In the shape (component, measured or predicted, sounding).
    values = np.array([[version[shown, component] for version in impedances.values()] for component in components])
    resistivities = abs(values) ** 2 / soundings.omega_mu[shown]
    phases = np.array([phase(part, component) for part, component in zip(values, components, strict=True)])
    low, high = np.nanquantile(resistivities, [0.01, 0.99])
    least, most = np.nanquantile(phases, [0.01, 0.99])
    widening = max(1.0, np.sqrt(2 * low / high))
    quantities = (
        ("apparent resistivity", "ohm m", resistivities, LogNorm(low / widening, high * widening), "viridis"),
        ("phase", "°", phases, Normalize(min(least, 40), max(most, 50)), "magma"),
    )
    figure = Figure(figsize=(10, 0.6 + 4 * len(components)), layout="constrained")
    grid = figure.subplots(2 * len(components), len(impedances), sharex=True, sharey=True, squeeze=False)
    for (name, unit, fields, norm, colours), panels in zip(quantities, np.split(grid, 2), strict=True):
        for (row, column), panel in np.ndenumerate(panels):
            panel.add_collection(
                PolyCollection(corners, array=fields[row, column], norm=norm, cmap=colours, antialiased=False, lw=0)
            )
            panel.set_title(f"{COMPONENTS[components[row]]} {name}, {list(impedances)[column]}")
            section_axes(panel, profile, log_span(cells[..., 1], margin=1))
        colour_bar(figure, panels, ScalarMappable(norm, colours), f"{name} ({unit})", aspect=12 * len(components))
    turned = " The phase of Zyx is turned by 180°." if YX in components else ""
    return Plot(figure, f"Pseudo-sections, {frame_remark}{turned} Ticks on top mark the stations.{profile.remark}")


def section_axes(panel: Axes, profile: Profile, periods: tuple[float, float]) -> None:
    """Distance along the profile, and period growing downward as depth does."""
    panel.set(xlim=profile.edges_km[[0, -1]], xlabel=profile.axis_label)
    panel.set(yscale="log", ylim=periods[::-1], ylabel="period (s)")
    sparse_log_ticks(panel.yaxis, periods)
    tops = np.ones(len(profile.stations))
    panel.plot(
        profile.distances_km, tops, "k", marker=2, ms=3, ls="", transform=panel.get_xaxis_transform(), clip_on=False
    )
    panel.label_outer()


def _in_one_frame(soundings: Soundings, on_profile: np.ndarray) -> tuple[dict[str, np.ndarray], str]:
    azimuths = np.r_[soundings.azimuth[on_profile], soundings.magnetic_azimuth[on_profile]]
    # A sensor that faces the other way measures the same tensor.
    if (abs((azimuths - azimuths[0] + 90) % 180 - 90) < _SAME_FRAME).all():
        signs = np.sign(np.cos(np.radians(soundings.azimuth - soundings.magnetic_azimuth)))[:, None]
        versions = {version: signs * values for version, values in soundings.values.items()}
        return versions, f"in the sensors' frame, with x at a bearing of {round(azimuths[0]) % 360}°."
    bearing = soundings.profile.bearing
    versions = {version: soundings.impedances(version, bearing).reshape(-1, 4) for version in soundings.values}
    return versions, f"with the tensors turned so that x runs along the profile.{soundings.diagonals_remark}"


def _cells(profile: Profile, stations: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The corners of each sounding's cell. It reaches halfway to the next period, unless some are missing there."""
    steps = np.where(np.diff(stations) == 0, np.diff(np.log(periods)), np.nan)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    reaches = np.exp(np.r_[usual, np.where(steps < 1.8 * usual, steps, usual), usual] / 2)
    top, bottom = periods / reaches[:-1], periods * reaches[1:]
    ranks = profile.ranks(stations)
    left, right = profile.edges_km[ranks], profile.edges_km[ranks + 1]
    return np.array([[left, right, right, left], [top, top, bottom, bottom]]).T
