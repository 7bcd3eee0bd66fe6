"""Sections and slices of a model, over the part that its survey sees."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..earth.grid import centres, to_frame
from ..earth.model import Model
from ..survey.csem import CsemData

_COLOURS = "viridis"
# Shares of the longest offset: the depth that is shown, and the margin about the midpoints.
_DEPTH, _MARGIN = 0.5, 0.3
_SAMPLES = 240
_SLICES = 6
# Salt or basement would otherwise use up the colours, and pass for the anomaly in the deepest levels.
_WIDEST_SCALE, _SEARCHED_SHARE = 40.0, 0.6


class View:
    """Works in the survey's own frame, with x along its lines."""

    def __init__(self, model: Model, data: CsemData) -> None:
        self._earth = model.earth
        sources, receivers = (data.dipoles(end).position for end in ("source", "receiver"))
        steps = (sources - receivers)[:, :2] @ np.array([1, 1j])
        self._rotation = float(np.degrees(np.angle(np.sum(steps**2)) / 2))
        self._receivers = np.unique(receivers, axis=0)
        self._reach = max(float(abs(steps).max()), 100.0)
        middles = (sources + receivers) / 2
        self._middles = np.array(to_frame(middles[:, 0], middles[:, 1], self._rotation))
        self._lower = self._middles.min(axis=1) - _MARGIN * self._reach
        self._upper = self._middles.max(axis=1) + _MARGIN * self._reach
        self._is_line = np.ptp(self._middles[1]) < 0.1 * self._reach
        self._seabed = float(np.median(receivers[:, 2]))
        self._bottom = self._seabed + _DEPTH * self._reach
        self._find_anomaly()

    def _rock(self, x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
        easting, northing = np.broadcast_arrays(*to_frame(x, y, -self._rotation))
        values = self._earth.at(easting, northing, depth)
        return np.where(depth > self._earth.seabed.depth_at(easting, northing), values, np.nan)

    def _find_anomaly(self) -> None:
        """The place under the survey that stands out most from the rock above and below it."""
        low, high = np.quantile(self._middles, [0.02, 0.98], axis=1)
        x, y = np.meshgrid(np.linspace(low[0], high[0], 80), np.linspace(low[1], high[1], 1 if self._is_line else 40))
        depths = np.linspace(self._seabed, self._bottom, 120)
        values = self._rock(x, y, depths[:, None, None])
        low, high = np.nanquantile(values, [0.002, 0.9995]) if np.isfinite(values).any() else (1, 1)
        self._norm = LogNorm(low, float(np.clip(high, 2 * low, _WIDEST_SCALE * low)))
        logs = np.log(values[1])
        above, below = np.fmin.accumulate(logs), np.fmin.accumulate(logs[::-1])[::-1]
        prominence = np.nan_to_num(logs - np.maximum(above, below))[: int(_SEARCHED_SHARE * len(depths))]
        level, row, column = np.unravel_index(np.argmax(prominence), logs.shape)
        self._contrast = float(np.exp(prominence.max()))
        if self._contrast < 1.1:
            level, row, column = (size // 2 for size in logs.shape)
        self._peak = x[row, column], y[row, column], depths[level]
        self._peak_value = float(np.exp(logs[level, row, column]))

    def anomaly_text(self) -> str:
        if self._contrast < 1.1:
            return "none: no buried resistor stands out"
        easting, northing = to_frame(*self._peak[:2], -self._rotation)
        return (
            f"vertical resistivity of {self._peak_value:.1f} ohm m at depth {self._peak[2]:.0f} m, "
            f"easting {easting:.0f}, northing {northing:.0f}; "
            f"{self._contrast:.1f} times that above and below it"
        )

    def sections(self) -> Figure:
        axes_shown = (0,) if self._is_line else (0, 1)
        figure = Figure(figsize=(10, 5.6), layout="constrained")
        panels = figure.subplots(2, len(axes_shown), squeeze=False, sharey=True)
        for axis in axes_shown:
            edges = np.linspace(self._lower[axis], self._upper[axis], _SAMPLES + 1)
            place = [np.full(_SAMPLES, self._peak[0]), np.full(_SAMPLES, self._peak[1])]
            place[axis] = centres(edges)
            seabed = self._earth.seabed.depth_at(*to_frame(place[0], place[1], -self._rotation))
            depths = np.linspace(seabed.min() - 0.03 * self._reach, self._bottom, _SAMPLES + 1)
            values = self._rock(place[0], place[1], centres(depths)[:, None])
            receivers = to_frame(self._receivers[:, 0], self._receivers[:, 1], self._rotation)
            near = abs(receivers[1 - axis] - self._peak[1 - axis]) < 0.15 * self._reach
            bearing = (90 - self._rotation - 90 * axis) % 360
            for panel, direction, name in zip(panels[:, axis], (1, 0), ("Vertical", "Horizontal"), strict=True):
                panel.pcolormesh((edges - edges[0]) / 1000, depths, values[direction], norm=self._norm, cmap=_COLOURS)
                panel.plot((place[axis] - edges[0]) / 1000, seabed, color="k", linewidth=0.8)
                panel.plot((receivers[axis][near] - edges[0]) / 1000, self._receivers[near, 2], "kv", markersize=4)
                panel.set(
                    title=f"{name} resistivity",
                    ylim=(depths[-1], depths[0]),
                    ylabel="" if axis else "depth (m)",
                )
            place[axis][0] = edges[0]
            easting, northing = to_frame(place[0][0], place[1][0], -self._rotation)
            panels[1, axis].set_xlabel(
                f"km from ({easting:.0f} E, {northing:.0f} N), at a bearing of {round(bearing) % 360}°"
            )
        self._colour_bar(figure, panels)
        return figure

    def slices(self) -> Figure:
        depths = np.linspace(self._seabed, self._bottom, _SLICES + 2)[1:-1]
        depths[np.argmin(abs(depths - self._peak[2]))] = self._peak[2]
        x, y = np.meshgrid(
            *(np.linspace(low, high, _SAMPLES + 1) for low, high in zip(self._lower, self._upper, strict=True))
        )
        easting, northing = np.array(to_frame(x, y, -self._rotation)) / 1000
        shape = float(np.clip(np.ptp(northing) / np.ptp(easting), 0.2, 1.3))
        columns = 3 if shape > 0.5 else 2
        figure = Figure(figsize=(10, 0.5 + _SLICES / columns * (0.4 + 8.3 / columns * shape)), layout="constrained")
        panels = figure.subplots(_SLICES // columns, columns, sharex=True, sharey=True)
        cuts = [
            ((self._lower[0], self._upper[0]), (self._peak[1],) * 2),
            ((self._peak[0],) * 2, (self._lower[1], self._upper[1])),
        ]
        for panel, depth in zip(panels.flat, depths, strict=True):
            values = self._rock(centres(x[0])[None], centres(y[:, 0])[:, None], np.array(depth))[1]
            panel.pcolormesh(easting, northing, values, norm=self._norm, cmap=_COLOURS)
            panel.plot(
                *self._receivers[:, :2].T / 1000,
                "v",
                color="w",
                markeredgecolor="k",
                markersize=4,
                markeredgewidth=0.5,
            )
            for cut in cuts[: 1 if self._is_line else 2]:
                panel.plot(
                    *np.array(to_frame(np.array(cut[0]), np.array(cut[1]), -self._rotation)) / 1000,
                    "w--",
                    linewidth=0.6,
                )
            panel.set(title=f"depth {depth:.0f} m", aspect="equal", xlabel="easting (km)", ylabel="northing (km)")
            panel.ticklabel_format(useOffset=False, style="plain")
            panel.locator_params(nbins=5, steps=[1, 2, 5, 10])
            panel.label_outer()
        self._colour_bar(figure, panels)
        return figure

    def _colour_bar(self, figure: Figure, panels: np.ndarray) -> None:
        bar = figure.colorbar(
            ScalarMappable(self._norm, _COLOURS),
            ax=panels,
            label="ohm m",
            extend="both",
            shrink=0.9,
            aspect=30,
        )
        bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
