"""What a run returns, for any target."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check

_KERNELS = {"pcn": "plain pCN", "langevin": "pCN-Langevin", "hamiltonian": "Hamiltonian"}
_SHOWN = 10  # unknowns in a notebook's table


class Average(NamedTuple):
    """A posterior expectation and its Monte Carlo standard error."""

    value: Floats
    se: Floats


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


@dataclass(frozen=True)
class RefinementRow:
    """The mean with the spacing halved `refinement` times, minus that with one halving fewer."""

    refinement: int
    replicates: int
    evaluations: int
    mean_norm: float
    variance: float
    share: float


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
    mesh_shift: Floats | None = None  # estimated: the mean for an exact pressure, minus `mean`
    refinements: list[RefinementRow] = field(default_factory=list)  # with mesh = "limit"
    draws: Floats | None = None  # (draw, unknown), from plain chains
    effective_draws: float | None = None  # independent ones that they are worth

    def part(self, unknowns: slice) -> "Estimate":
        """With only some of the unknowns."""
        names = "mean", "mean_se", "sd", "sd_se", "chains", "mesh_shift", "draws"
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[..., unknowns] for k, v in arrays.items() if v is not None})

    @property
    def mesh_bias(self) -> float | None:
        """The Euclidean norm of `mesh_shift`, where there is an estimate of it."""
        return None if self.mesh_shift is None else float(np.linalg.norm(self.mesh_shift))

    @property
    def l2_se(self) -> float:
        """The Euclidean standard error of the mean."""
        return float(np.linalg.norm(self.mean_se))

    @property
    def kernel(self) -> str | None:
        """The chains' kernel, in words. `importance` has no chains after its pilot."""
        name = self.settings.get("chosen", {}).get("kernel")
        return None if self.method == "importance" else _KERNELS.get(name)

    @property
    def method_and_kernel(self) -> str:
        return f"{self.method} ({self.kernel} kernel)" if self.kernel else self.method

    @property
    def warnings(self) -> list[str]:
        return [f"{check.finding} {check.advice}" for check in self.checks if not check.passed]

    def warn(self) -> None:
        """Raise each warning as a RuntimeWarning, on behalf of the API call that made the run."""
        for message in self.warnings:
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def __str__(self) -> str:
        return self.describe()

    def describe(self, with_warnings: bool = True) -> str:
        """The key figures, then a line for each check that passed, and if asked for the rest."""
        lines = [f"{label:<17}{text}" for label, text in key_figures(self)]
        for check in self.checks:
            if check.passed or with_warnings:
                lines.append(f"  {'ok' if check.passed else 'WARNING':<9}{check.finding}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        shown = zip(self.mean[:_SHOWN], self.mean_se, self.sd, strict=False)
        rows = [
            f"<tr><td>{index}</td><td>{mean:.5g}</td><td>{se:.2g}</td><td>{sd:.4g}</td></tr>"
            for index, (mean, se, sd) in enumerate(shown)
        ]
        if len(self.mean) > _SHOWN:
            rows.append(f'<tr><td colspan="4">and {len(self.mean) - _SHOWN} more</td></tr>')
        titles = "<tr><th>unknown</th><th>mean</th><th>standard error</th><th>sd</th></tr>"
        return html_summary(self, self.warnings, f"<table>{titles}{''.join(rows)}</table>")


def key_figures(estimate: Estimate) -> list[tuple[str, str]]:
    """The error bar and the costs, as label and text, for the terminal and the report alike."""
    size = len(estimate.mean)
    rows = [
        ("method", f"{estimate.method_and_kernel}, seed {estimate.seed}"),
        (
            "standard error",
            f"{estimate.l2_se:.3g} (Euclidean norm over {size:,} unknown{'s' * (size != 1)}; "
            f"largest {estimate.mean_se.max():.2g})",
        ),
    ]
    if estimate.truncation_bias is not None:
        rows.append(("truncation bias", f"about {estimate.truncation_bias:.2g} (in the same norm)"))
    if estimate.mesh_bias is not None:
        left = ", left by the finest mesh" * bool(estimate.refinements)
        rows.append(("mesh bias", f"about {estimate.mesh_bias:.2g} (in the same norm{left})"))
    elif "solver" in estimate.settings:
        rows.append(("mesh bias", "not estimated"))
    failed = f", {estimate.failed_evaluations:,} failed" if estimate.failed_evaluations else ""
    return [
        *rows,
        ("posterior sd", f"{estimate.sd.min():.3g} to {estimate.sd.max():.3g}"),
        (
            "evaluations",
            f"{estimate.evaluations:,} in {estimate.replicates:,} replicates, "
            f"{estimate.setup_evaluations:,} in set-up{failed}",
        ),
        ("time", f"{estimate.seconds:.1f} s ({estimate.sampling_seconds:.1f} s sampling)"),
    ]


def html_summary(
    estimate: Estimate, messages: list[str], body: str, lead: Sequence[tuple[str, str]] = ()
) -> str:
    """For a notebook: warnings, the rows of `lead` and key figures, then `body`, which is HTML."""
    rows = [*lead, *key_figures(estimate)]
    if estimate.checks:
        passed = sum(check.passed for check in estimate.checks)
        rows.append(("checks", f"{passed} of {len(estimate.checks)} passed"))
    # Inline styles only, which hold in light and dark themes and leave the notebook's own alone.
    left = 'style="text-align: left"'
    marked = 'style="border-left: 4px solid #d55e00; padding-left: 0.6em"'
    notes = "".join(f"<p {marked}><b>Warning.</b> {escape(text)}</p>" for text in messages)
    cells = (
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in rows
    )
    table = f"<table>{''.join(cells)}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{notes}{table}{body}</div>'
