"""Whether chains may solve in single precision.

If that changes the log-density by noise of sd d, it moves no mean by more than about d posterior
sds. Rounding errors hardly correlate with u, so the true shift is far less.
"""

from dataclasses import replace

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.sampling.frame import Density, Frame
from elliptic_sfs.sampling.rounding import rounded

DRAWS = 16
MOST_NOISE = 1e-3  # in the log-density, and in its gradient along one sd of the frame


def choose_precision(run: Run, frame: Frame, white: Floats) -> Frame:
    """The frame, marked `rounded` if the last of these draws cannot tell the difference."""
    exact, quick = run.estimand.target, rounded(run.estimand.target)
    if quick is exact or run.is_small:
        return replace(frame, rounded=False)
    coordinates = run.estimand.observables(frame).coordinates
    x = coordinates.from_white(white[-DRAWS:])
    densities = Density(exact, coordinates), Density(quick, coordinates)
    (log_f, slope), (rounded_log_f, rounded_slope) = (density(x, True) for density in densities)
    run.setup_evaluations += sum(density.evaluations for density in densities)
    slope_noise = np.sqrt(np.mean((rounded_slope - slope) ** 2))
    # A draw that fails in either precision gives NaN, which compares false.
    harmless = np.std(rounded_log_f - log_f) < MOST_NOISE and slope_noise < MOST_NOISE
    return replace(frame, rounded=bool(harmless))
