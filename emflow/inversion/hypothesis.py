"""The hypothesis test: do the data need an anomaly?"""

from dataclasses import dataclass

import numpy as np

from ..earth.grid import centres
from ..earth.model import Model
from ..earth.raster import facing_north
from ..progress import counted
from ..survey.joint import Data, rms
from .problem import Problem

# The fit suffers if χ² rises by this many of its own standard deviations.
_SIGNIFICANT = 3.0


@dataclass(frozen=True)
class Hypothesis:
    """The fit with an anomaly and without it. As text, it also gives a verdict."""

    rms_with: float
    rms_without: float
    # The rise of χ², the sum of squared residuals over errors.
    chi_squared_rise: float
    is_needed: bool
    # Without the anomaly.
    model: Model
    predicted: Data
    text: str

    def __str__(self) -> str:
        return self.text


def hypothesis(problem: Problem, log_resistivity: np.ndarray, predicted: np.ndarray, region: np.ndarray) -> Hypothesis:
    """Every rank calls this. `predicted` are the model's data, and `region` marks cells of rock."""
    data, grid = problem.data, problem.earth.rock.grid
    change = bridged(log_resistivity - problem.start, region, problem.earth.fixed, centres(grid.depth_edges))
    background = np.where(region, problem.start + change, log_resistivity)
    earth = problem.misfit.earth(background)
    without = problem.physics.predict(earth)
    counts = ~problem.misfit.outliers(predicted)
    before, after = (abs((values - data.values) / data.errors)[counts] ** 2 for values in (predicted, without))
    rise, spread = after.sum() - before.sum(), 2 * np.sqrt(counts.sum()) * max(before.mean() / 2, 1)
    moved = (abs(without - predicted) > data.errors)[counts]
    removed = (log_resistivity - background)[:, region]
    lines = [
        f"Removed the anomaly from {counted(int(region.sum()), 'cell')}, where it was {np.exp(removed.min()):.2g} to "
        f"{np.exp(removed.max()):.3g} times the background.",
        f"RMS{'' if counts.all() else ' without outliers'} goes from {_rms(before)} to {_rms(after)}. "
        f"χ² changes by {rise:+,.0f}, or {rise / spread:.1f} of its standard deviations.",
        f"The RMS of the {counted(int(moved.sum()), 'datum', 'data')} that move by more than their error goes from "
        f"{_rms(before[moved])} to {_rms(after[moved])}."
        if moved.any()
        else "No datum moves by as much as its error.",
    ]
    is_needed = bool(rise > _SIGNIFICANT * spread)
    lines.append(
        "With the rest of the model as it is, the data "
        + ("need the anomaly." if is_needed else "do not need the anomaly.")
    )
    model = Model(facing_north(earth), earth if grid.rotation_deg else None)
    return Hypothesis(
        rms(data, predicted),
        rms(data, without),
        float(rise),
        is_needed,
        model,
        data.with_values(without),
        "\n".join(lines),
    )


def bridged(values: np.ndarray, region: np.ndarray, fixed: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """With the region interpolated in depth from the rock above and below it; 0 in a column that has none."""
    result = values.copy()
    for row, column in np.argwhere(region.any(axis=0)):
        inside = region[:, row, column]
        known = ~inside & ~fixed[:, row, column]
        for part in result[:, :, row, column]:
            part[inside] = np.interp(depths[inside], depths[known], part[known]) if known.any() else 0.0
    return result


def _rms(squares: np.ndarray) -> str:
    return f"{np.sqrt(squares.mean() / 2):.3f}"
