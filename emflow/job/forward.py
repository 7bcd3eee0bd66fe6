"""A forward run."""

import secrets
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ..earth.earth import Earth
from ..earth.model import Model, require_model
from ..errors import InputError
from ..io.data_files import write_data
from ..io.files import PathLike
from ..io.run_folder import RunFolder
from ..modelling.cost import Cost, estimate_cost
from ..modelling.em import EmPhysics
from ..modelling.layout import Layout
from ..options import Count, GridOptions, NonNegative, Options, SolverOptions
from ..parallel import world
from ..progress import duration, log
from ..survey.joint import Data, joined, rms, rms_by_kind, with_noise
from ..survey.mt import MtData
from .fingerprint import fingerprint
from .running import rms_text, running, summary


class _Noise(Options):
    noise: NonNegative = 0.0
    seed: Count | None = None


def modelled_earth(model: Model, grid: GridOptions) -> Earth:
    return model.turned if model.turned and grid.cells == "automatic" else model.earth


def plan_forward(model: Model, data: Data, grid: GridOptions, solver: SolverOptions) -> tuple[EmPhysics, Cost]:
    earth = modelled_earth(model, grid)
    physics = EmPhysics(earth, Layout(earth, data, grid), solver)
    cost = estimate_cost(earth, physics, for_gradient=False)
    cost.require_memory()
    return physics, cost


def forward(
    model: Model,
    data: Data | Sequence[Data],
    *,
    output: PathLike | None = None,
    noise: float = 0.0,
    seed: int | None = None,
    grid: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
    progress: bool = True,
    job: str = "",
) -> Data:
    """The rows of `data`, with the values that `model` predicts for them.

    `noise` adds Gaussian noise of that share of each CSEM amplitude, of √|Zxy Zyx| and of a tipper of 1, and
    sets the errors to match. `grid` and `solver` take the keys of those tables of a job. With `output`, the
    result is also written to that folder, and `job` is kept there as text to say what made it.
    """
    require_model(model)
    rows, ranks = joined(data), world()
    grid_options, solver_options = GridOptions.parse(grid, "grid"), SolverOptions.parse(solver, "solver")
    wanted = _Noise.parse({"noise": noise, "seed": seed}, "forward")
    for part in rows.parts if wanted.noise else ():
        if isinstance(part, MtData) and not (part.signs.any() or part.is_tipper.all()):
            raise InputError(f"{part.name}: noise in Zxx and Zyy is a share of √|Zxy Zyx|. Add rows of Zxy or Zyx.")
    folder = None if output is None else RunFolder(output)
    with running(progress) as run:
        began = time.monotonic()
        physics, cost = ranks.together(lambda: plan_forward(model, rows, grid_options, solver_options))
        if folder:
            run.claim(folder, "forward", fingerprint(model.earth, rows, grid_options, solver_options, wanted), job)
        log.info("%s", summary(physics, cost, "in all"))
        result = rows.with_values(physics.predict(modelled_earth(model, grid_options)))
        log.info(
            "Modelled in %s, at %.0f iterations a solve.",
            duration(time.monotonic() - began),
            physics.iterations / physics.solves,
        )
        if rows.is_measured:
            log.info(
                "The model fits the table's own values to RMS %s.",
                rms_text(rms(rows, result.values), rms_by_kind(rows, result.values)),
            )
        if wanted.noise:
            seed = ranks.from_root(secrets.randbelow(10**9)) if wanted.seed is None else wanted.seed
            result = with_noise(result, wanted.noise, seed)
            log.info("Added %g %% noise, with seed %d.", 100 * wanted.noise, seed)
        if folder:
            for part in result.parts:
                ranks.on_root(partial(write_data, part, folder.predicted[part.kind]))
            log.info("Wrote %s.", " and ".join(str(folder.predicted[part.kind]) for part in result.parts))
    return result
