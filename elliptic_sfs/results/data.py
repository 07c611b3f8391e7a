"""What a result holds, apart from the ways to store and draw it."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.results.netcdf import FORMAT
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.run.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    """Arrays have one value for each unknown, in the mesh's order."""

    problem: ProblemRecord
    estimate: Estimate
    fitted: Floats  # the pressure at each reading, for the posterior-mean field
    versions: dict[str, str]

    @property
    def mean(self) -> Floats:
        return self.estimate.mean

    @property
    def mean_se(self) -> Floats:
        """The Monte Carlo standard error of the mean: how well the run has computed it."""
        return self.estimate.mean_se

    @property
    def sd(self) -> Floats:
        """The posterior standard deviation: how well the data determine u."""
        return self.estimate.sd

    @property
    def l2_se(self) -> float:
        """The Euclidean norm of `mean_se`."""
        return self.estimate.l2_se

    @property
    def warnings(self) -> list[str]:
        return [*self.problem.warnings, *self.estimate.warnings]

    @property
    def residuals(self) -> Floats:
        """Reading minus fitted pressure, in units of the reading's noise sd."""
        readings = self.problem.pressures
        return (readings.values - self.fitted) / readings.noise_sd

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, as plain JSON values. A number that is not finite is None."""
        problem, estimate = self.problem, self.estimate
        residuals = self.residuals
        summary = {
            "format": FORMAT,
            "method": estimate.method,
            "seed": estimate.seed,
            "l2_se": estimate.l2_se,
            "truncation_bias": estimate.truncation_bias,
            "mesh_bias": estimate.mesh_bias,
            "warnings": self.warnings,
            "replicates": estimate.replicates,
            "evaluations": estimate.evaluations,
            "setup_evaluations": estimate.setup_evaluations,
            "failed_evaluations": estimate.failed_evaluations,
            "sampling_seconds": estimate.sampling_seconds,
            "seconds": estimate.seconds,
            "rms_residual": np.sqrt(np.mean(residuals**2)) if residuals.size else None,
            "problem": {
                "name": problem.name,
                "fingerprint": problem.fingerprint,
                "unknowns": len(problem.coordinates),
                "pressure_readings": len(problem.pressures.values),
                "direct_readings": len(problem.direct.values) if problem.direct else 0,
                "threshold": problem.threshold,
            },
            "checks": [asdict(check) for check in estimate.checks],
            "cells": [asdict(cell) for cell in estimate.cells],
            "refinements": [asdict(row) for row in estimate.refinements],
            "settings": estimate.settings,
            "versions": self.versions,
        }
        text = json.dumps(summary, default=lambda value: value.tolist())
        return json.loads(text, parse_constant=lambda _: None)
