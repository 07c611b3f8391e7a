"""The answer to an inverse problem: an estimate, with what is needed to draw and store it."""

import platform
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.model.forecasts.findings import Findings
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.folder import require_no_result, write_result
from elliptic_sfs.results.headlines import headline_text
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.storage import read_result
from elliptic_sfs.results.variables import main_variables
from elliptic_sfs.run.estimate import Estimate

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Result(ResultData):
    """The posterior of u. Arrays have one value for each unknown, in the mesh's order."""

    @classmethod
    def build(
        cls, problem: Problem, estimate: Estimate, fitted: Floats, findings: Findings | None = None
    ) -> "Result":
        return cls(ProblemRecord.of(problem), estimate, fitted, _versions(), findings or Findings())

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
    def dataset(self) -> "xarray.Dataset":
        """The fields, further quantities and readings, as in the root group of result.nc."""
        import xarray

        variables: dict[str, Any] = {
            name: tuple(variable) for name, variable in main_variables(self).items()
        }
        return xarray.Dataset(variables).set_coords(["x", "y"])

    def plot(self, figure: str = "field") -> "Figure":
        """One of the report's figures, which docs/results.md lists.

        A notebook shows it; in a script, call its `savefig`.
        """
        from elliptic_sfs.results.report.figures import draw

        return draw(self, figure)

    def describe(self, with_warnings: bool = True) -> str:
        """The forecasts and unknown inputs with their intervals, then the run's own figures."""
        notes = [f"  {'WARNING':<9}{text}" for text in self.problem.warnings if with_warnings]
        return "\n".join([*headline_text(self), self.estimate.describe(with_warnings), *notes])

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return (
            f"<Result of {self.estimate.method} on {self.problem.name!r}: "
            f"standard error {self.l2_se:.3g}, {len(self.warnings)} warnings>"
        )

    def _repr_html_(self) -> str:
        from elliptic_sfs.results.report.page import notebook_display

        return notebook_display(self)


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
