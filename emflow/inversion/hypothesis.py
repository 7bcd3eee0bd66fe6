"""The hypothesis test: do the data need an anomaly?"""

from dataclasses import dataclass

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import centres
from ..earth.model import Model
from ..earth.raster import facing_north
from ..errors import InputError
from ..progress import counted
from ..survey.joint import Data, rms
from .problem import Problem

# A true anomaly that moves the data by d errors in all is worth d² ± 2d in χ². From this on, that is three deviations.
_SIGNIFICANT_RISE = 36.0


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


def hypothesis(
    problem: Problem, log_resistivity: np.ndarray, background: np.ndarray, predicted: np.ndarray, caution: str
) -> Hypothesis:
    """Every rank calls this. `predicted` are the data of `log_resistivity`, and `background` lacks the anomaly."""
    data, grid = problem.data, problem.earth.rock.grid
    earth = problem.misfit.earth(background)
    without = problem.physics.predict(earth)
    counts = ~problem.misfit.outliers(predicted)
    before, after = (abs((values - data.values) / data.errors)[counts] ** 2 for values in (predicted, without))
    rise, least = after.sum() - before.sum(), _SIGNIFICANT_RISE * max(before.mean() / 2, 1)
    moved, removed = (abs(without - predicted) > data.errors)[counts], np.exp(log_resistivity - background)
    is_needed = bool(rise > least)
    lines = [
        f"The region was {removed.min():.2g} to {removed.max():.3g} times as resistive as its background.",
        f"RMS{'' if counts.all() else ' without outliers'} goes from {_rms(before)} to {_rms(after)}. "
        f"χ² changes by {rise:+,.0f}, where a rise of {least:,.0f} is significant.",
        f"The RMS of the {counted(int(moved.sum()), 'datum', 'data')} that move by more than their error goes from "
        f"{_rms(before[moved])} to {_rms(after[moved])}."
        if moved.any()
        else "No datum moves by as much as its error.",
        f"With the rest of the model as it is, the data {'need' if is_needed else 'do not need'} the anomaly.{caution}",
    ]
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


def bridged(values: np.ndarray, region: np.ndarray, earth: Earth) -> np.ndarray:
    """With the region interpolated in depth from the rock above and below it."""
    depths, fixed = centres(earth.rock.grid.depth_edges), earth.fixed
    if (region.any(axis=0) & (region | fixed).all(axis=0)).any():
        raise InputError("the region has no rock above or below it to take a background from. Limit its depths.")
    result = values.copy()
    for row, column in np.argwhere(region.any(axis=0)):
        inside = region[:, row, column]
        known = ~inside & ~fixed[:, row, column]
        for part in result[:, :, row, column]:
            part[inside] = np.interp(depths[inside], depths[known], part[known])
    return result


def _rms(squares: np.ndarray) -> str:
    return f"{np.sqrt(squares.mean() / 2):.3f}"
