"""The course of an inversion: stages of a few steps, with a weight of the model's terms that falls between them.

It starts so smooth that little but the bulk resistivity can change. That keeps it clear of the false
minima that a start far from the truth has, and ends near the smoothest model that fits.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from .constraints import Constraints
from .misfit import Fit
from .optimisers import OPTIMISERS
from .optimisers.seam import Objective, Optimiser, Point
from .options import InversionOptions
from .preconditioner import Preconditioner
from .regulariser import Penalty, Regulariser
from .served import ServedMisfit
from .state import State, meets_target
from .terms import Product

# The first weight lets the model bend only over this share of the longest offset, which leaves it a bulk shift.
_FIRST_LENGTH = 0.3
_FIRST_COOLING, _COOLING = 300.0, 5.0
# After each stage's worth of steps the Jacobian is sketched again, and the weight then falls;
# but only while those steps lower the misfit by this share, since a new sketch restarts the optimiser.
_STALE_GAIN = 0.12
# The weight falls sooner if a step, other than a stage's first, lowers the objective by less than this share.
_SLOW_GAIN = 0.04
# Below this share of the misfit, the model's terms hold nothing back and their weight stays as it is.
_BINDING = 0.025
# A weight that falls ahead of the model leaves it rough. So the share is this large until a step gains less than this.
_UNSETTLED_BINDING, _SETTLED_GAIN = 0.3, 0.01
# The inversion gives up when two stages' steps, or at least so many, have lowered the misfit by less than this share.
_IDLE_STEPS, _IDLE_GAIN = 4, 0.03
# Neither rule applies in the first stages, when the term may be so stiff that the model does not bend at all.
_FIRST_STAGES = 4
# It is not that stiff if a step changes some log resistivity by this much, as from a start that is decades off.
_FAST_CHANGE = 0.8
# Outliers are taken for such once this share of them has outlasted a stage.
_LASTING_OUTLIERS = 0.8
# Log resistivities stay within these limits, unless they start outside them.
_LOWEST, _HIGHEST = np.log(0.01), np.log(1e5)

# Solves for a Hessian product only shape a step.
_PRODUCT_TOLERANCE = 0.02

_Clock = tuple[float, int]


@dataclass(frozen=True)
class Driver:
    """Runs on the root alone."""

    served: ServedMisfit
    constraints: Constraints
    regulariser: Regulariser
    preconditioner: Preconditioner
    options: InversionOptions

    @property
    def _optimiser(self) -> Optimiser:
        return OPTIMISERS[self.options.method]

    def start(self) -> State:
        clock, rock = self._clock(), self.regulariser.rock
        fit = self._fit(rock.start, True)
        assert fit.sketch is not None
        weight = self.options.smoothness * self.preconditioner.stiff_weight(fit.sketch, _FIRST_LENGTH * rock.reach_m)
        state = State(rock.start, fit.gradient, fit.predicted, fit.sketch, weight)
        return self._recorded(state, fit, self.penalty(state).values(rock.start), clock)

    def is_done(self, state: State) -> bool:
        is_over = state.stalled or state.iteration >= self.options.max_iterations
        return is_over or (meets_target(state.history[-1], self.options.target_rms) and self._has_only_wild(state))

    def _has_only_wild(self, state: State) -> bool:
        """A small anomaly's data look like outliers too, but they stop being so once the model may bend."""
        counts = [row.get("outliers", 0) for row in state.history[-1 - self._optimiser.stage_steps :]]
        return not counts[-1] or (len(state.stages) > _FIRST_STAGES and counts[-1] >= _LASTING_OUTLIERS * counts[0])

    def advance(self, state: State) -> State:
        """Take one step, or find that none is left at this weight."""
        clock, penalty = self._clock(), self.penalty(state)
        # A sketch comes with a gradient, from the same fields.
        with_sketch = _is_sketch_due(state, self._optimiser.stage_steps)
        lowest, highest = np.minimum(state.parameters, _LOWEST), np.maximum(state.parameters, _HIGHEST)
        latest, sketch = state, state.sketch
        fits: list[Fit] = []

        def point(parameters: np.ndarray, misfit: float, gradient: np.ndarray) -> Point:
            value, slope = penalty.evaluate(parameters)
            return Point(parameters, misfit + value, gradient + slope, gradient)

        def evaluate(parameters: np.ndarray) -> Point:
            nonlocal latest, sketch
            parameters = parameters.clip(lowest, highest)
            fit = self._fit(parameters, with_sketch and not fits)
            fits[:], sketch = [fit], fit.sketch or sketch
            latest = replace(state, parameters=parameters, gradient=fit.gradient, predicted=fit.predicted)
            return point(parameters, fit.value, fit.gradient)

        before = point(state.parameters, state.history[-1]["misfit"], state.gradient)
        memory = self._optimiser.step(Objective(evaluate, *self.curvatures(state, penalty)), before, state.memory)
        if memory is None:
            history = (*state.history[:-1], state.history[-1] | self._spent(state, clock))
            stuck = len(state.stages) > _FIRST_STAGES and state.stages[-1] == state.iteration
            return replace(_cooled(state), memory={}, history=history, stalled=stuck)
        is_moving = abs(latest.parameters - state.parameters).max() > _FAST_CHANGE
        values = penalty.values(latest.parameters)
        state = self._recorded(replace(latest, memory=memory, sketch=sketch), fits[0], values, clock)
        return self._rescheduled(state, before.value, sum(values.values()), with_sketch, is_moving)

    def penalty(self, state: State) -> Penalty:
        anchor = self.regulariser.rock.start if state.anchor is None else state.anchor
        return self.regulariser.at(state.weight, anchor)

    def curvatures(self, state: State, penalty: Penalty) -> tuple[Product, Product, Product]:
        """The preconditioner, and the Gauss-Newton products of the misfit and of the model's terms."""
        model, slopes = self.constraints.model(state.parameters), self.constraints.slopes(state.parameters)
        of_penalty = penalty.hessian(state.parameters)
        inverse = self.preconditioner.inverse(state.sketch, state.weight, slopes.pull)
        if not self.regulariser.is_plain:
            inverse = self.preconditioner.inverse_with(of_penalty, inverse, state.weight)

        def of_misfit(direction: np.ndarray) -> np.ndarray:
            return slopes.pull(self.served.product(model, slopes.push(direction), _PRODUCT_TOLERANCE))

        return inverse, of_misfit, of_penalty

    def _fit(self, parameters: np.ndarray, with_sketch: bool) -> Fit:
        fit = self.served.fit(self.constraints.model(parameters), with_sketch)
        return fit._replace(gradient=self.constraints.slopes(parameters).pull(fit.gradient))

    def _rescheduled(self, state: State, before: float, penalty: float, is_sketched: bool, is_moving: bool) -> State:
        """After a step from an objective of `before`, to one of which the model's terms make up `penalty`."""
        steps, now = self._optimiser.stage_steps, state.history[-1]
        is_early = len(state.stages) <= _FIRST_STAGES
        fall = before - now["misfit"] - penalty
        gain = fall / (_unfitted(now) + penalty + fall)
        is_slow = len(state.stages) > 1 and gain < _SLOW_GAIN
        binding = _UNSETTLED_BINDING if steps > 1 and gain > _SETTLED_GAIN else _BINDING
        is_due = (is_sketched or is_slow) and state.iteration - state.stages[-1] >= min(steps, 2)
        cools = is_due and ((is_early and not is_moving) or penalty > binding * _unfitted(now))
        earlier = state.history[max(state.iteration - max(2 * steps, _IDLE_STEPS), 0)]
        state = replace(state, stalled=not is_early and _unfitted(now) > (1 - _IDLE_GAIN) * _unfitted(earlier))
        if not (cools or is_sketched):
            return state
        return replace(
            _cooled(state) if cools else state,
            memory=self._optimiser.restarted(state.memory),
            anchor=state.parameters,
        )

    def _clock(self) -> _Clock:
        return time.monotonic(), self.served.misfit.physics.solves

    def _spent(self, state: State, clock: _Clock) -> dict[str, float]:
        """Totals since the inversion began, whether or not it was resumed."""
        before = state.history[-1] if state.history else {"solves": 0, "seconds": 0.0}
        seconds, solves = self._clock()
        return {
            "solves": before["solves"] + solves - clock[1],
            "seconds": round(before["seconds"] + seconds - clock[0], 2),
        }

    def _recorded(self, state: State, fit: Fit, terms: dict[str, float], clock: _Clock) -> State:
        row = {"iteration": len(state.history), **self.served.misfit.columns(fit.predicted), "misfit": fit.value}
        row |= terms | {"smoothness_weight": state.weight} | self._spent(state, clock)
        # A resumed run may have begun without some term.
        earlier = (dict.fromkeys(row, 0.0) | old for old in state.history)
        return replace(state, history=(*earlier, row))


def _unfitted(row: dict[str, float]) -> float:
    """The misfit that a better model could remove, which that of outliers is not."""
    return min(row["misfit"], row.get("robust_rms", np.inf) ** 2)


def _is_sketch_due(state: State, steps: int) -> bool:
    """The first is due one step early, to end the bulk stage."""
    if (state.iteration + 2) % steps:
        return False
    earlier = _unfitted(state.history[-1 - steps]) if state.iteration >= steps else np.inf
    return _unfitted(state.history[-1]) < (1 - _STALE_GAIN) * earlier


def _cooled(state: State) -> State:
    cooling = _COOLING if len(state.stages) > 1 else _FIRST_COOLING
    return replace(state, weight=state.weight / cooling, stages=(*state.stages, state.iteration))
