"""An inversion set up and ready to run: its cells, its physics and its terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import Grid
from ..earth.raster import on_grid
from ..modelling.cost import Cost, estimate_cost, require_memory
from ..modelling.em import EmPhysics
from ..modelling.layout import Layout
from ..modelling.sketch import Sketch
from ..options import InversionOptions, SolverOptions
from ..parallel import world
from ..survey.joint import Data, rms, rms_by_kind
from .cells import inversion_grid
from .driver import Driver
from .misfit import Fit, Misfit
from .preconditioner import Preconditioner
from .scales import Scales
from .smoothness import Smoothness
from .state import State

# Copies of the parameters that every rank holds at its peak, and that the root holds besides.
_COPIES, _ROOT_COPIES = 10, 20


@dataclass(frozen=True)
class Problem:
    earth: Earth
    data: Data
    physics: EmPhysics
    misfit: Misfit
    options: InversionOptions
    cost: Cost
    scales: Scales

    @classmethod
    def set_up(
        cls,
        start: Earth,
        layout: Layout,
        solver: SolverOptions,
        options: InversionOptions,
        cells: Grid | None = None,
    ) -> "Problem":
        """`cells` is the grid of a run that is resumed."""
        data = layout.data
        cells = (layout.options.cells == "automatic" and cells) or inversion_grid(start, layout, options)
        # Modelling grids follow the start model's own interfaces, not their averages in cells.
        physics = EmPhysics(start, layout, solver, cells)
        vector, sketch = 16.0 * cells.cell_count, Sketch.memory_bytes(cells.cell_count, physics.shot_count)
        each, root = _COPIES * vector + sketch, _ROOT_COPIES * vector + 3 * sketch
        require_memory(
            world().on_node * each + root,
            f"The inversion grid has {cells.cell_count:,} cells. Raise [inversion] 'cell_width' or 'cell_height'.",
        )
        cost = estimate_cost(start, physics, for_gradient=True, rank_bytes=each, root_bytes=root)
        cost.require_memory()
        earth = start if cells is start.rock.grid else on_grid(start, cells)
        return cls(earth, data, physics, Misfit(physics, earth, data), options, cost, Scales.of(start, layout))

    @property
    def start(self) -> np.ndarray:
        return np.log(self.earth.rock.resistivity)

    def solve(self, resume: Callable[[], State | None], on_state: Callable[[State], None]) -> State | None:
        """The root steers, and alone calls `resume` and `on_state` and gets the last state; the others serve."""
        ranks = world()

        def shared_fit(parameters: np.ndarray, with_sketch: bool) -> Fit:
            try:
                return self.misfit.fit(parameters, with_sketch)
            except Exception as error:
                if not ranks.all_know(error):
                    ranks.abort(error)
                raise

        def fit(parameters: np.ndarray, with_sketch: bool) -> Fit:
            ranks.from_root(with_sketch)
            ranks.broadcast(np.ascontiguousarray(parameters))
            return shared_fit(parameters, with_sketch)

        def steer() -> State:
            try:
                return self._steer(fit, resume(), on_state)
            finally:
                ranks.from_root(None)

        def serve() -> None:
            parameters = np.empty(self.earth.rock.resistivity.shape)
            try:
                while (with_sketch := ranks.from_root(None)) is not None:
                    ranks.broadcast(parameters)
                    shared_fit(parameters, with_sketch)
            except Exception:
                ranks.from_root(None)  # the root raises it

        return ranks.together(steer if ranks.is_root else serve)

    def _rms_columns(self, predicted: np.ndarray) -> dict[str, float]:
        by_kind = rms_by_kind(self.data, predicted) if len(self.data.parts) > 1 else {}
        return {"rms": rms(self.data, predicted)} | {f"rms_{kind}": value for kind, value in by_kind.items()}

    def _steer(
        self, fit: Callable[[np.ndarray, bool], Fit], state: State | None, on_state: Callable[[State], None]
    ) -> State:
        earth, scales = self.earth, self.scales
        smoothness = Smoothness(
            scales.as_seen(earth.rock.grid), earth.fixed, self.start, scales.seabed_m, scales.reach_m
        )
        driver = Driver(
            fit,
            self._rms_columns,
            lambda: self.physics.solves,
            smoothness,
            Preconditioner(smoothness),
            scales.reach_m,
            self.options,
        )
        state = state or driver.start(self.start)
        on_state(state)
        while not driver.is_done(state):
            state = driver.advance(state)
            on_state(state)
        return state
