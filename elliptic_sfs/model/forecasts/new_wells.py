"""The places where one more well could go, what it would read, and what it could narrow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.forward.campaign import Schedule
from elliptic_sfs.forward.discretisation import lumped_areas
from elliptic_sfs.mesh.locate import ROUNDING, locate
from elliptic_sfs.mesh.mesh import cell_geometry
from elliptic_sfs.model.noise import SIZES, TableNoise
from elliptic_sfs.model.predictors import reading_solver, steady_solver
from elliptic_sfs.model.problem import Problem

FIELD = "field"
GRID = 15  # places along each side, for a campaign
MOST_TIMES = 12  # of a new curve
NODES_AT_ONCE, WELLS_AT_ONCE = 4096, 32

Box = tuple[Floats, Floats]  # the lowest and highest corners of the part of the mesh that matters


class NewWell(NamedTuple):
    """What would be read at any of the places."""

    places: Floats
    noise: Floats  # the covariance of the errors of its readings
    nodes: Ints | None = None  # for a head: those that the places stand for
    rows: Ints | None = None  # or else those of the campaign's schedule whose times it shares

    def readings(self, problem: Problem, draws: Floats, kind: str) -> Iterator[Floats]:
        """(draws, places, readings at each), for one stretch of the places after another."""
        step = NODES_AT_ONCE if self.rows is None else WELLS_AT_ONCE
        for places in np.split(self.places, range(step, len(self.places), step)):
            if self.rows is None:
                solver = steady_solver(problem, places, kind)
            else:
                solver = reading_solver(_only_observed_at(problem, places, self.rows), kind)
            yield solver.predict(draws).reshape(len(draws), len(places), -1)


def forecast_columns(problem: Problem) -> dict[str, tuple[str, int]]:
    """Each forecast's name, with its solver in `forecast_solvers` and its column there."""
    names = {
        "prediction": [f"head {at + 1}" for at in range(len(problem.prediction_points))],
        "inflow": [f"inflow {name}" for name in problem.predicted_inflows],
        "drawdown": [
            f"drawdown {scenario.name} {at + 1}"
            for scenario in problem.scenarios
            for at in range(len(scenario.points))
        ],
    }
    return {name: (key, at) for key, own in names.items() for at, name in enumerate(own)}


def field_weights(problem: Problem, box: Box) -> Floats:
    """The area within the box that each unknown stands for."""
    mesh, zones = problem.flow.mesh, problem.flow.zone_of_cell
    if zones is None:
        weights = lumped_areas(mesh) * _within(mesh.points, box)
    else:
        areas, centroids = cell_geometry(mesh)
        weights = np.bincount(zones, areas * _within(centroids, box))
    return weights if weights.any() else weights + 1  # the box may lie within one cell


def head_well(problem: Problem, box: Box, scores: Floats, noise_sd: float | None) -> NewWell:
    """One head, at any node. By default its error is a typical reading's, over these draws."""
    flow, mesh = problem.flow, problem.flow.mesh
    if noise_sd is None:
        table = problem.pressures
        sds = TableNoise(table.noise_sd, table.errors).total_sd(
            _changes(problem, "observations", scores)
        )
        noise_sd = float(np.median(np.mean(sds**2, axis=0)) ** 0.5)
    # The head at a point source depends on the mesh, so a node with one gives way to its cell.
    pumps = np.vstack([each.source.wells for each in (flow, *flow.forcings.values())])
    inside = _within(mesh.points, box)
    nodes = np.flatnonzero(inside | ~inside.any())
    places, near = mesh.points[nodes], KDTree(pumps[pumps[:, 2] != 0, :2])
    pumped = near.query(places)[0] <= ROUNDING * mesh.size
    if pumped.any():
        places[pumped] = cell_geometry(mesh)[1][locate(mesh, places[pumped])]
    return NewWell(places, np.array([[noise_sd**2]]), nodes)


def observation_well(problem: Problem, box: Box, scores: Floats, noise_sd: float | None) -> NewWell:
    """One that is read in every test, like that test's longest curve, on a grid over the box.

    Its errors are the campaign's, at their typical sizes; `noise_sd` replaces the independent part.
    """
    campaign, table = problem.campaign, problem.readings["tests"]
    assert campaign is not None
    test, well, time = campaign.schedule
    curves = []
    for each in np.unique(test):
        own = np.flatnonzero((test == each) & (well == np.bincount(well[test == each]).argmax()))
        spaced = np.unique(np.linspace(0, len(own) - 1, MOST_TIMES).round().astype(int))
        curves.append(own[np.argsort(time[own])][spaced])
    rows = np.concatenate(curves)
    errors, changes = table.errors.only(rows), _changes(problem, "tests", scores).mean(axis=0)
    if table.errors.groups is not None and np.array_equal(table.errors.groups, well):
        errors = replace(errors, groups=0 * rows)
    own_sd = table.noise_sd[rows]
    if noise_sd is not None:
        own_sd, changes[0] = np.full(len(rows), noise_sd), 0.0
    noise = TableNoise(own_sd, errors).covariance(changes)
    return NewWell(_grid(problem, box, campaign.wells), noise, rows=rows)


def _changes(problem: Problem, key: str, scores: Floats) -> Floats:
    return scores @ problem.inputs.changes([f"{key}.{size}" for size in SIZES])


def _within(points: Floats, box: Box) -> Bools:
    return ((box[0] <= points) & (points <= box[1])).all(axis=1)


def _grid(problem: Problem, box: Box, wells: Floats) -> Floats:
    spacing, steps = (box[1] - box[0]) / GRID, np.arange(GRID) + 0.5
    places = box[0] + spacing * np.stack(np.meshgrid(steps, steps), axis=2).reshape(-1, 2)
    apart = KDTree(wells).query(places)[0] > spacing.min() / 4
    return places[apart & (locate(problem.flow.mesh, places) >= 0)]


def _only_observed_at(problem: Problem, places: Floats, rows: Ints) -> Problem:
    """Fit for `reading_solver` only."""
    campaign, count = problem.campaign, len(places)
    assert campaign is not None
    tiled = np.tile(rows, count)
    test, time = campaign.schedule.test[tiled], campaign.schedule.time[tiled]
    campaign = replace(
        campaign,
        well_names=(*campaign.well_names, *[""] * count),
        wells=np.vstack([campaign.wells, places]),
        radii=np.append(campaign.radii, np.full(count, np.nan)),
        schedule=Schedule(test, len(campaign.wells) + np.arange(count).repeat(len(rows)), time),
    )
    return replace(
        problem, campaign=campaign, pressures=problem.pressures.only(rows[:0]), gauges=()
    )
