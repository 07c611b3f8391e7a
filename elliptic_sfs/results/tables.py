"""A result as CSV tables, and as a mesh for ParaView."""

from pathlib import Path

import numpy as np

from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.variables import main_variables

TABLES = ("field.csv", "fit.csv", "permeability.csv", "exceedance.csv", "predicted_pressure.csv")


def encode_tables(result: ResultData) -> dict[str, str]:
    """File name -> text, for those of TABLES that this result has."""
    problem, estimate = result.problem, result.estimate
    x, y = problem.coordinates.T
    readings = problem.pressures
    tables = {
        "field.csv": csv_text(x=x, y=y, mean=result.mean, mean_se=result.mean_se, sd=result.sd),
        "fit.csv": csv_text(
            name=[as_text(name) for name in readings.names] or [""] * len(readings.values),
            x=readings.points[:, 0],
            y=readings.points[:, 1],
            value=readings.values,
            noise_sd=readings.noise_sd,
            fitted=result.fitted,
            residual=readings.values - result.fitted,
        ),
    }
    if found := estimate.quantities.get("permeability"):
        tables["permeability.csv"] = csv_text(x=x, y=y, mean=found.value, mean_se=found.se)
    if found := estimate.quantities.get("exceedance"):
        tables["exceedance.csv"] = csv_text(
            x=x,
            y=y,
            threshold=[problem.threshold] * len(x),
            probability=found.value,
            probability_se=found.se,
        )
    if found := estimate.quantities.get("prediction"):
        x, y = problem.prediction_points.T
        tables["predicted_pressure.csv"] = csv_text(x=x, y=y, mean=found.value, mean_se=found.se)
    return tables


def write_vtu(result: ResultData, path: Path) -> None:
    """Every value held for each unknown: as point data, or as cell data for zones."""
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
    if zones is None:
        grid.point_data = values
    else:
        by_block = [part for part in np.split(zones, [len(mesh.triangles)]) if len(part)]
        grid.cell_data = {"zone": by_block} | {
            name: [field[part] for part in by_block] for name, field in values.items()
        }
    meshio.vtu.write(path, grid)
