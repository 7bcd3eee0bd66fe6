"""The solves of one task: a source's field, its data, and their derivatives."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from emflow_solvers import (
    Axis,
    ConvergenceError,
    Currents,
    DirectSolver,
    LayeredSolver,
    Mesh,
    Solver,
    System,
    Watch,
)

from ..earth.earth import Earth
from ..earth.grid import Grid
from ..errors import SolveError
from ..options import SolverOptions
from .plan import Layout, Task
from .sampling import Sampling
from .upscaling import Upscaling

# Data below these amplitudes, a tenth of the best noise floors, converge to a share of them instead.
FLOOR_E, FLOOR_H = 1e-16, 1e-13
_MOST_WATCHED = 200


def mesh_of(grid: Grid, order: int) -> Mesh:
    return Mesh(Axis(grid.x_edges, order), Axis(grid.y_edges, order), Axis(grid.depth_edges))


class Workspace:
    """What the solves of a task share."""

    def __init__(
        self, earth: Earth, layout: Layout, task: Task, options: SolverOptions, attend: Callable[[], None]
    ) -> None:
        self.layout, self.task = layout, task
        self.solves = self.iterations = 0
        mesh = mesh_of(task.grid, layout.options.lateral_order)
        self.upscaling = Upscaling(earth, task.grid, mesh)
        self.sampling = Sampling(mesh, earth.seabed, task.grid.rotation_deg)
        system = System(mesh, self.upscaling.conductivity, task.frequency_hz)
        self.omega_mu = system.omega_mu
        attend()
        self._solver: Solver
        if options.backend == "direct":
            self._solver = DirectSolver(system)
        else:
            paths = layout.paths(task.end, np.concatenate(task.shots))
            first_level = min(map(self.sampling.first_level, (paths.sources, paths.receivers)))
            # A gradient needs the field in all the rock, even where that is uniform.
            first_level = min(first_level, self.upscaling.first_rock_level)
            self._solver = LayeredSolver(
                system, first_level=first_level, max_iterations=options.max_iterations, on_iteration=attend
            )

    def solve(self, currents: Currents, tolerance: float, watch: Watch, row: int) -> np.ndarray:
        try:
            field, iterations = self._solver.solve(currents, tolerance, watch)
        except ConvergenceError as error:
            data, end = self.layout.data, self.task.end
            role = " (the source, by reciprocity)" if end == "receiver" else ""
            raise SolveError(
                f"the solve at {self.task.frequency_hz:g} Hz for the {data.describe(end, row)}{role} "
                f"did not converge: {error}. Raise [solver] 'max_iterations', and run again."
            ) from None
        self.solves += 1
        self.iterations += iterations
        return field


class Shot:
    """One source, solved. With P the samplers, its data are factor · P_receivers A⁻¹ P_sourceᵀ."""

    def __init__(self, space: Workspace, rows: np.ndarray, tolerance: float) -> None:
        self._space, self._rows, self._tolerance = space, rows, tolerance
        paths = space.layout.paths(space.task.end, rows)
        self._source, self._receivers = map(space.sampling.operator, (paths.sources[:1], paths.receivers))
        magnetic = space.layout.data.magnetic[rows]
        # A source drives with -iωμ, and H is the curl over -iωμ.
        self._factors = np.where(magnetic, 1, -1j * space.omega_mu)
        self._floors = np.where(magnetic, FLOOR_H, FLOOR_E)
        spread = np.unique(np.linspace(0, len(rows) - 1, _MOST_WATCHED).astype(int))
        self._watched = np.argsort(paths.distances, kind="stable")[spread]
        self._field = self._solve_for_receivers(_currents(self._source, np.ones(1, complex)), self._floors)
        self.predicted = self._sample(self._field)

    def tangent(self, conductivity_change: np.ndarray) -> np.ndarray:
        scattered = (-1j * self._space.omega_mu * conductivity_change * self._field).ravel()
        edges = np.flatnonzero(scattered)
        # A change may cancel at some receivers, so each is measured against its own datum.
        amplitudes = np.maximum(abs(self.predicted), self._floors)
        share = abs(conductivity_change / self._space.upscaling.conductivity).max()
        return self._sample(self._solve_for_receivers(Currents(edges, scattered[edges]), 1e-2 * share * amplitudes))

    def adjoint(self, weights: np.ndarray, tolerance: float) -> np.ndarray:
        """The derivative of wᴴd with respect to each edge's conductivity."""
        currents = _currents(self._receivers, weights.conj() * self._factors)
        # At the source the adjoint field is wᴴd, whose terms may cancel.
        size = np.linalg.norm(weights * np.maximum(abs(self.predicted), self._floors), axis=0, keepdims=True)
        product = self._space.solve(currents, tolerance, Watch(self._source, size), self._rows[0])
        rock = slice(self._space.upscaling.first_rock_level, None)
        product[rock] *= self._field[rock]
        product[rock] *= -1j * self._space.omega_mu
        product[: rock.start] = 0
        return product

    def _solve_for_receivers(self, currents: Currents, floors: np.ndarray) -> np.ndarray:
        watch = Watch(self._receivers[self._watched], (floors / abs(self._factors))[self._watched])
        return self._space.solve(currents, self._tolerance, watch, self._rows[0])

    def _sample(self, field: np.ndarray) -> np.ndarray:
        return self._factors * (self._receivers @ field.ravel())


def _currents(sampler: sparse.csr_array, moments: np.ndarray) -> Currents:
    injected = sparse.csr_array(moments[None]) @ sampler
    return Currents(injected.indices.astype(np.int64), injected.data)
