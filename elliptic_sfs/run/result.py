"""The answer to an inverse problem: an estimate, with what is needed to draw and store it."""

import json
import platform
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from elliptic_sfs.arrays import Floats
from elliptic_sfs.errors import InputError
from elliptic_sfs.io.netcdf import FORMAT
from elliptic_sfs.io.result_folder import require_no_result, write_result
from elliptic_sfs.io.result_netcdf import main_variables, read_result
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.report.terminal import format_summary
from elliptic_sfs.run.estimate import Estimate
from elliptic_sfs.run.problem_record import ProblemRecord

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The posterior of u. Arrays have one value for each unknown, in the mesh's order."""

    problem: ProblemRecord
    estimate: Estimate
    fitted: Floats  # the pressure at each reading, for the posterior-mean field
    versions: dict[str, str]

    @classmethod
    def build(cls, problem: Problem, estimate: Estimate, fitted: Floats) -> "Result":
        return cls(ProblemRecord.of(problem), estimate, fitted, _versions())

    @classmethod
    def load(cls, folder: Path | str) -> "Result":
        """Read a saved result from its folder, or from its result.nc, which is all that is read."""
        path = Path(folder)
        if not path.is_file():
            path /= "result.nc"
        if not path.is_file():
            raise InputError(f"{folder}: holds no result.nc. Give the folder that a run wrote.")
        return cls(*read_result(path))

    def save(self, folder: Path | str, overwrite: bool = False) -> None:
        """Write the files that docs/results.md lists."""
        if not overwrite:
            require_no_result(folder)
        write_result(self, Path(folder))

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
            "settings": estimate.settings,
            "versions": self.versions,
        }
        text = json.dumps(summary, default=lambda value: value.tolist())
        return json.loads(text, parse_constant=lambda _: None)

    @property
    def dataset(self) -> "xarray.Dataset":
        """The fields, further quantities and readings, as in the root group of result.nc."""
        import xarray

        variables: dict[str, Any] = {
            name: tuple(variable) for name, variable in main_variables(self).items()
        }
        return xarray.Dataset(variables).set_coords(["x", "y"])

    def plot(self, figure: str = "field") -> "Figure":
        """One of the report's figures: field, certainty, quantities, fit or levels.

        A notebook shows it; in a script, call its `savefig`.
        """
        from elliptic_sfs.report.figures import draw

        return draw(self, figure)

    def __str__(self) -> str:
        notes = [f"  {'WARNING':<9}{warning}" for warning in self.problem.warnings]
        return "\n".join([format_summary(self.estimate), *notes])

    def __repr__(self) -> str:
        return (
            f"<Result of {self.estimate.method} on {self.problem.name!r}: "
            f"standard error {self.l2_se:.3g}, {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        from elliptic_sfs.report.page import notebook_display

        return notebook_display(self.estimate, self)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("elliptic-sfs", "numpy", "scipy", "numba", "scikit-fem"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    # These have no one distribution name, and matter only if the run used them.
    for module in ("dolfinx", "petsc4py", "mpi4py"):
        if module in sys.modules:
            versions[module] = str(getattr(sys.modules[module], "__version__", "unknown"))
    return versions
