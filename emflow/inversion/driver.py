"""The course of an inversion: stages of a few steps, with a smoothness weight that falls between them.

It starts so smooth that little but the bulk resistivity can change. That keeps it clear of the false
minima that a start far from the truth has, and ends near the smoothest model that fits.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..options import InversionOptions
from .misfit import Fit
from .nlcg import Nlcg
from .optimiser import Objective, Optimiser, Point
from .preconditioner import Preconditioner
from .state import State, meets_target
from .terms import Term

OPTIMISERS: dict[str, Optimiser] = {"nlcg": Nlcg()}

# The first weight lets the model bend only over this share of the longest offset, which leaves it a bulk shift.
_FIRST_LENGTH = 0.3
_FIRST_COOLING, _COOLING = 300.0, 5.0
# The Jacobian is sketched again at every so many steps, and the weight then falls;
_SKETCH_STEPS = 4
# but only while those steps lower the misfit by this share, since a new sketch restarts the optimiser.
_STALE_GAIN = 0.12
# The weight falls sooner if a step, other than a stage's first, lowers the objective by less than this share.
_SLOW_GAIN = 0.04
# Below this share of the misfit, the smoothness term holds nothing back and its weight stays as it is.
_BINDING = 0.025
# The inversion gives up when so many steps together have lowered the misfit by less than this share.
_IDLE_STEPS, _IDLE_GAIN = 8, 0.03
# Neither rule applies in the first stages, when the term may be so stiff that the model does not bend at all.
_FIRST_STAGES = 4
# It is not that stiff if a step changes some log resistivity by this much, as from a start that is decades off.
_FAST_CHANGE = 0.8
# Log resistivities stay within these limits, unless they start outside them.
_LOWEST, _HIGHEST = np.log(0.01), np.log(1e5)

_Clock = tuple[float, int]


@dataclass(frozen=True)
class Driver:
    """Runs on one rank; `fit(parameters, with_sketch)` sets all ranks to work."""

    fit: Callable[[np.ndarray, bool], Fit]
    rms_columns: Callable[[np.ndarray], dict[str, float]]
    count_solves: Callable[[], int]
    smoothness: Term
    preconditioner: Preconditioner
    reach_m: float
    options: InversionOptions

    def start(self, parameters: np.ndarray) -> State:
        clock = self._clock()
        fit = self.fit(parameters, True)
        assert fit.sketch is not None
        weight = self.options.smoothness * self.preconditioner.stiff_weight(fit.sketch, _FIRST_LENGTH * self.reach_m)
        return self._recorded(State(parameters, fit.gradient, fit.predicted, fit.sketch, weight), fit, clock)

    def is_done(self, state: State) -> bool:
        is_over = state.stalled or state.iteration >= self.options.max_iterations
        return is_over or meets_target(state.history[-1], self.options.target_rms)

    def advance(self, state: State) -> State:
        """Take one step, or find that none is left at this weight."""
        clock, optimiser = self._clock(), OPTIMISERS[self.options.method]
        # A sketch comes with a gradient, from the same fields.
        with_sketch = _is_sketch_due(state)
        lowest, highest = np.minimum(state.parameters, _LOWEST), np.maximum(state.parameters, _HIGHEST)
        latest, sketch = state, state.sketch
        fits: list[Fit] = []

        def point(parameters: np.ndarray, misfit: float, gradient: np.ndarray) -> Point:
            roughness, slope = self.smoothness.evaluate(parameters)
            return Point(parameters, misfit + state.weight * roughness, gradient + state.weight * slope)

        def evaluate(parameters: np.ndarray) -> Point:
            nonlocal latest, sketch
            parameters = parameters.clip(lowest, highest)
            fit = self.fit(parameters, with_sketch and not fits)
            fits[:], sketch = [fit], fit.sketch or sketch
            latest = replace(state, parameters=parameters, gradient=fit.gradient, predicted=fit.predicted)
            return point(parameters, fit.value, fit.gradient)

        objective = Objective(evaluate, self.preconditioner.inverse(state.sketch, state.weight))
        before = point(state.parameters, state.history[-1]["misfit"], state.gradient)
        memory = optimiser.step(objective, before, state.memory)
        if memory is None:
            history = (*state.history[:-1], state.history[-1] | self._spent(state, clock))
            stuck = len(state.stages) > _FIRST_STAGES and state.stages[-1] == state.iteration
            return replace(_cooled(state), memory={}, history=history, stalled=stuck)
        is_moving = abs(latest.parameters - state.parameters).max() > _FAST_CHANGE
        state = self._recorded(replace(latest, memory=memory, sketch=sketch), fits[0], clock)
        now, is_early = state.history[-1], len(state.stages) <= _FIRST_STAGES
        is_slow = len(state.stages) > 1 and now["misfit"] + now["smoothness"] > (1 - _SLOW_GAIN) * before.value
        is_due = (with_sketch or is_slow) and state.iteration - state.stages[-1] > 1
        cools = is_due and ((is_early and not is_moving) or now["smoothness"] > _BINDING * now["misfit"])
        earlier = state.history[max(state.iteration - _IDLE_STEPS, 0)]["misfit"]
        return replace(
            _cooled(state) if cools else state,
            memory=optimiser.restarted(memory) if cools or with_sketch else memory,
            stalled=not is_early and now["misfit"] > (1 - _IDLE_GAIN) * earlier,
        )

    def _clock(self) -> _Clock:
        return time.monotonic(), self.count_solves()

    def _spent(self, state: State, clock: _Clock) -> dict[str, float]:
        """Totals since the inversion began, whether or not it was resumed."""
        before = state.history[-1] if state.history else {"solves": 0, "seconds": 0.0}
        return {
            "solves": before["solves"] + self.count_solves() - clock[1],
            "seconds": round(before["seconds"] + time.monotonic() - clock[0], 2),
        }

    def _recorded(self, state: State, fit: Fit, clock: _Clock) -> State:
        smoothness = state.weight * self.smoothness.evaluate(state.parameters)[0]
        row = {"iteration": len(state.history), **self.rms_columns(fit.predicted), "misfit": fit.value}
        row |= {"smoothness": smoothness, "smoothness_weight": state.weight}
        return replace(state, history=(*state.history, row | self._spent(state, clock)))


def _is_sketch_due(state: State) -> bool:
    """The first is due one step early, to end the bulk stage."""
    if (state.iteration + 2) % _SKETCH_STEPS:
        return False
    earlier = state.history[-1 - _SKETCH_STEPS]["misfit"] if state.iteration >= _SKETCH_STEPS else np.inf
    return state.history[-1]["misfit"] < (1 - _STALE_GAIN) * earlier


def _cooled(state: State) -> State:
    cooling = _COOLING if len(state.stages) > 1 else _FIRST_COOLING
    return replace(state, weight=state.weight / cooling, stages=(*state.stages, state.iteration))
