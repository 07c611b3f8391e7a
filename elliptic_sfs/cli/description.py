"""A problem in words, as `check` prints it."""

import numpy as np

from elliptic_sfs.inputs.gis.crs import parse_crs
from elliptic_sfs.inputs.text import counted, listed
from elliptic_sfs.model.noise import ErrorModel
from elliptic_sfs.model.problem import Problem

_WIDTH = 10


def describe(problem: Problem, solver: str) -> str:
    flow, mesh, units = problem.flow, problem.flow.mesh, problem.units
    length = f" {units.length}" if units else ""
    edge = ", graded towards the wells; the aquifer has no edge" * (not problem.has_edge)
    errors = {key: _errors(table.errors) for key, table in problem.readings.items()}
    rows = {
        "Problem": problem.name,
        "Read": problem.notes,
        "CRS": problem.crs and parse_crs(problem.crs).name,
        "Units": units and f"lengths in{length}, exp(u) in {units.transmissivity}",
        "Mesh": f"{len(mesh.points):,} nodes, {mesh.cell_count:,} cells{edge}",
        "Lines": ", ".join(mesh.edge_groups),
        "Regions": ", ".join(mesh.cell_groups),
        "Boundary": problem.has_edge
        and f"pressure on {len(flow.pressure_edges)} edges, flux on {len(flow.flux_edges)}",
        "Rivers": [
            f"{counted(len(leak.edges), 'edge')}, stage {_span(leak.stage)}{length}, "
            f"conductance {leak.conductance:.6g}"
            for leak in flow.leaks
            if leak.edges is not None
        ],
        "Aquitard": [
            f"resistance {1 / leak.conductance:.6g}" for leak in flow.leaks if leak.edges is None
        ],
        "Unknowns": f"{flow.unknowns:,}, on {'nodes' if flow.zone_of_cell is None else 'zones'}",
        "Inputs": _inputs(problem),
        "Pressures": _values(problem.pressures.values, length),
        "Inflows": problem.inflows and listed(problem.inflows.names),
        "Tests": _tests(problem, length),
        "Direct": problem.direct and f"{len(problem.direct.values):,} readings of u",
        "Errors": [f"{key}: {text}" for key, text in errors.items() if text],
        "Scenarios": listed([scenario.name for scenario in problem.scenarios]),
        "Solver": solver,
    }
    return "\n".join(
        f"{'' if number else title:<{_WIDTH}}{line}"
        for title, text in rows.items()
        for number, line in enumerate(text if isinstance(text, list | tuple) else [text])
        if line
    )


def _span(values: np.ndarray) -> str:
    low, high = (f"{value:.6g}" for value in (values.min(), values.max()))
    return low if low == high else f"from {low} to {high}"


def _values(values: np.ndarray, unit: str) -> str:
    if not len(values):
        return ""
    return f"{counted(len(values), 'reading')} from {values.min():.6g} to {values.max():.6g}{unit}"


def _inputs(problem: Problem) -> list[str]:
    inputs = problem.inputs
    ranges = np.sort(inputs.values(np.outer([-1.96, 1.96], np.ones(len(inputs)))), axis=0).T
    lines = [
        f"{one.name}: median {one.median:.6g}, 95% from {low:.4g} to {high:.4g}"
        for one, (low, high) in zip(inputs.each, ranges, strict=True)
    ]
    return [f"{len(inputs)} unknown, with these priors:", *lines] if inputs else []


def _tests(problem: Problem, length: str) -> list[str]:
    if not (problem.campaign and problem.drawdowns):
        return []
    campaign, lines = problem.campaign, []
    steps, schedule = campaign.steps, campaign.schedule
    for test, name in enumerate(campaign.test_names):
        pumped = [campaign.well_names[at] for at in np.unique(steps.well[steps.test == test])]
        rows = schedule.test == test
        lines.append(
            f"{name}: pumps {listed(pumped)}; {_values(problem.drawdowns.values[rows], length)}, "
            f"in {counted(len(np.unique(schedule.well[rows])), 'well')}"
        )
    return lines


def _errors(model: ErrorModel) -> str:
    parts = ["heavy tails"] * model.heavy_tails
    if model.groups is not None:
        parts.append(f"shared within {counted(len(np.unique(model.groups)), 'group')}")
    if model.series is not None:
        parts.append(f"correlated along {len(np.unique(model.series)):,} series")
    return ", ".join(parts)
