"""What a result holds, apart from the ways to store and draw it."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.model.forecasts.findings import Findings, Fit
from elliptic_sfs.results.netcdf import FORMAT
from elliptic_sfs.results.parameters import Parameter, parameters_of
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.run.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    """Arrays have one value for each unknown, in the mesh's order."""

    problem: ProblemRecord
    estimate: Estimate
    fitted: Floats  # the pressure at each reading, for the posterior-mean field
    versions: dict[str, str]
    findings: Findings = field(default_factory=Findings)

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
    def draws(self) -> Floats | None:
        """(draws, unknowns): posterior fields, exact as far as their chains have mixed."""
        return self.estimate.draws

    @property
    def input_scores(self) -> Floats | None:
        """(draws, inputs): those of each of `draws`, scaled so that their prior is N(0, 1)."""
        if self.findings.input_scores is None and self.draws is not None:
            return np.empty((len(self.draws), 0))
        return self.findings.input_scores

    @property
    def input_draws(self) -> Floats | None:
        """(draws, inputs): the same in the user's units, in the order of `parameters`."""
        scores = self.input_scores
        return None if scores is None else self.problem.inputs.values(scores)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The posterior and the prior of each unknown input, by its key."""
        return parameters_of(self.problem.inputs, self.findings)

    @property
    def fits(self) -> dict[str, Fit]:
        """By the keys of `problem.readings`. Without draws, they are those of the mean field."""
        if self.findings.fits:
            return self.findings.fits
        problem, fitted = self.problem, {"observations": self.fitted}
        if problem.direct is not None:
            fitted["direct"] = field_matrix(problem.flow, problem.direct.points) @ self.mean
        return {
            key: Fit(fitted[key], fitted[key], np.nan * table.noise_sd, table.noise_sd)
            for key, table in problem.readings.items()
        }

    @property
    def warnings(self) -> list[str]:
        return [*self.problem.warnings, *self.estimate.warnings]

    @property
    def residuals(self) -> Floats:
        """Each pressure reading minus its posterior predictive mean, over the sd of its error."""
        fit = self.fits.get("observations")
        return fit.residuals(self.problem.pressures.values) if fit else np.empty(0)

    def rms_residual(self, *keys: str) -> tuple[float, float]:
        """Over these tables of readings, and what a right model would give; NaN if not known."""
        fits = {key: fit for key, fit in self.fits.items() if key in keys}
        if not fits:
            return np.nan, np.nan
        found = [fit.residuals(self.problem.readings[key].values) for key, fit in fits.items()]
        expected = np.concatenate([fit.expected_squares for fit in fits.values()]).mean()
        return np.sqrt(np.mean(np.concatenate(found) ** 2)), np.sqrt(np.maximum(expected, 0))

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, as plain JSON values. A number that is not finite is None."""
        problem, estimate = self.problem, self.estimate
        rms, expected_rms = self.rms_residual("observations", "inflow", "tests")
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
            "rms_residual": rms,
            "expected_rms_residual": expected_rms,
            "draws": 0 if self.draws is None else len(self.draws),
            "effective_draws": estimate.effective_draws,
            "solved_draws": self.findings.solved_draws,
            "parameters": {name: asdict(one) for name, one in self.parameters.items()},
            "problem": {
                "name": problem.name,
                "fingerprint": problem.fingerprint,
                "unknowns": len(problem.coordinates),
                "pressure_readings": len(problem.pressures.values),
                "direct_readings": len(problem.direct.values) if problem.direct else 0,
                "inflow_readings": len(problem.inflows.values) if problem.inflows else 0,
                "drawdown_readings": len(problem.drawdowns.values) if problem.drawdowns else 0,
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
