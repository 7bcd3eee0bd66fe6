"""CSEM behind the physics seam. A source's solves run back to back on one rank, so fields never travel."""

from collections.abc import Callable

import numpy as np

from ..earth.earth import Earth
from ..options import SolverOptions
from ..parallel import blas_threads, share, world
from .physics import PullBack, Weigh
from .plan import Layout
from .shots import Shot, Workspace

# The sensitivity only shapes a preconditioner.
_SENSITIVITY_TOLERANCE = 0.1


class CsemPhysics:
    """The grids are designed once, for `earth`, and then serve any earth with the same surfaces.

    Derivatives need `rotation_deg` to be that of the rock's cells; None lets each grid follow its line.
    """

    def __init__(
        self,
        earth: Earth,
        layout: Layout,
        options: SolverOptions,
        rotation_deg: float | None = None,
        adjoint_tolerance: float | None = None,
    ) -> None:
        self.layout, self.options = layout, options
        self.adjoint_tolerance = adjoint_tolerance or options.tolerance
        self.tasks = layout.tasks(earth, world().size, rotation_deg)
        self.solves = self.iterations = 0
        # A guess, until the first pass has measured them.
        self.costs = np.array(
            [len(task.shots) * task.grid.cell_count * (sum(task.grid.shape[1:]) + 100.0) for task in self.tasks]
        )

    def predict(self, earth: Earth) -> np.ndarray:
        predicted = np.zeros(len(self.layout.data), complex)

        def run(space: Workspace) -> None:
            for rows in space.task.shots:
                predicted[rows] = Shot(space, rows, self.options.tolerance).predicted

        self._each_task(earth, run, "modelling", predicted)
        return predicted

    def jvec(self, earth: Earth, log_change: np.ndarray) -> np.ndarray:
        change, spread = np.zeros(len(self.layout.data), complex), earth.spread(log_change)

        def run(space: Workspace) -> None:
            on_edges = space.upscaling.tangent(spread)
            on_edges[: space.upscaling.first_rock_level] = 0
            for rows in space.task.shots:
                change[rows] = Shot(space, rows, self.options.tolerance).tangent(on_edges)

        self._each_task(earth, run, "J v", change)
        return change

    def pull_back(self, earth: Earth, weigh: Weigh, errors: np.ndarray | None = None) -> PullBack:
        predicted = np.zeros(len(self.layout.data), complex)
        gradient = np.zeros(earth.rock.resistivity.shape)
        sensitivity = np.zeros(0 if errors is None else gradient.shape)

        def run_shot(space: Workspace, rows: np.ndarray, on_edges: np.ndarray) -> None:
            shot = Shot(space, rows, self.options.tolerance)
            predicted[rows] = shot.predicted
            shot.add_adjoint(weigh(rows, shot.predicted), self.adjoint_tolerance, on_edges)
            if errors is not None:
                sensitivity[:] += _lumped_hessian(earth, space, shot, rows, errors[rows])

        def run(space: Workspace) -> None:
            on_edges = np.zeros_like(space.upscaling.conductivity)
            for rows in space.task.shots:
                run_shot(space, rows, on_edges)
            gradient[:] += space.upscaling.adjoint(on_edges)

        self._each_task(earth, run, "gradient", predicted, gradient, sensitivity)
        return PullBack(predicted, earth.gather(gradient), None if errors is None else sensitivity)

    def _each_task(self, earth: Earth, run: Callable[[Workspace], None], label: str, *sums: np.ndarray) -> None:
        counts = np.zeros(2)

        def work(task: int, attend: Callable[[], None]) -> None:
            space = Workspace(earth, self.layout, self.tasks[task], self.options, attend)
            run(space)
            counts[:] += space.solves, space.iterations

        with blas_threads():
            self.costs = share(world(), self.costs, work, label)
        for array in (*sums, counts):
            world().add_up(array)
        self.solves += int(counts[0])
        self.iterations += int(counts[1])


def _lumped_hessian(earth: Earth, space: Workspace, shot: Shot, rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Row sums of |g gᵀ|, where g pulls back noise of random phase: one adjoint solve for all the rows."""
    phases = np.random.default_rng(int(rows[0])).uniform(0, 2 * np.pi, len(rows))
    on_edges = np.zeros_like(space.upscaling.conductivity)
    shot.add_adjoint(np.exp(1j * phases) / errors, _SENSITIVITY_TOLERANCE, on_edges)
    pulled = abs(earth.gather(space.upscaling.adjoint(on_edges)))
    return pulled * pulled.sum()
