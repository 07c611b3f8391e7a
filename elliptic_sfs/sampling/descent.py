"""L-BFGS. Importing SciPy's would take a twentieth of a short run."""

from collections.abc import Callable

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Loop

MEMORY = 30
DECREASE, CURVATURE = 1e-4, 0.9  # Wolfe's conditions
STALLED = 1e-13  # a gain this small, beside the value, is rounding error


def descend(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    evaluations: int,
    flat: float = 0.0,
) -> Floats:
    """The lowest point found. It stops once no part of the gradient exceeds `flat`.

    `objective` gives a value and its gradient. Where either is not finite, the search backs off.
    """
    x, (value, slope) = start, objective(start)
    steps, changes = np.empty((2, MEMORY, len(start)))
    pairs, left = 0, evaluations - 1
    while left > 0 and np.isfinite(value) and flat < np.abs(slope).max() < np.inf:
        direction = _direction(slope, steps, changes, pairs)
        rate = float(slope @ direction)
        short, long = 0.0, np.inf
        length = 1.0 if pairs else 1 / max(1.0, float(np.linalg.norm(slope)))
        best, rounding = None, STALLED * max(1.0, abs(value))
        while left > 0 and -rate * length > rounding and short < 0.9 * long:
            left -= 1
            there, slope_there = objective(x + length * direction)
            rate_there = float(slope_there @ direction)
            if not (there <= value + DECREASE * length * rate and np.isfinite(rate_there)):
                # To the bottom of the parabola through both values; NaN takes the shortest.
                share = -rate * length / (2 * (there - value - rate * length))
                long = length
                length = short + (long - short) * (min(share, 0.5) if share > 0.1 else 0.1)
                continue
            best = length * direction, there, slope_there
            if rate_there >= CURVATURE * rate:
                break
            short, length = length, min(4 * length, (length + long) / 2)
        if best is None:
            break
        step, there, slope_there = best
        if step @ (slope_there - slope) > 0:
            steps[pairs % MEMORY], changes[pairs % MEMORY] = step, slope_there - slope
            pairs += 1
        x, gain, value, slope = x + step, value - there, there, slope_there
        if gain <= rounding:
            break
    return x


@Loop
def _direction(slope: Floats, steps: Floats, changes: Floats, pairs: int) -> Floats:
    """Nocedal's two loops, over a ring of the latest steps and their changes in the gradient."""
    direction, oldest = -slope, max(0, pairs - len(steps))
    shares, curvatures = np.empty(len(steps)), np.empty(len(steps))
    for pair in range(pairs - 1, oldest - 1, -1):
        at = pair % len(steps)
        curvatures[at] = steps[at] @ changes[at]
        shares[at] = steps[at] @ direction / curvatures[at]
        for i in range(len(slope)):
            direction[i] -= shares[at] * changes[at, i]
    if pairs:
        at = (pairs - 1) % len(steps)
        direction *= curvatures[at] / (changes[at] @ changes[at])
    for pair in range(oldest, pairs):
        at = pair % len(steps)
        share = shares[at] - changes[at] @ direction / curvatures[at]
        for i in range(len(slope)):
            direction[i] += share * steps[at, i]
    return direction
