"""CSEM behind the physics seam. A source's solves run back to back on one rank, so fields never travel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..earth.earth import Earth
from ..options import SolverOptions
from ..parallel import blas_threads, share, world
from .physics import PullBack, Weigh
from .plan import Layout
from .shots import Shot, Workspace
from .sketch import Sketch, probes_for

# A sketch only shapes a preconditioner.
_SKETCH_TOLERANCE = 0.02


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
    ) -> None:
        self.layout, self.options = layout, options
        self.tasks = layout.tasks(earth, world().size, rotation_deg)
        # Each shot's number, by its first row.
        self._numbers = {rows[0]: i for i, rows in enumerate(rows for task in self.tasks for rows in task.shots)}
        self.solves = self.iterations = 0
        # A guess, until the first pass has measured them.
        self.costs = np.array(
            [len(task.shots) * task.grid.cell_count * (sum(task.grid.shape[1:]) + 100.0) for task in self.tasks]
        )

    def keep_only(self, count: int) -> np.ndarray:
        """Drop all but a spread of so many sources, and say which rows are still predicted."""
        singles = [replace(task, shots=(rows,)) for task in self.tasks for rows in task.shots]
        self.tasks = [singles[i] for i in np.unique(np.linspace(0, len(singles) - 1, count).round().astype(int))]
        self.costs = np.ones(len(self.tasks))
        return np.isin(np.arange(len(self.layout.data)), np.concatenate([task.shots[0] for task in self.tasks]))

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
        probes = probes_for(len(self._numbers))
        sketch = None if errors is None else Sketch.empty(gradient.shape, probes * len(self._numbers))

        def run_shot(space: Workspace, rows: np.ndarray, on_edges: np.ndarray) -> None:
            shot = Shot(space, rows, self.options.tolerance)
            predicted[rows] = shot.predicted
            on_edges += shot.adjoint(weigh(rows, shot.predicted), self.options.tolerance).real
            if sketch is None or errors is None:
                return
            first = probes * self._numbers[rows[0]]
            for probe in range(first, first + probes):
                phases = np.exp(2j * np.pi * np.random.default_rng(probe).random(len(rows)))
                pulled = shot.adjoint(phases / errors[rows], _SKETCH_TOLERANCE)
                sketch.add(
                    probe,
                    *(earth.gather(space.upscaling.adjoint(part)) for part in (pulled.real, pulled.imag)),
                )

        def run(space: Workspace) -> None:
            on_edges = np.zeros_like(space.upscaling.conductivity)
            for rows in space.task.shots:
                run_shot(space, rows, on_edges)
            gradient[:] += space.upscaling.adjoint(on_edges)

        self._each_task(earth, run, "gradient", predicted, gradient, *(sketch or ()))
        return PullBack(predicted, earth.gather(gradient), sketch)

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
