"""A result as a mesh for ParaView."""

from pathlib import Path

import numpy as np

from elliptic_sfs.model.forecasts.outputs import DRAWDOWN_MAP, HEAD
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.variables import main_variables


def write_vtu(result: ResultData, path: Path) -> None:
    """Every value held for each unknown: as point data, or as cell data for zones; and heads."""
    import meshio

    mesh, zones = result.problem.flow.mesh, result.problem.flow.zone_of_cell
    values = {
        name: variable.values
        for name, variable in main_variables(result).items()
        if variable.dimensions == ("unknown",) and name not in ("x", "y")
    }
    blocks = [("triangle", mesh.triangles), ("quad", mesh.quadrilaterals)]
    grid = meshio.Mesh(
        np.column_stack([mesh.points, np.zeros(len(mesh.points))]),
        [(kind, cells) for kind, cells in blocks if len(cells)],
    )
    spreads = result.findings.spreads
    if head := spreads.get(HEAD):
        grid.point_data |= {"head": head.mean, "head_sd": head.sd}
    if drawdown := spreads.get(DRAWDOWN_MAP):
        for number, own in enumerate(drawdown.mean.reshape(-1, len(mesh.points)), start=1):
            grid.point_data[f"drawdown_{number}"] = own
    if zones is None:
        grid.point_data |= values
    else:
        by_block = [part for part in np.split(zones, [len(mesh.triangles)]) if len(part)]
        grid.cell_data = {"zone": by_block} | {
            name: [field[part] for part in by_block] for name, field in values.items()
        }
    meshio.vtu.write(path, grid)
