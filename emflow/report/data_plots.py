"""Plots and tables of the data and their fit."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ..survey.csem import ENDS, CsemData

_GATHERS = 4
_OFFSET_BINS = 16
_UNITS = {"E": "V/(A m²)", "H": "1/m²"}


def plain_log_ticks(axes: Axes) -> None:
    """The stock labels are formulas, and formulas are switched off."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def convergence(history: pd.DataFrame, target_rms: float | None) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(history["iteration"], history["rms"], ".-", label="RMS")
    if target_rms:
        left.axhline(target_rms, color="0.4", linestyle="--", label="target")
    for term in ("misfit", "smoothness"):
        right.plot(history["iteration"], history[term].where(history[term] > 0), ".-", label=term)
    for axes in (left, right):
        plain_log_ticks(axes)
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    left.yaxis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}" if f"{value:.0e}"[0] in "235" else ""))
    return figure


def residuals(observed: CsemData, predicted: CsemData) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    rows = _rows(predicted, observed)
    bins = np.linspace(0, rows["offset"].max() + 1e-9, _OFFSET_BINS + 1)
    for frequency, colour in _colours(rows).items():
        mine = rows[rows["frequency"] == frequency]
        means = mine.groupby(np.digitize(mine["offset"], bins))[["offset", "square"]].mean()
        left.plot(means["offset"], np.sqrt(means["square"]), ".-", color=colour, label=f"{frequency:g} Hz")
    left.axhline(1, color="0.4", linestyle="--")
    left.set(xlabel="offset (km)", ylabel="RMS", ylim=(0, None))
    left.legend(ncols=2)
    scaled = (observed.values - predicted.values) / observed.errors
    span = np.linspace(-6, 6, 49)
    right.hist(np.r_[scaled.real, scaled.imag].clip(-6, 6), span, density=True, color="0.7", label="residuals")
    right.plot(span, np.exp(-(span**2) / 2) / np.sqrt(2 * np.pi), color="k", label="a true model")
    right.set(xlabel="residual / error (clipped at 6)", ylabel="density")
    right.legend()
    return figure


def curves(predicted: CsemData, observed: CsemData | None) -> Figure:
    rows = _rows(predicted, observed)
    gathers = [gather for _, gather in rows.groupby(["gather", "component"], sort=False)]
    gathers.sort(key=lambda gather: gather["square"].mean())
    chosen = np.unique(np.linspace(0, len(gathers) - 1, _GATHERS).round().astype(int))
    figure = Figure(figsize=(10, 2.5 * len(chosen)), layout="constrained")
    colours = _colours(rows)
    for index, (amplitude, phase) in zip(chosen, figure.subplots(len(chosen), 2, squeeze=False), strict=True):
        gather = gathers[index].sort_values("signed")
        for (frequency, *_), line in gather.groupby(["frequency", "track", gather["signed"] > 0]):
            colour, outward = colours[frequency], line.sort_values("offset")
            values = outward["predicted"].to_numpy()
            angles = np.unwrap(np.angle(values))
            style = "-" if observed and len(line) > 2 else ".-" if len(line) > 2 else "x"
            amplitude.plot(outward["signed"], abs(values), style, color=colour, linewidth=1, markersize=3)
            phase.plot(outward["signed"], np.degrees(angles), style, color=colour, linewidth=1, markersize=3)
            if observed:
                measured = outward["observed"].to_numpy()
                nearest = np.degrees(angles + np.angle(measured * values.conj()))
                amplitude.plot(outward["signed"], abs(measured), ".", color=colour, markersize=3)
                phase.plot(outward["signed"], nearest, ".", color=colour, markersize=3)
        name, component = gather["gather"].iloc[0], gather["component"].iloc[0]
        fit = f", RMS {np.sqrt(gather['square'].mean()):.2f}" if observed else ""
        if abs(gather["predicted"]).any():
            plain_log_ticks(amplitude)
        amplitude.set_title(name[:75], loc="left")
        phase.set_title(f"{component}{fit}", loc="right")
        amplitude.set(xlabel="offset (km)", ylabel=_UNITS[component[0]])
        phase.set(xlabel="offset (km)", ylabel="phase (°)")
    for frequency, colour in colours.items():
        figure.axes[1].plot([], [], color=colour, label=f"{frequency:g} Hz")
    figure.legend(loc="outside upper center", ncols=8)
    return figure


def fit_tables(observed: CsemData, predicted: CsemData) -> dict[str, list[tuple[str, int, float]]]:
    rows = _rows(predicted, observed)
    tables = {}
    for column in ("frequency", "component", "gather"):
        groups = rows.groupby(column)["square"]
        tables[column] = [
            (
                f"{label:g} Hz" if column == "frequency" else label,
                len(squares),
                float(np.sqrt(squares.mean())),
            )
            for label, squares in groups
        ]
    return tables


def _rows(predicted: CsemData, observed: CsemData | None) -> pd.DataFrame:
    """What the plots need of each row. A gather is all the data of one instrument at the sparser end."""
    places = {
        end: np.unique(predicted.dipoles(end).position, axis=0, return_index=True, return_inverse=True) for end in ENDS
    }
    end = min(ENDS[::-1], key=lambda end: len(places[end][0]))
    _, firsts, which = places[end]
    names = np.array([predicted.describe(end, row) for row in firsts], dtype=object)
    sources = predicted.dipoles("source")
    apart = (sources.position - predicted.dipoles("receiver").position)[:, :2] / 1000
    east, north = sources.direction[:, :2].T
    along, across = apart[:, 0] * east + apart[:, 1] * north, apart[:, 0] * north - apart[:, 1] * east
    # Tow lines are told apart by the gaps between their distances from the instrument.
    distances = np.sort(across)
    gaps = distances[1:][np.diff(distances) > 0.2]
    rows = pd.DataFrame(
        {
            "frequency": predicted.column("frequency"),
            "gather": names[which.ravel()],
            "component": predicted.components,
            "offset": predicted.offsets / 1000,
            "signed": np.where(along < 0, -1, 1) * predicted.offsets / 1000,
            "track": predicted.table.get("line", np.searchsorted(gaps, across, side="right")),
            "predicted": predicted.values,
            "square": 0.0,
        }
    )
    if observed:
        rows["observed"] = observed.values
        rows["square"] = abs((observed.values - predicted.values) / observed.errors) ** 2 / 2
    return rows


def _colours(rows: pd.DataFrame) -> dict[float, np.ndarray]:
    frequencies = np.unique(rows["frequency"])
    return dict(zip(frequencies, colormaps["plasma"](np.linspace(0, 0.8, len(frequencies))), strict=True))
