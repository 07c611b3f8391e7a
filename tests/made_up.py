"""Problems and estimates with invented numbers, for testing files and pictures without a run."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from elliptic_sfs.base.check import Check
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.mesh.mesh import Mesh, rectangle
from elliptic_sfs.model.problem import Problem, Readings
from elliptic_sfs.run.estimate import Average, CellRow, Estimate


def mixed_mesh(nodes=(5, 5), extent=(0, 1, 0, 1), hole=False):
    """Triangles in the lower half, quadrilaterals in the upper."""
    grid = rectangle(nodes, extent, "quadrilateral")
    squares = grid.quadrilaterals
    if hole:
        centres = (grid.points[squares].mean(axis=1) - extent[::2]) / np.diff(extent)[::2]
        squares = squares[np.abs(centres - 0.5).max(axis=1) > 0.2]
    used, squares = np.unique(squares, return_inverse=True)
    squares = squares.reshape(-1, 4)
    half = len(squares) // 2
    triangles = squares[:half, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(grid.points[used], triangles, squares[half:])


def problem(mesh=None, zones=0, **changes):
    mesh = mesh or mixed_mesh()
    random = np.random.default_rng(1)
    cells = [*mesh.triangles, *mesh.quadrilaterals]
    centres = np.array([mesh.points[cell].mean(axis=0) for cell in cells])
    zone_of_cell, coordinates = None, mesh.points
    if zones:
        zone_of_cell = np.arange(len(cells)) * zones // len(cells)
        coordinates = np.array([centres[zone_of_cell == z].mean(axis=0) for z in range(zones)])
    left, right = (
        np.flatnonzero(mesh.points[:, 0] == end(mesh.points[:, 0])) for end in (np.min, np.max)
    )
    spots = centres[random.permutation(len(centres))]
    variance = (np.ptp(mesh.points, axis=0).min() / 8) ** 2
    flow = Flow(
        mesh,
        Source(0.5, np.array([[*spots[0], variance, 2.0]]), np.array([[*spots[1], -1.0]])),
        pressure_edges=np.column_stack([left[:-1], left[1:]]),
        pressure_values=np.ones((len(left) - 1, 2)),
        flux_edges=np.column_stack([right[:-1], right[1:]]),
        flux_values=np.full(len(right) - 1, 0.1),
        zone_of_cell=zone_of_cell,
    )
    size = len(coordinates)
    names = tuple(f"well {index}" for index in range(8))
    made = Problem(
        name="Test valley",
        flow=flow,
        coordinates=coordinates,
        prior=SimpleNamespace(mean=np.full(size, 0.25), variances=np.full(size, 4.0)),
        pressures=Readings(spots[2:10], 1500 + random.normal(size=8), np.full(8, 0.1), names),
        direct=Readings(spots[10:12], np.array([0.5, -0.5]), np.full(2, 0.2)),
        threshold=1.0,
        prediction_points=spots[12:15],
        truth=_wave(coordinates),
        warnings=("2 rows have no reading.",),
        fingerprint="abc123",
    )
    return replace(made, **changes)


def estimate(problem, **changes):
    random = np.random.default_rng(2)
    size = len(problem.coordinates)
    se = 0.002 + 0.001 * random.random(size)
    mean = _wave(problem.coordinates) + se * random.normal(size=size)
    sd = 0.4 + 0.1 * mean**2
    made = Estimate(
        method="unbiased",
        seed=7,
        mean=mean,
        mean_se=se,
        sd=sd,
        sd_se=2 * se,
        quantities={
            "permeability": Average(np.exp(mean + sd**2 / 2), 3 * se),
            "exceedance": Average(1 / (1 + np.exp((1 - mean) / sd)), se / 2),
            "prediction": Average(1500 + random.random(3), np.full(3, 0.01)),
        },
        replicates=1000,
        evaluations=123456,
        setup_evaluations=789,
        failed_evaluations=2,
        sampling_seconds=1.5,
        seconds=2.5,
        checks=[
            Check("acceptance", 0.7, True, "Acceptance is 0.7.", "Shorten the step."),
            Check("weights", 0.01, False, "The weights are uneven.", "Use the fitted frame."),
        ],
        settings={"tol": 0.02, "frame": "fitted", "levels": [2, 4]},
        truncation_bias=0.0042,
        cells=[
            CellRow(level, n, 1 / 6, 100, 2000, 0.1 / n, 8 / (4**level * n), 1 / 6)
            for level, n in [(2, 16), (2, 32), (2, 64), (3, 16), (3, 32), (4, 16)]
        ],
        chains=mean + sd * random.normal(size=(4, 10, size)),
    )
    return replace(made, **changes)


def result(made=None, **changes):
    from elliptic_sfs.results.result import Result

    made = made or problem()
    noise = made.pressures.noise_sd * np.random.default_rng(3).normal(
        size=len(made.pressures.values)
    )
    return Result.build(made, estimate(made, **changes), made.pressures.values + noise)


def _wave(points):
    x, y = ((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)).T
    return 1.5 * np.sin(5 * x) * np.cos(3 * y) + y
