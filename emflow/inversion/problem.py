"""An inversion set up and ready to run: its cells, its physics and its terms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import Grid
from ..earth.raster import on_grid
from ..modelling.cost import Cost, estimate_cost, require_memory
from ..modelling.csem import CsemPhysics
from ..modelling.plan import Layout
from ..modelling.sketch import Sketch
from ..options import InversionOptions, SolverOptions
from ..parallel import world
from ..survey.csem import CsemData
from ..survey.joint import rms
from .cells import inversion_grid
from .driver import Driver
from .misfit import Fit, Misfit
from .preconditioner import Preconditioner
from .smoothness import Smoothness
from .state import State

# Copies of the parameters that every rank holds at its peak, and that the root holds besides.
_COPIES, _ROOT_COPIES = 10, 20


@dataclass(frozen=True)
class Problem:
    earth: Earth
    data: CsemData
    physics: CsemPhysics
    misfit: Misfit
    options: InversionOptions
    cost: Cost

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
        vector, sketch = 16.0 * cells.cell_count, Sketch.memory_bytes(cells.cell_count, layout.solves)
        each, root = _COPIES * vector + sketch, _ROOT_COPIES * vector + 3 * sketch
        require_memory(
            world().on_node * each + root,
            f"The inversion grid has {cells.cell_count:,} cells. Raise [inversion] 'cell_width' or 'cell_height'.",
        )
        # Modelling grids follow the start model's own interfaces, not their averages in cells.
        physics = CsemPhysics(start, layout, solver, cells.rotation_deg)
        cost = estimate_cost(start, physics, for_gradient=True, rank_bytes=each, root_bytes=root)
        cost.require_memory()
        earth = start if cells is start.rock.grid else on_grid(start, cells)
        return cls(earth, data, physics, Misfit(physics, earth, data), options, cost)

    @property
    def start(self) -> np.ndarray:
        return np.log(self.earth.rock.resistivity)

    def solve(self, resume: Callable[[], State | None], on_state: Callable[[State], None]) -> State | None:
        """The root steers, and alone calls `resume` and `on_state` and gets the last state; the others serve."""
        ranks = world()

        def fit(parameters: np.ndarray, with_sketch: bool) -> Fit:
            ranks.from_root(with_sketch)
            ranks.broadcast(np.ascontiguousarray(parameters))
            try:
                return self.misfit.fit(parameters, with_sketch)
            except Exception as error:
                if not ranks.all_know(error):
                    ranks.abort(error)
                raise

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
                    self.misfit.fit(parameters, with_sketch)
            except Exception as error:
                if not ranks.all_know(error):
                    ranks.abort(error)
                ranks.from_root(None)

        return ranks.together(steer if ranks.is_root else serve)

    def _steer(
        self, fit: Callable[[np.ndarray, bool], Fit], state: State | None, on_state: Callable[[State], None]
    ) -> State:
        layout = self.physics.layout
        seabed = np.median(self.earth.seabed.depth_at(*layout.dipoles["receiver"].position[:, :2].T))
        smoothness = Smoothness(self.earth.rock.grid, self.earth.fixed, self.start, float(seabed), layout.reach)
        driver = Driver(
            fit,
            lambda predicted: rms(self.data, predicted),
            lambda: self.physics.solves,
            smoothness,
            Preconditioner(smoothness),
            layout.reach,
            self.options,
        )
        state = state or driver.start(self.start)
        on_state(state)
        while not driver.is_done(state):
            state = driver.advance(state)
            on_state(state)
        return state
