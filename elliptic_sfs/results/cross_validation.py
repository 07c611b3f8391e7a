"""The outcome of a cross-validation, as numbers, text and files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import bdtr

from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.inputs.problem_folder import write_new_files
from elliptic_sfs.inputs.text import listed
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.validation.held_out import LEVEL
from elliptic_sfs.results.cross_validation_scores import (
    KINDS,
    FoldRecord,
    TableScores,
    root_mean_square,
)

if TYPE_CHECKING:
    from elliptic_sfs.results.report.canvas import Canvas

FILES = ("cross_validation.csv", "cross_validation.png", "summary.json")
FALSE_ALARMS = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Each left-out reading beside its prediction from the others."""

    problem: Problem
    tables: dict[str, TableScores]  # "observations" for heads, and "tests" for drawdowns
    folds: list[FoldRecord]
    settings: dict[str, Any]
    seconds: float

    @property
    def coverage(self) -> float:
        """The share of the readings that lie within their 95% predictive intervals."""
        return float(self._joined("covered").mean())

    @property
    def rmse(self) -> float:
        """Of the predictive means, in the readings' unit."""
        return root_mean_square(self._joined("errors"))

    @property
    def baseline_rmse(self) -> float:
        """Of kriging for heads, and of a uniform aquifer for drawdowns."""
        return root_mean_square(self._joined("baseline_errors"))

    @property
    def warnings(self) -> list[str]:
        found = list(self.problem.warnings)
        if unmixed := [record.fold for record in self.folds if not record.mixed]:
            found.append(
                f"The chains of fold{'s' * (len(unmixed) > 1)} {listed(unmixed, 20)} did not mix, "
                "so those intervals may be too narrow or misplaced. Raise --max-evaluations, "
                f"from {self.settings['max_evaluations']:,}."
            )
        # Readings of one group miss together, so only the groups count as independent.
        groups = self.settings["groups"]
        if bdtr(round(self.coverage * groups), groups, LEVEL) < FALSE_ALARMS:
            found.append(
                f"The {LEVEL:.0%} intervals cover only {self.coverage:.0%} of the readings, so the "
                "model is too sure of itself. Leave the noise's size unknown, allow for shared or "
                "correlated errors, or widen the priors."
            )
        return found

    @property
    def columns(self) -> dict[str, list[Any]]:
        """The table, with a row for each reading; `pandas.DataFrame` takes it as it is."""
        parts = [self._columns(key, table) for key, table in self.tables.items()]
        return {name: [cell for part in parts for cell in part[name]] for name in parts[0]}

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds. A number that is not finite is None."""
        summary = {
            "level": LEVEL,
            "readings": sum(record.readings for record in self.folds),
            "coverage": self.coverage,
            "rmse": self.rmse,
            "baseline_rmse": self.baseline_rmse,
            "kinds": {KINDS[key]: _figures(table) for key, table in self.tables.items()},
            "warnings": self.warnings,
            "folds": [record._asdict() | {"mixed": record.mixed} for record in self.folds],
            "problem": {"name": self.problem.name, "fingerprint": self.problem.fingerprint},
            "settings": self.settings,
            "seconds": self.seconds,
        }
        return json.loads(json.dumps(summary), parse_constant=lambda _: None)

    def plot(self) -> "Canvas":
        """A Matplotlib figure. A notebook shows it; in a script, call its `savefig`."""
        from elliptic_sfs.results.report.cross_validation import cross_validation_figure

        return cross_validation_figure(self.tables, self.problem.units)

    def save(self, folder: Path | str) -> None:
        """Write the table, the picture and summary.json, unless `folder` holds any of them."""
        columns = self.columns
        for name in columns.keys() & {"name", "test"}:
            columns[name] = [as_text(text) for text in columns[name]]
        summary = json.dumps(self.summary, indent=2) + "\n"
        contents: list[str | bytes] = [csv_text(**columns), self.plot().png(), summary]
        write_new_files(Path(folder), dict(zip(FILES, contents, strict=True)))

    def __str__(self) -> str:
        unit = f" {self.problem.units.length}" if self.problem.units else ""
        lines = [
            f"Left out {self.settings['groups']:,} groups, by {self.settings['by']}, in "
            f"{len(self.folds):,} folds ({self.seconds:.0f} s)"
        ]
        for key, table in self.tables.items():
            found, covered = _figures(table), table.covered
            lines += [
                f"  {KINDS[key]}s",
                f"    coverage  {found['coverage']:.1%}: {covered.sum():,} of {len(covered):,} "
                f"readings lie within their {LEVEL:.0%} intervals",
                f"    RMSE      {found['rmse']:.3g}{unit}",
                f"    baseline  {found['baseline_rmse']:.3g}{unit}, by {table.baseline_name}",
            ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return (
            f"<CrossValidation of {self.problem.name!r}: coverage {self.coverage:.0%}, "
            f"RMSE {self.rmse:.3g} against {self.baseline_rmse:.3g}>"
        )

    def _joined(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(table, name) for table in self.tables.values()])

    def _columns(self, key: str, table: TableScores) -> dict[str, list[Any]]:
        readings, campaign, count = table.readings, self.problem.campaign, len(table.fold)
        labels: dict[str, list[Any]] = {"name": list(readings.names) or [""] * count}
        if campaign and key == "tests":
            test, well, time = campaign.schedule
            labels = {
                "name": [campaign.well_names[at] for at in well],
                "test": [campaign.test_names[at] for at in test],
                "time": _or_none(time),
            }
        elif "tests" in self.tables:
            labels |= {"test": [""] * count, "time": [None] * count}
        mean, sd, low, high, below = table.predictive
        numbers = dict(zip("xy", readings.points.T, strict=True)) | {
            "fold": table.fold,
            "value": readings.values,
            "mean": mean,
            "sd": sd,
            "q025": low,
            "q975": high,
            "covered": table.covered.astype(int),
            "probability_below": below,
            "baseline": table.baseline,
        }
        return (
            {"kind": [KINDS[key]] * count} | labels | {k: _or_none(v) for k, v in numbers.items()}
        )


def _or_none(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _figures(table: TableScores) -> dict[str, Any]:
    return {
        "readings": len(table.fold),
        "coverage": float(table.covered.mean()),
        "rmse": root_mean_square(table.errors),
        "baseline": table.baseline_name,
        "baseline_rmse": root_mean_square(table.baseline_errors),
        "mean_width": float(np.mean(table.predictive.high - table.predictive.low)),
    }
