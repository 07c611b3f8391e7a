"""What a result keeps of its problem."""

from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.model.problem import Problem, Readings, Units


@dataclass(frozen=True, eq=False)
class ProblemRecord:
    """A `Problem` as plain arrays and text: enough to draw it, not to solve it again."""

    name: str
    flow: Flow
    coordinates: Floats
    prior_mean: Floats
    prior_sd: Floats
    pressures: Readings
    direct: Readings | None
    threshold: float | None
    prediction_points: Floats
    truth: Floats | None
    warnings: tuple[str, ...]
    fingerprint: str
    crs: str | None = None
    units: Units | None = None

    @classmethod
    def of(cls, problem: Problem) -> "ProblemRecord":
        return cls(
            name=problem.name,
            flow=problem.flow,
            coordinates=problem.coordinates,
            prior_mean=problem.prior.mean,
            prior_sd=np.sqrt(problem.prior.variances),
            pressures=problem.pressures,
            direct=problem.direct,
            threshold=problem.threshold,
            prediction_points=problem.prediction_points,
            truth=problem.truth,
            warnings=problem.warnings,
            fingerprint=problem.fingerprint,
            crs=problem.crs,
            units=problem.units,
        )
