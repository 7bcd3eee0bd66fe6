"""An inversion run: resuming, progress, and results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..earth.coverage import Coverage
from ..earth.grid import Grid
from ..earth.model import Model, require_model
from ..earth.raster import facing_north, interpolated_coverage
from ..inversion.problem import Problem
from ..inversion.sensitivity import coverage
from ..inversion.state import State, meets_target, rms_of_kinds
from ..io.checkpoint import read_checkpoint, write_checkpoint
from ..io.data_files import write_data
from ..io.files import PathLike
from ..io.model_file import write_model
from ..io.run_folder import RunFolder
from ..io.tables import write_table
from ..modelling.layout import Layout
from ..options import GridOptions, InversionOptions, SolverOptions
from ..parallel import world
from ..progress import counted, duration, log
from ..report import write_report
from ..survey.joint import Data, joined
from .fingerprint import fingerprint
from .running import rms_text, running, summary

# Iterations over which the rate of progress is judged.
_RECENT = 6


@dataclass(frozen=True)
class InversionResult:
    model: Model
    # The inverted rows, with the model's values and the errors that were used.
    predicted: Data
    # One row an iteration, as in history.csv.
    history: pd.DataFrame
    rms: float
    reached_target: bool


def invert(
    start: Model,
    data: Data | Sequence[Data],
    *,
    output: PathLike | None = None,
    grid: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
    progress: bool = True,
    job: str = "",
    **inversion: Any,
) -> InversionResult:
    """Find a smooth change of `start` that fits the data.

    `grid` and `solver` take the keys of those tables of a job, and the keys of [inversion], such as
    `target_rms`, are arguments of their own. With `output`, each iteration is written to that folder and
    a second call resumes from it; `job` is kept there as text to say what made it.
    """
    require_model(start)
    given, ranks = joined(data), world()
    grid_options, solver_options = GridOptions.parse(grid, "grid"), SolverOptions.parse(solver, "solver")
    options = InversionOptions.parse(inversion, "invert")
    folder = None if output is None else RunFolder(output)
    with running(progress) as run:
        rows = given.measured()
        layout = ranks.together(lambda: Layout(start.earth, rows, grid_options))
        identity = fingerprint(start.earth, rows, grid_options, solver_options, options)
        saved: list[State] = []
        cells = ranks.on_root(lambda: _resume(folder, identity, saved)) if folder else None
        problem = ranks.together(lambda: Problem.set_up(start.earth, layout, solver_options, options, cells))
        if folder:
            run.claim(folder, "invert", identity, job)
        log.info("%s", summary(problem.physics, problem.cost, "for a gradient"))
        log.info("%s", describe_cells(problem))

        def on_state(state: State) -> None:
            if folder:
                write_checkpoint(folder.checkpoint, problem.earth.rock.grid, state)
                result = _result(problem, state.parameters, state.predicted, state.history, _coverage(problem, state))
                _write(result, rows, folder, job)
                folder.note(
                    outcome=f"Not finished: RMS {_rms(state)} after {counted(state.iteration, 'iteration')}.",
                    target_rms=options.target_rms,
                )
            log.info("%s", _progress(state, options))

        state = problem.solve(lambda: saved.pop() if saved else None, on_state)
        outcome = ranks.on_root(lambda: _conclude(state, options, folder))
        log.info("%s", outcome)
        if folder:
            log.info("The results are in %s; open %s.", folder.path, folder.report)
    return _on_every_rank(problem, state)


def describe_cells(problem: Problem) -> str:
    grid = problem.earth.rock.grid
    turned = f", with x at a bearing of {90 - grid.rotation_deg:g}° to follow the survey" if grid.rotation_deg else ""
    dimensions = 3 - grid.shape[1:].count(1)
    flat = f" The survey cannot see sideways, so the model is {dimensions}D." if dimensions < 3 else ""
    width = min(np.diff(edges).min() for edges in grid.edges[1:])
    return "The inversion grid has {2} x {1} x {0} cells".format(*grid.shape) + (
        f", from {width:.0f} m wide, down to {grid.depth_edges[-1]:.0f} m{turned}.{flat}"
    )


def _resume(folder: RunFolder, identity: str, saved: list[State]) -> Grid | None:
    """The cells of any checkpoint. Its state goes into `saved`, since that stays on the root."""
    folder.require_free("invert", identity)
    if not folder.checkpoint.exists():
        return None
    cells, state = read_checkpoint(folder.checkpoint)
    saved.append(state)
    log.info("Resuming after iteration %d.", state.iteration)
    return cells


def _rms(state: State) -> str:
    return rms_text(state.rms, rms_of_kinds(state.history[-1]))


def _progress(state: State, options: InversionOptions) -> str:
    now, then = state.history[-1], state.history[max(state.iteration - _RECENT, 0)]
    line = f"Iteration {state.iteration}: RMS {_rms(state)}, {now['solves']:,} solves, {duration(now['seconds'])}"
    allowed, done = options.max_iterations - state.iteration, now["iteration"] - then["iteration"]
    if done == 0 or allowed <= 0 or state.rms <= options.target_rms or state.stalled:
        return line
    each = (now["seconds"] - then["seconds"]) / done
    rate = max(np.log(then["rms"] / state.rms) / done, 1e-9)
    likely = min(np.ceil(np.log(state.rms / options.target_rms) / rate), allowed)
    return f"{line}; about {duration(likely * each)} left at this rate, {duration(allowed * each)} at most"


def _conclude(state: State | None, options: InversionOptions, folder: RunFolder | None) -> str:
    assert state is not None
    standing = f"RMS {_rms(state)} after {counted(state.iteration, 'iteration')}"
    outcome = f"Stopped short of the target RMS of {options.target_rms:g}, at {standing}: "
    if meets_target(state.history[-1], options.target_rms):
        outcome = f"Reached the target RMS of {options.target_rms:g}: {standing}."
    elif state.stalled:
        outcome += "a rougher model no longer fits much better. Look for outliers, or errors that are too small."
    else:
        outcome += "that is the limit. Raise [inversion] 'max_iterations' and run again to go on."
    if folder:
        folder.finish(outcome)
        write_report(folder.path)
    return outcome


def _coverage(problem: Problem, state: State | None) -> Coverage | None:
    assert state is not None
    return coverage(problem.earth, state.sketch, len(problem.data), problem.physics.shot_count)


def _result(
    problem: Problem,
    parameters: np.ndarray,
    predicted: np.ndarray,
    history: Sequence[dict[str, float]],
    seen: Coverage | None,
) -> InversionResult:
    earth, rms = problem.misfit.earth(parameters), history[-1]["rms"]
    north = facing_north(earth)
    seen = seen and interpolated_coverage(seen, earth, north)
    model = Model(north, earth if earth.rock.grid.rotation_deg else None, seen)
    table, reached = pd.DataFrame(history), meets_target(history[-1], problem.options.target_rms)
    return InversionResult(model, problem.data.with_values(predicted), table, rms, reached)


def _write(result: InversionResult, observed: Data, folder: RunFolder, job: str) -> None:
    for part in observed.parts:
        if not folder.observed[part.kind].exists():
            write_data(part, folder.observed[part.kind])
    write_model(result.model, folder.unfinished_model, job=job)
    write_table(folder.history, result.history)
    for part in result.predicted.parts:
        write_data(part, folder.unfinished_predicted[part.kind])


def _on_every_rank(problem: Problem, state: State | None) -> InversionResult:
    parameters = np.ascontiguousarray(state.parameters if state else problem.start)
    predicted = state.predicted if state else np.empty(len(problem.data), complex)
    for array in (parameters, predicted):
        world().broadcast(array)
    seen = world().on_root(lambda: _coverage(problem, state))
    return _result(problem, parameters, predicted, world().from_root(state.history if state else ()), seen)
