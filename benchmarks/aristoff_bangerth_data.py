"""Computes the 169 measurements of the Aristoff-Bangerth benchmark with DOLFINx and Q3 elements."""

import argparse
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.mesh import boundary_edges, rectangle
from elliptic_sfs.mesh.zones import grid_zones

OBSERVATIONS = Path(__file__).parents[1] / "data" / "aristoff-bangerth" / "observations.csv"
POINTS = np.array([(i / 14, j / 14) for i in range(1, 14) for j in range(1, 14)])


def true_field() -> Floats:
    theta = np.ones((8, 8))
    theta[1:3, 1:3] = 0.1
    theta[5:7, 5:7] = 10.0
    return np.log(theta.ravel())


def measurements(cells: int) -> Floats:
    mesh = rectangle((cells + 1, cells + 1), cell="quadrilateral")
    edges = boundary_edges(mesh)
    zones = grid_zones(mesh, (8, 8))
    flow = Flow(mesh, Source(10.0), edges, np.zeros(edges.shape), zone_of_cell=zones, degree=3)
    return create_solver(flow, POINTS, "dolfinx").predict(true_field()[None])[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=256, help="on each side; a multiple of 8")
    parser.add_argument("--out", type=Path, default=OBSERVATIONS)
    parser.add_argument("--published", type=Path, help="the authors' 169 values, to compare with")
    arguments = parser.parse_args()
    if arguments.cells <= 0 or arguments.cells % 8:
        parser.error("--cells must be a multiple of 8, so that cells do not straddle zones")
    values = measurements(arguments.cells)
    rows = np.column_stack([POINTS, values]).tolist()
    arguments.out.write_text("x,y,value\n" + "".join(f"{x},{y},{z}\n" for x, y, z in rows))
    if arguments.published:
        difference = np.abs(values - np.loadtxt(arguments.published)).max()
        print(f"largest difference from the published measurements: {difference:.2g}")


if __name__ == "__main__":
    main()
