"""What a run returns, for any target."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from elliptic_sfs.arrays import Floats


class Average(NamedTuple):
    """A posterior expectation and its Monte Carlo standard error."""

    value: Floats
    se: Floats


@dataclass(frozen=True)
class Check:
    """One diagnostic. One that did not pass is also a warning."""

    name: str
    value: float | None
    passed: bool
    finding: str  # a sentence that gives the value
    advice: str  # what to do next if it did not pass

    def __post_init__(self) -> None:
        # Plain numbers, not NumPy's, so that a check can be stored as JSON.
        object.__setattr__(self, "passed", bool(self.passed))
        object.__setattr__(self, "value", None if self.value is None else float(self.value))


@dataclass(frozen=True)
class CellRow:
    """One cell of a multilevel estimator: 2^level time steps, `samples` draws for each drift."""

    level: int
    samples: int
    probability: float
    replicates: int
    evaluations: int
    mean_norm: float  # Euclidean norm of the cell's mean
    variance: float  # of one replicate, summed over the unknowns
    share: float  # of the squared standard error


@dataclass(frozen=True, eq=False)
class Estimate:
    """Posterior mean and sd of each unknown, with standard errors, diagnostics and costs."""

    method: str
    seed: int
    mean: Floats
    mean_se: Floats
    sd: Floats
    sd_se: Floats
    quantities: dict[str, Average]
    replicates: int
    evaluations: int
    setup_evaluations: int
    failed_evaluations: int
    sampling_seconds: float
    seconds: float
    checks: list[Check]
    settings: dict[str, Any]  # plain JSON values that reproduce the run
    truncation_bias: float | None = None  # estimated Euclidean norm, where there is one
    cells: list[CellRow] = field(default_factory=list)
    chains: Floats | None = None  # (chain, draw, unknown), thinned

    @property
    def l2_se(self) -> float:
        """The Euclidean standard error of the mean."""
        return float(np.linalg.norm(self.mean_se))

    @property
    def warnings(self) -> list[str]:
        return [f"{check.finding} {check.advice}" for check in self.checks if not check.passed]

    def warn(self) -> None:
        """Raise each warning as a RuntimeWarning, on behalf of the API call that made the run."""
        for message in self.warnings:
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def __str__(self) -> str:
        from elliptic_sfs.report.terminal import format_summary

        return format_summary(self)

    def _repr_html_(self) -> str:
        from elliptic_sfs.report.page import notebook_display

        return notebook_display(self)
