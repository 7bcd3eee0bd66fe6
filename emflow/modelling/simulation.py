"""Predicted data and their derivatives, for users who write their own inversion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..earth.model import Model, require_model
from ..errors import InputError
from ..options import GridOptions, SolverOptions
from ..survey.joint import Data, joined
from .cost import estimate_cost
from .em import EmPhysics
from .layout import Layout


class Simulation:
    """A survey over a model's cells, on modelling grids that are designed once and then kept.

    Each method takes log resistivities in the shape of `Model.log_resistivity`. J is the derivative of
    the complex data with respect to those, and is zero for sea and air.
    """

    def __init__(
        self,
        model: Model,
        data: Data | Sequence[Data],
        *,
        grid: Mapping[str, Any] | None = None,
        solver: Mapping[str, Any] | None = None,
    ) -> None:
        require_model(model)
        self._model = Model(model.gridded)
        layout = Layout(model.earth, joined(data), GridOptions.parse(grid, "grid"))
        self._physics = EmPhysics(model.earth, layout, SolverOptions.parse(solver, "solver"), model.gridded.rock.grid)
        estimate_cost(model.gridded, self._physics, for_gradient=True).require_memory()

    def predict(self, log_resistivity: np.ndarray) -> np.ndarray:
        """One complex value for each row of the data."""
        return self._physics.predict(self._model.with_log_resistivity(log_resistivity).earth)

    def jvec(self, log_resistivity: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """J v: the change of the data for a change `vector` of the log resistivities."""
        earth = self._model.with_log_resistivity(log_resistivity).earth
        return self._physics.jvec(earth, self._model.checked(vector, "vector"))

    def jtvec(self, log_resistivity: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Jᵀw, as Re(Jᴴw): the real and imaginary parts of `weights` weigh those of the data."""
        weights = np.asarray(weights, complex)
        if weights.shape != (len(self._physics.layout.data),) or not np.isfinite(weights).all():
            raise InputError("weights must hold one finite number for each row of the data.")
        earth = self._model.with_log_resistivity(log_resistivity).earth
        return self._physics.pull_back(earth, lambda rows, _: weights[rows]).gradient
