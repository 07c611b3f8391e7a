"""How several methods' results differ from a reference, as numbers and as a table."""

from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.base.csv_text import csv_text
from elliptic_sfs.results.result import Result

# Errors at neighbouring nodes move together, so an unbiased method's error norm scatters about
# one standard error. Twice that is rare once the field has a few independent directions.
_AGREEMENT = 2.0


@dataclass(frozen=True, eq=False)
class Reference:
    name: str
    mean: Floats
    mean_se: Floats
    truth: Floats | None = None

    @classmethod
    def of(cls, result: Result) -> "Reference":
        name = f"the {result.estimate.kernel or result.estimate.method} run"
        return cls(name, result.mean, result.mean_se, result.problem.truth)

    @classmethod
    def of_paper(cls) -> "Reference":
        table = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)
        return cls("a long independent chain", table["mean"], table["mean_se"], table["truth"])


@dataclass(frozen=True, eq=False)
class Comparison:
    """One result beside the reference. The two are taken to be independent."""

    name: str
    result: Result
    reference: Reference

    @property
    def is_reference(self) -> bool:
        return self.result.mean is self.reference.mean

    @property
    def scores(self) -> Floats:
        """The difference at each unknown, in combined standard errors."""
        combined = np.hypot(self.result.mean_se, self.reference.mean_se)
        return (self.result.mean - self.reference.mean) / combined

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.result.mean - self.reference.mean))

    @property
    def expected_error(self) -> float:
        """The root-mean-square error that chance alone gives."""
        return float(np.hypot(self.result.l2_se, np.linalg.norm(self.reference.mean_se)))

    @property
    def bias(self) -> float | None:
        """The part of the error that chance does not explain, if it stands out."""
        if self.error <= _AGREEMENT * self.expected_error:
            return None
        return float(np.sqrt(self.error**2 - self.expected_error**2))

    @property
    def evaluations(self) -> int:
        return self.result.estimate.evaluations + self.result.estimate.setup_evaluations

    @property
    def verdict(self) -> str:
        if self.is_reference:
            return "reference"
        return "agrees" if self.bias is None else f"bias of about {self.bias:.2g}"


def format_table(comparisons: list[Comparison]) -> str:
    layout = "{:<15}{:<13}{:>7}{:>12}{:>14}{:>9}  {}"
    lines = [
        layout.format(
            "method", "kernel", "error", "std. error", "evaluations", "seconds", "verdict"
        )
    ]
    for row in comparisons:
        lines.append(
            layout.format(
                row.name,
                row.result.estimate.kernel or "",
                "" if row.is_reference else f"{row.error:.3g}",
                f"{row.result.l2_se:.3g}",
                f"{row.evaluations:,}",
                f"{row.result.estimate.seconds:.1f}",
                row.verdict + (" (warned)" if row.result.estimate.warnings else ""),
            )
        )
    lines.append(f"\nThe error is the Euclidean distance from {comparisons[0].reference.name}.")
    lines.append("Evaluations and seconds include the set-up.")
    return "\n".join(lines)


def encode_table(comparisons: list[Comparison]) -> str:
    """The same table as CSV."""
    return csv_text(
        method=[row.name for row in comparisons],
        error=[None if row.is_reference else row.error for row in comparisons],
        l2_se=[row.result.l2_se for row in comparisons],
        evaluations=[row.evaluations for row in comparisons],
        seconds=[row.result.estimate.seconds for row in comparisons],
        verdict=[row.verdict for row in comparisons],
        kernel=[row.result.estimate.kernel for row in comparisons],
    )
