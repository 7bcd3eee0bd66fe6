"""The Taylor test: with an exact gradient, what a first-order prediction misses falls as the step squared."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

STEPS = (0.04, 0.02, 0.01, 0.005)
_SLOPE_MARGIN = 0.15


@dataclass(frozen=True)
class TaylorTest:
    """`changes` are |f(m + h v) - f(m)| for each step h, and `remainders` the same less h g·v."""

    steps: np.ndarray
    changes: np.ndarray
    remainders: np.ndarray

    @property
    def slope(self) -> float:
        return float(np.polyfit(np.log(self.steps), np.log(self.remainders.clip(1e-300)), 1)[0])

    @property
    def passed(self) -> bool:
        return self.slope > 2 - _SLOPE_MARGIN

    def __str__(self) -> str:
        rows = zip(self.steps, self.changes, self.remainders, strict=True)
        lines = [f"{step:8g} {change:12.4e} {remainder:12.4e}" for step, change, remainder in rows]
        verdict = "passed" if self.passed else "FAILED"
        summary = f"Taylor test {verdict}: slope {self.slope:.2f}, where an exact gradient gives 2."
        return "\n".join([f"{'step':>8} {'change':>12} {'remainder':>12}", *lines, summary])


def taylor_test(
    function: Callable[[np.ndarray], float],
    point: np.ndarray,
    value: float,
    gradient: np.ndarray,
    direction: np.ndarray,
) -> TaylorTest:
    steps = np.array(STEPS)
    changes = np.array([function(point + step * direction) - value for step in steps])
    return TaylorTest(steps, abs(changes), abs(changes - steps * np.vdot(gradient, direction)))
