"""Preconditioned nonlinear conjugate gradients (Polak-Ribière), at about one evaluation a step.

Conjugacy needs an exact line search, and that would cost a second evaluation. Instead, the slopes at
the two ends of a step place the line's minimum, and the gradient there is interpolated. The next
step sets out from that base. On a quadratic this is exactly linear CG.
"""

import numpy as np

from .optimiser import Memory, Objective, Point

_ARMIJO = 1e-4
_TRIALS = 4
# Within this many steps of the old base, interpolation does not amplify that base's own error.
_FARTHEST_BASE = 2.0
# The misfit can explode past its minimum, so the most that a step changes any log resistivity grows gradually.
_LEAST_LIMIT, _LARGEST_LIMIT, _LIMIT_GROWTH = 0.4, 1.2, 1.5


class Nlcg:
    def restarted(self, memory: Memory) -> Memory:
        return {key: memory[key] for key in ("step",) if key in memory} | {"limit": np.array(_LARGEST_LIMIT)}

    def step(self, objective: Objective, point: Point, memory: Memory) -> Memory | None:
        if "base" in memory:
            # A poor base or direction shows at once, and is not worth a long search.
            return self._search(objective, point, memory, 2) or self.step(objective, point, self.restarted(memory))
        return self._search(objective, point, memory, _TRIALS)

    def _search(self, objective: Objective, point: Point, memory: Memory, trials: int) -> Memory | None:
        base, gradient = memory.get("base", point.parameters), memory.get("gradient", point.gradient)
        steepest = -objective.precondition(gradient)
        direction = steepest
        if "direction" in memory:
            beta = np.vdot(steepest, memory["old_gradient"] - gradient) / memory["old_norm"]
            direction = steepest + max(beta, 0.0) * memory["direction"]
            if np.vdot(direction, gradient) >= 0:
                direction = steepest
        slope, largest = np.vdot(direction, gradient), abs(direction).max()
        if not slope < 0:
            return None
        limit = float(memory.get("limit", _LEAST_LIMIT))
        step = min(float(memory.get("step", np.inf)), limit / largest)
        for _ in range(trials):
            trial = objective.evaluate(base + step * direction)
            bend = np.vdot(direction, trial.gradient) - slope
            minimum = -slope / bend if bend > 0 else np.inf  # in steps
            if trial.value < point.value + _ARMIJO * step * slope:
                share = min(minimum, _FARTHEST_BASE, limit / (step * largest))
                return {
                    "base": base + share * step * direction,
                    "gradient": gradient + share * (trial.gradient - gradient),
                    "direction": direction,
                    "old_gradient": gradient,
                    "old_norm": -np.vdot(steepest, gradient),
                    "step": np.array(step * min(minimum, 4.0) ** 0.7),
                    "limit": np.clip(_LIMIT_GROWTH * step * largest, _LEAST_LIMIT, _LARGEST_LIMIT),
                }
            step *= np.clip(minimum, 0.1, 0.5)
        return None
