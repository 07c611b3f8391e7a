"""Small flows for the solvers' tests."""

from pathlib import Path

import numpy as np
import pytest

from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, rectangle

SOLVERS = ["native", pytest.param("dolfinx", marks=pytest.mark.dolfinx)]
SHAPES = ["triangle", "quadrilateral", "mixed"]
ROOT = Path(__file__).parents[1]
# Inside, on a side, and at a corner.
POINTS = np.vstack([np.random.default_rng(1).random((9, 2)), [[1.0, 0.37], [1.0, 1.0]]])


def rough_mesh(shape, side=6, seed=0):
    """The unit square with inner nodes moved, random diagonals, and all numbering shuffled."""
    rng = np.random.default_rng(seed)
    grid = rectangle((side, side), cell="quadrilateral")
    inner = (grid.points > 0) & (grid.points < 1)
    points = grid.points + inner * rng.uniform(-0.2, 0.2, grid.points.shape) / (side - 1)
    squares = np.array([np.roll(q, rng.integers(4)) for q in rng.permutation(grid.quadrilaterals)])
    cut = {"triangle": len(squares), "quadrilateral": 0, "mixed": len(squares) // 2}[shape]
    triangles = squares[:cut, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    order = rng.permutation(len(points))
    number = np.argsort(order)
    return Mesh(points[order], number[triangles], number[squares[cut:]])


def enclosed(mesh, source, pressure=lambda x, y: 0 * x, **more):
    edges = boundary_edges(mesh)
    return Flow(mesh, source, edges, pressure(*mesh.points[edges].transpose(2, 0, 1)), **more)


def manufactured(x, y):
    """The pressure for u = x and F = -3: the first term takes the source, the second needs none."""
    return -3 * (x + 1) * np.exp(-x) + np.exp(x) * np.cos(np.sqrt(2) * y)


def busy_flow(shape, zoned=False, side=6, seed=0, degree=1):
    """Sloping pressure on the left, inflow on the right, and every kind of source."""
    mesh = rough_mesh(shape, side, seed)
    edges = boundary_edges(mesh)
    left, right = (edges[(mesh.points[edges, 0] == x).all(axis=1)] for x in (0, 1))
    source = Source(0.7, np.array([[0.4, 0.6, 0.02, 1.5]]), np.array([[0.71, 0.23, -0.8]]))
    zones = np.arange(mesh.cell_count) % 5 if zoned else None
    fluxes = np.linspace(0.2, 0.9, len(right))
    return Flow(mesh, source, left, 1 + mesh.points[left, 1], right, fluxes, zones, degree)


def fields_for(flow, count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, flow.unknowns))


def readings(seed=0):
    """Data and precisions at POINTS."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=len(POINTS)), rng.uniform(0.5, 2, len(POINTS))
