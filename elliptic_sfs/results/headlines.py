"""The forecasts that the terminal and the report lead with."""

import math
from typing import NamedTuple

import numpy as np

from elliptic_sfs.results.data import ResultData

MOST_ZONES = 12  # for each one's transmissivity to count as a forecast
MOST_LINES = 6  # of one kind, in the terminal


class Headline(NamedTuple):
    label: str
    mean: float
    mean_se: float
    sd: float
    q05: float
    q50: float
    q95: float
    remark: str = ""

    @property
    def interval(self) -> str:
        return f"{self.show(self.q50)} ({self.show(self.q05)} to {self.show(self.q95)})"

    def show(self, value: float) -> str:
        """With the digits that the width of the interval warrants."""
        width = (self.q95 - self.q05) / 3
        if not (0 < width < math.inf and 0 < abs(value) < math.inf):
            return f"{value:.6g}"
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 2
        text = f"{value:#.{min(max(digits, 2), 9)}g}"
        return f"{float(text):.9g}" if "e+" in text else text.rstrip(".")


def headlines(result: ResultData) -> dict[str, list[Headline]]:
    """By the file that holds them all."""
    problem, spreads, units = result.problem, result.findings.spreads, result.problem.units

    def rows(name: str, labels: list[str], remarks: list[str] | None = None) -> list[Headline]:
        if name not in spreads or not labels:
            return []
        numbers, remarks = np.transpose(spreads[name]).tolist(), remarks or [""] * len(labels)
        each = zip(labels, numbers, remarks, strict=True)
        return [Headline._make([label, *row, remark]) for label, row, remark in each]

    length = f" in {units.length}" if units else ""
    flow = f" in {units.length}3/{units.time}" if units else ""
    transmissivity = f" in {units.transmissivity}" if units else ""
    heads = [f"head{length} at ({x:.9g}, {y:.9g})" for x, y in problem.prediction_points]
    inflows = [f"inflow{flow} through {name}" for name in problem.predicted_inflows]
    drawdowns = [
        f"{scenario.name}: drawdown{length} at ({x:.9g}, {y:.9g})"
        for scenario in problem.scenarios
        for x, y in scenario.points
    ]
    count, zones = len(problem.coordinates), []
    if problem.flow.zone_of_cell is not None and count <= MOST_ZONES:
        zones = [f"exp(u){transmissivity}" + f", zone {k + 1}" * (count > 1) for k in range(count)]
    notes = [parameter.note for parameter in result.parameters.values()]
    found = {
        "predicted_pressure.csv": rows("prediction", heads),
        "predicted_inflow.csv": rows("inflow", inflows),
        "predicted_drawdown.csv": rows("drawdown", drawdowns, chances_in_words(result)),
        "permeability.csv": rows("permeability", zones),
        "parameters.csv": rows("input", problem.inputs.names, notes),
    }
    return {file: own for file, own in found.items() if own}


def chances_in_words(result: ResultData) -> list[str]:
    """For each point of each scenario; empty where there is no limit."""
    if result.findings.passing is None:
        return []
    limits = [scenario.limit for scenario in result.problem.scenarios for _ in scenario.points]
    count, words = result.findings.solved_draws, []
    for limit, chance, se in zip(limits, *result.findings.passing, strict=True):
        bound = min(3 * se, 0.5)  # about the rule of three, where no draw differs
        if limit is None:
            words.append("")
        elif chance in (0, 1):
            seen, side = ("all", "over") if chance else ("none of", "under")
            words.append(
                f"passes {limit:g} in {seen} {count:,} draws: "
                f"a chance {side} about {abs(chance - bound):.1%}"
            )
        else:
            words.append(f"passes {limit:g} with chance {chance:.1%} (standard error {se:.1%})")
    return words


def headline_text(result: ResultData) -> list[str]:
    """Lines for the terminal; none if there is nothing to forecast."""
    lines, found = [], headlines(result)
    for file, rows in found.items():
        width = max(len(row.label) for own in found.values() for row in own[:MOST_LINES])
        for row in rows[:MOST_LINES]:
            remark = f"; {row.remark}" * bool(row.remark)
            lines.append(f"  {row.label:<{width}}  {row.interval}{remark}")
        if len(rows) > MOST_LINES:
            lines.append(f"  and {len(rows) - MOST_LINES:,} more in {file}")
    return ["posterior medians, with 90% intervals", *lines] if lines else []
