"""What a result keeps of its problem."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.model.noise import ErrorModel
from elliptic_sfs.model.problem import Problem, Readings, Scenario, Units
from elliptic_sfs.model.unknown_inputs import PRIOR_MEAN, PRIOR_VARIANCE, UnknownInputs


@dataclass(frozen=True, eq=False)
class ProblemRecord:
    """A `Problem` as plain arrays and text: enough to draw it, not to solve it again.

    The flow has any unknown inputs at their medians, and readings keep only their own noise sd.
    """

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
    path: Path | None = None  # of the problem file, if there was one; absolute
    inputs: UnknownInputs = field(default_factory=UnknownInputs)
    inflows: Readings | None = None
    drawdowns: Readings | None = None
    campaign: Campaign | None = None
    predicted_inflows: tuple[str, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    has_heads: bool = True
    has_edge: bool = True

    @property
    def readings(self) -> dict[str, Readings]:
        """As `Problem.readings`."""
        return Problem.readings.fget(self)  # type: ignore[attr-defined]

    @classmethod
    def of(cls, problem: Problem) -> "ProblemRecord":
        def plain(readings: Readings) -> Readings:
            return replace(readings, errors=ErrorModel())

        level_variance = np.sum(problem.inputs.changes([PRIOR_MEAN]) ** 2)
        widening = np.exp(np.sum(problem.inputs.changes([PRIOR_VARIANCE]) ** 2) / 2)
        return cls(
            name=problem.name,
            flow=problem.flow.at(),
            coordinates=problem.coordinates,
            prior_mean=problem.prior.mean,
            prior_sd=np.sqrt(problem.prior.variances * widening + level_variance),
            pressures=plain(problem.pressures),
            direct=problem.direct and plain(problem.direct),
            threshold=problem.threshold,
            prediction_points=problem.prediction_points,
            truth=problem.truth,
            warnings=problem.warnings,
            fingerprint=problem.fingerprint,
            crs=problem.crs,
            units=problem.units,
            path=problem.path and problem.path.absolute(),
            inputs=problem.inputs,
            inflows=problem.inflows and plain(problem.inflows),
            drawdowns=problem.drawdowns and plain(problem.drawdowns),
            campaign=problem.campaign,
            predicted_inflows=tuple(problem.predicted_inflows),
            scenarios=problem.scenarios,
            has_heads=problem.has_heads,
            has_edge=problem.has_edge,
        )
