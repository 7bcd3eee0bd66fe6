"""MT data against period, station by station."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..survey.mt import COMPONENTS
from .drawing import Plot, log_span, sparse_log_ticks, spread
from .soundings import XX, YX, YY, ZX, ZY, Soundings, phase

COLOURS = dict(zip(COMPONENTS, ("#009e73", "#d55e00", "#0072b2", "#cc79a7", "#332288", "#e69f00"), strict=True))
_STATIONS = 4
_FAINT = 0.35
# Diagonals that vanish by symmetry would stretch the axis over many decades.
_LEAST_DIAGONAL = 1e-3


def curves(soundings: Soundings) -> Plot | None:
    drawers: list[Callable[[Axes, _Station], None]] = []
    if soundings.present[:, :ZX].any():
        drawers += [_resistivity, _phase]
    if soundings.present[:, ZX:].any():
        drawers.append(_tipper)
    if not drawers:
        return None
    fits = np.sqrt(soundings.rows.groupby("station_index")["square"].mean()).sort_values(kind="stable")
    chosen = fits.iloc[spread(len(fits), _STATIONS)]
    figure = Figure(figsize=(10, 0.4 + 2.5 * len(chosen)), layout="constrained")
    periods = log_span(soundings.period)
    grid = figure.subplots(len(chosen), len(drawers), squeeze=False)
    for (index, rms), panels in zip(chosen.items(), grid, strict=True):
        station = _Station(soundings, index)
        for panel, draw in zip(panels, drawers, strict=True):
            panel.set(xscale="log", xlim=periods, xlabel="period (s)")
            sparse_log_ticks(panel.xaxis, periods)
            draw(panel, station)
            if not panel.has_data():
                panel.set_axis_off()
        # A long name may run on over the next panel.
        panels[0].set_title(soundings.names[index][:85], loc="left").set_in_layout(False)
        fit = f", RMS {rms:.2f}" if soundings.is_measured else ""
        panels[-1].set_title(f"x at {round(station.azimuth) % 360}°{fit}", loc="right")
    keys = [
        Line2D([], [], color=COLOURS[name], alpha=_alpha(component), label=name)
        for component, name in enumerate(COMPONENTS)
        if soundings.present[:, component].any()
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return Plot(figure, _caption(soundings))


def _caption(soundings: Soundings) -> str:
    has = soundings.present.any(axis=0)
    caption = "Predicted MT data against period, for a spread of stations."
    if soundings.is_measured:
        caption = "Measured (dots, with one standard deviation) and predicted (lines), for stations from the best fit"
        caption += " to the worst."
    caption += " Each is in its sensor's own frame."
    if has[YX]:
        caption += " The phase of Zyx is turned by 180°."
    if has[XX] or has[YY]:
        caption += " Diagonals are faint, and left out where they are tiny or lost in their errors;"
        caption += " their phases are folded into −45° to 135°."
    if has[ZX:].any():
        caption += " The tipper's imaginary part is dashed" + (", with open dots." if soundings.is_measured else ".")
    return caption


class _Station:
    def __init__(self, soundings: Soundings, index: int) -> None:
        mine = soundings.station == index
        self.azimuth = soundings.azimuth[mine][0]
        self.period, self.omega_mu = soundings.period[mine], soundings.omega_mu[mine, None]
        self.present = soundings.present[mine]
        self.predicted = soundings.values["predicted"][mine]
        # A forward run has neither, and NaN is not drawn.
        self.measured = soundings.values["measured"][mine] if soundings.is_measured else self.predicted * np.nan
        self.errors = soundings.errors[mine] if soundings.is_measured else self.measured.real
        sizes = np.where(self.present, np.fmax(abs(self.predicted), abs(self.measured)), 0)[:, :ZX]
        is_large = sizes > np.sqrt(_LEAST_DIAGONAL) * sizes.max(axis=1, keepdims=True)
        is_noise = sizes < 2 * self.errors[:, :ZX]
        self.shown = self.present.copy()
        self.shown[:, [XX, YY]] &= (is_large & ~is_noise)[:, [XX, YY]]

    def draw(
        self, panel: Axes, component: int, line: np.ndarray, dots: np.ndarray, bars: np.ndarray, dashed: bool = False
    ) -> None:
        """`bars` reach down and up from the dots."""
        if not self.shown[:, component].any():
            return
        has, colour, alpha = self.present[:, component], COLOURS[COMPONENTS[component]], _alpha(component)
        line, dots = (np.where(self.shown[:, component], values, np.nan)[has] for values in (line, dots))
        style: dict[str, Any] = {"color": colour, "alpha": alpha, "zorder": 2 + alpha, "markersize": 3.5}
        is_measured = np.isfinite(dots).any()
        periods, marker = self.period[has], "" if is_measured else "."
        if component in (XX, YY) and panel.get_yscale() == "linear":
            folds = np.flatnonzero(abs(np.diff(line)) > 90) + 1
            periods, line = np.insert(periods, folds, np.nan), np.insert(line, folds, np.nan)
        panel.plot(periods, line, linestyle="--" if dashed else "-", marker=marker, linewidth=1, **style)
        if is_measured:
            known = np.pad(np.isfinite(line), 1)
            alone = known[1:-1] & ~known[2:] & ~known[:-2]
            panel.plot(periods[alone], line[alone], "_", color=colour, alpha=alpha, markersize=12)
            face = "w" if dashed else colour
            panel.errorbar(self.period[has], dots, bars[..., has], fmt="o", mfc=face, elinewidth=0.7, **style)


def _alpha(component: int) -> float:
    return _FAINT if component in (XX, YY) else 1.0


def _resistivity(panel: Axes, station: _Station) -> None:
    if not station.shown[:, :ZX].any():
        return
    size, errors = abs(station.measured), station.errors
    line, dots, low, high = (
        values**2 / station.omega_mu
        for values in (abs(station.predicted), size, (size - errors).clip(0), size + errors)
    )
    both = np.where(station.shown, [line, dots], np.nan)[..., :ZX]
    least = _LEAST_DIAGONAL * np.fmax.reduce(both, axis=(0, 2), keepdims=True)
    span = log_span(np.where(np.isin(range(ZX), (XX, YY)), np.maximum(both, least), both), margin=2)
    panel.set(yscale="log", ylim=span, ylabel="apparent resistivity (ohm m)")
    sparse_log_ticks(panel.yaxis, span)
    bars = np.array([dots - low, high - dots])
    for component in range(ZX):
        station.draw(panel, component, line[:, component], dots[:, component], bars[..., component])


def _phase(panel: Axes, station: _Station) -> None:
    low, high = 0.0, 90.0
    for component in range(ZX):
        predicted, measured = station.predicted[:, component], station.measured[:, component]
        line, dots = phase(predicted, component), phase(measured, component)
        if component in (XX, YY):
            line, dots = (line + 45) % 180 - 45, (dots + 45) % 180 - 45
        errors = station.errors[:, component]
        station.draw(panel, component, line, dots, np.degrees(np.arcsin(errors / np.fmax(abs(measured), errors))))
        drawn = np.array([line, dots])[:, station.shown[:, component]]
        low, high = np.nanmin(drawn, initial=low), np.nanmax(drawn, initial=high)
    step = 15 if high - low < 120 else 45
    panel.set(yticks=np.arange(-135, 226, step), ylim=(low - 4, high + 4), ylabel="phase (°)")


def _tipper(panel: Axes, station: _Station) -> None:
    for component in (ZX, ZY):
        for part in (np.real, np.imag):
            line, dots = part(station.predicted[:, component]), part(station.measured[:, component])
            station.draw(panel, component, line, dots, station.errors[:, component], dashed=part is np.imag)
    low, high = panel.get_ylim()
    panel.set(ylim=(min(low, -0.05), max(high, 0.05)), ylabel="tipper (no unit)")
